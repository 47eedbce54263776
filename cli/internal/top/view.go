package top

import (
	"fmt"
	"slices"
	"strings"

	tea "charm.land/bubbletea/v2"

	"aqmctl/internal/api"
	"aqmctl/internal/human"
	"aqmctl/internal/queue"
)

const (
	minWidth, minHeight = 30, 10
	// Both directions of an interface are drawn if each gets panelWidth.
	panelWidth = 39
	panelGap   = "  "
)

func (m *model) View() tea.View {
	view := tea.NewView(m.screen())
	view.AltScreen = true
	return view
}

// screen never exceeds the terminal, and keeps the footer at its bottom.
func (m *model) screen() string {
	if m.width < minWidth || m.height < minHeight {
		return fit(fmt.Sprintf("top needs %dx%d", minWidth, minHeight), m.width)
	}
	footer := m.footer()
	height := m.height - len(footer)
	lines := append(m.body(height), make([]string, height)...)[:height]
	lines = append(lines, footer...)
	for i, line := range lines {
		lines[i] = fit(line, m.width)
	}
	return strings.Join(lines, "\n")
}

func (m *model) body(height int) []string {
	var warnings []string
	for _, w := range m.warnings {
		warnings = append(warnings, paragraph(yellow, "warning: "+w, m.width)...)
	}
	switch {
	case m.polls == 0:
		return []string{"Asking the daemon…"}
	case m.failure != nil:
		return append(paragraph(red, "Cannot read the status: "+m.failure.Error(), m.width), "", "Still trying.")
	case len(m.tracks) == 0:
		return append([]string{
			bold.Render("Nothing is attached."), "", "What you attach will appear here:", "  aqmctl attach", "",
		}, warnings...)
	case len(m.rows) == 0:
		return paragraph(plain, fmt.Sprintf("Nothing matches %q. Esc shows all.", m.filter), m.width)
	}
	lines := slices.Concat(m.list(), []string{m.rule()}, warnings)
	if m.pane != chartsPane {
		return append(lines, m.traffic(height-len(lines))...)
	}
	return append(lines, m.panels(height-len(lines))...)
}

// rule names what is drawn under it, and says what the list does not show.
func (m *model) rule() string {
	t := m.chosen()
	var facts []string
	if m.overdue {
		facts = append(facts, red.Render("waiting for the daemon"))
	}
	if m.filter != "" {
		facts = append(facts, "matching "+clip(m.filter, 12))
	}
	if len(m.tracks) > m.listHeight() {
		facts = append(facts, fmt.Sprintf("%d of %d", m.cursor+1, len(m.rows)))
		troubled := 0
		for _, other := range m.tracks {
			if other.State != api.Running {
				troubled++
			}
		}
		if troubled > 0 {
			facts = append(facts, red.Render(fmt.Sprintf("%d not running", troubled)))
		}
	}
	right := ""
	if len(facts) > 0 {
		right = " " + strings.Join(facts, ", ") + " " + faint.Render("─")
	}
	name := t.Name()
	if name != t.Interface {
		name += " on " + t.Interface
	}
	left := faint.Render("─") + " " + bold.Render(clip(name, max(m.width-widthOf(right)-4, 8))) + " "
	return left + faint.Render(strings.Repeat("─", max(m.width-widthOf(left+right), 0))) + right
}

func (m *model) panels(height int) []string {
	chosen := m.chosen()
	shown, width := []*track{chosen}, m.width
	egress, ingress := m.tracks[id{chosen.Interface, queue.Egress}], m.tracks[id{chosen.Interface, queue.Ingress}]
	if half := (m.width - len(panelGap)) / 2; egress != nil && ingress != nil && half >= panelWidth {
		shown, width = []*track{egress, ingress}, half
	}
	// The chosen direction's troubles come first, in case not all fit.
	lines := chosen.troubles(m.width)
	stateLines := 0
	for _, t := range shown {
		if stateLines = max(stateLines, len(t.state(width))); t != chosen {
			lines = append(lines, t.troubles(m.width)...)
		}
	}
	lines = lines[:min(len(lines), max(height/3, 1))]
	height = max(height-len(lines), 0)

	joined := make([]string, height)
	for i, t := range shown {
		panel := append(t.panel(t == chosen, width, height, stateLines), make([]string, height)...)
		for row := range joined {
			if i > 0 {
				joined[row] += panelGap
			}
			joined[row] += fit(panel[row], width)
		}
	}
	return append(lines, joined...)
}

func (m *model) footer() (lines []string) {
	if m.notice.failed {
		lines = paragraph(red, "error: "+m.notice.text, m.width)
	} else if m.notice.text != "" {
		lines = paragraph(green, m.notice.text, m.width)
	}
	lines = lines[:min(len(lines), m.height/2)]

	if p := m.prompt; p != nil {
		// Of a line that is too long, the end is where the typing is.
		typed := tail(bold.Render(p.question())+human.Printable(p.text), m.width-1)
		return append(lines, typed+"█", faint.Render(p.hint()))
	}
	keys := [][2]string{{"q", "quit"}}
	if m.chosen() != nil {
		keys = append(keys, [][2]string{{"↑↓", "choose"}, {"f", m.pane.next().String()}, {"t", "target"}, {"r", "rate"}, {"a", "algorithm"}, {"s", "set"}, {"/", "find"}}...)
	}
	var help []string
	for _, key := range keys {
		help = append(help, bold.Render(key[0])+" "+faint.Render(key[1]))
	}
	return append(lines, strings.Join(help, "  "))
}
