package top

import (
	"strings"

	"charm.land/lipgloss/v2"
	"github.com/charmbracelet/x/ansi"

	"aqmctl/internal/human"
)

// The terminal's own palette suits its background, light or dark. Nothing is told
// by colour alone.
var (
	plain   = lipgloss.NewStyle()
	bold    = plain.Bold(true)
	faint   = plain.Faint(true)
	reverse = bold.Reverse(true)
	red     = plain.Foreground(lipgloss.Red)
	yellow  = plain.Foreground(lipgloss.Yellow)
	green   = plain.Foreground(lipgloss.Green)
	cyan    = plain.Foreground(lipgloss.Cyan)
	magenta = plain.Foreground(lipgloss.Magenta)
)

func widthOf(text string) int { return ansi.StringWidth(text) }

// fit pads or cuts text to a width. A negative one aligns it on the right.
func fit(text string, width int) string {
	cells := max(width, -width)
	text = ansi.Truncate(text, cells, "…")
	padding := strings.Repeat(" ", max(cells-widthOf(text), 0))
	if width < 0 {
		return padding + text
	}
	return text + padding
}

// clip shortens a name in the middle, since pods differ at both ends.
func clip(name string, width int) string {
	name = human.Printable(name)
	if widthOf(name) <= width {
		return name
	}
	return ansi.Truncate(name, width/2, "") + "…" + tail(name, width-width/2-1)
}

func tail(text string, width int) string {
	return ansi.TruncateLeft(text, max(widthOf(text)-width, 0), "")
}

// paragraph wraps text from outside.
func paragraph(style lipgloss.Style, text string, width int) (lines []string) {
	text = human.Printable(strings.ReplaceAll(text, "\n", "; "))
	for line := range strings.SplitSeq(ansi.Wrap(text, width, ""), "\n") {
		lines = append(lines, style.Render(line))
	}
	return lines
}
