package main

import (
	"os"

	"golang.org/x/term"
)

// terminalWidth is -1 unless stdout is a terminal that can be drawn on, and 0 for
// one that does not know its size.
func (e *env) terminalWidth() int {
	if f, ok := e.stdout.(*os.File); ok && os.Getenv("TERM") != "dumb" {
		if width, _, err := term.GetSize(int(f.Fd())); err == nil {
			return width
		}
	}
	return -1
}

func (e *env) colorful() bool { return e.terminalWidth() >= 0 && os.Getenv("NO_COLOR") == "" }
