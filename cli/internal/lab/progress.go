package lab

import (
	"fmt"
	"io"
	"strings"
	"time"

	"aqmctl/cli/internal/console"
	"aqmctl/internal/human"
	"aqmctl/testenv/runner"
)

// A progressBar is one line that is redrawn on a terminal. Elsewhere it is a
// new line for every tenth of the way.
type progressBar struct {
	w io.Writer
	// width is 0 where the cursor may not be moved.
	width   int
	drawn   bool
	nextLog float64
}

func (e *env) newProgressBar() *progressBar {
	bar := &progressBar{w: e.Stderr}
	if console.Colorful(e.Stderr) {
		bar.width = console.TerminalWidth(e.Stderr)
	}
	return bar
}

func (b *progressBar) show(p runner.Progress) {
	b.draw(p, fmt.Sprintf("%d of %d done  %s", p.Done, p.Total, p.Running))
}

func (b *progressBar) draw(p runner.Progress, label string) {
	const cells = 20
	full := min(max(0, int(p.Share*cells)), cells)
	line := []rune(fmt.Sprintf("[%s%s] %s left  %s",
		strings.Repeat("#", full), strings.Repeat("-", cells-full), p.Left.Round(time.Second), human.Printable(label)))
	switch {
	case b.width > 0:
		fmt.Fprintf(b.w, "\r%s\x1b[K", string(line[:min(len(line), b.width-1)]))
		b.drawn = true
	case p.Share >= b.nextLog:
		fmt.Fprintln(b.w, string(line))
		b.nextLog = p.Share + 0.1
	}
}

// restart makes way for a line of text, and for another batch.
func (b *progressBar) restart() {
	b.clear()
	b.nextLog = 0
}

func (b *progressBar) clear() {
	if b.drawn {
		fmt.Fprint(b.w, "\r\x1b[K")
		b.drawn = false
	}
}
