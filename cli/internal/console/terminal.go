package console

import (
	"io"
	"os"

	"golang.org/x/term"
)

// TerminalWidth is -1 unless w is a terminal that can be drawn on, and 0 for
// one that does not know its size.
func TerminalWidth(w io.Writer) int {
	if f, ok := w.(*os.File); ok && os.Getenv("TERM") != "dumb" {
		if width, _, err := term.GetSize(int(f.Fd())); err == nil {
			return width
		}
	}
	return -1
}

func Colorful(w io.Writer) bool { return TerminalWidth(w) >= 0 && os.Getenv("NO_COLOR") == "" }
