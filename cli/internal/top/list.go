package top

import (
	"strconv"
	"strings"

	"aqmctl/internal/api"
	"aqmctl/internal/human"
)

type column struct {
	heading string
	width   int // negative to align on the right
	cell    func(*track) string
}

// figure is a cell that is blank while no packet passes.
func figure(cell func(*track) string) func(*track) string {
	return func(t *track) string {
		if !t.Shaping() {
			return ""
		}
		return cell(t)
	}
}

// columns follow the name. On a narrow terminal, the last go first.
var columns = []column{
	{"DIR", 8, func(t *track) string { return t.Way() }},
	{"STATE", 9, stateText},
	{"DELAY", -9, figure(func(t *track) string { return t.latest().delayText() })},
	{"BIT/S", -6, figure(func(t *track) string {
		number, prefix := human.Scale(float64(t.latest().rate))
		return number + prefix
	})},
	{"DROP/S", -6, figure(func(t *track) string { return perSecond(t.latest().drops) })},
	{"MARK/S", -6, figure(func(t *track) string { return perSecond(t.latest().marks) })},
	{"PROB", -6, figure(func(t *track) string { return human.Percent(t.Probability) })},
	{"FLOWS", -5, figure(func(t *track) string {
		if t.Queue.Flows == 0 {
			return "-"
		}
		return strconv.Itoa(t.Queue.Flows)
	})},
	{"RATE", -9, func(t *track) string { return t.RateText() }},
	{"ALGO", 8, func(t *track) string { return t.Algo }},
}

func stateText(t *track) string {
	switch {
	case t.State != api.Running:
		return strings.ToUpper(string(t.State))
	case len(t.Warnings) > 0:
		return "WARNING"
	}
	return string(t.State)
}

// listHeight leaves the charts most of the screen.
func (m *model) listHeight() int { return max(min(len(m.rows), m.height/4), 1) }

func (m *model) list() []string {
	nameWidth := len("NAME")
	for _, t := range m.rows {
		nameWidth = max(nameWidth, widthOf(human.Printable(t.Name())))
	}
	nameWidth = min(nameWidth, m.width*2/5)
	line := func(name string, cell func(column) string) string {
		text := fit(clip(name, nameWidth), nameWidth)
		for _, c := range columns {
			next := " " + fit(human.Printable(cell(c)), c.width)
			if widthOf(text+next) >= m.width {
				break
			}
			text += next
		}
		return fit(text, m.width-1)
	}

	lines := []string{bold.Render(" " + line("NAME", func(c column) string { return c.heading }))}
	for _, t := range m.rows[m.top : m.top+m.listHeight()] {
		style, lead := plain, " "
		if t.State != api.Running {
			style = red
		} else if len(t.Warnings) > 0 {
			style = yellow
		}
		if t == m.chosen() {
			style, lead = style.Reverse(true), "▸"
		}
		lines = append(lines, style.Render(lead+line(t.Name(), func(c column) string { return c.cell(t) })))
	}
	return lines
}
