package main

import (
	"io"
	"os"

	"golang.org/x/term"
)

// terminalWidth is -1 unless w is a terminal that can be drawn on, and 0 for
// one that does not know its size.
func terminalWidth(w io.Writer) int {
	if f, ok := w.(*os.File); ok && os.Getenv("TERM") != "dumb" {
		if width, _, err := term.GetSize(int(f.Fd())); err == nil {
			return width
		}
	}
	return -1
}

func colorful(w io.Writer) bool { return terminalWidth(w) >= 0 && os.Getenv("NO_COLOR") == "" }
