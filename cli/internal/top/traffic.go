package top

import (
	"fmt"
	"slices"

	tea "charm.land/bubbletea/v2"

	"aqmctl/cli/internal/flowtable"
	"aqmctl/internal/api"
)

// A pane is what fills the screen under the list.
type pane int

const (
	chartsPane pane = iota
	flowsPane
	hostsPane
	panes
)

func (p pane) next() pane { return (p + 1) % panes }

func (p pane) String() string { return [...]string{"charts", "flows", "hosts"}[p] }

// watched is who used an interface just before a poll.
type watched struct {
	device string
	api.Traffic
	err error
}

// nextPoll watches the chosen interface first, if its traffic is to be shown.
func (m *model) nextPoll() tea.Cmd {
	t := m.chosen()
	if m.pane == chartsPane || t == nil {
		return m.poll
	}
	w := watched{device: t.Interface}
	return func() tea.Msg {
		w.Traffic, w.err = m.daemon.flows(w.device)
		p := m.readStatus()
		p.watched = w
		return p
	}
}

func (d *daemon) flows(device string) (api.Traffic, error) {
	d.turn.Lock()
	defer d.turn.Unlock()
	return d.client.Flows(d.ctx, api.FlowsRequest{Interface: device, Window: api.UsualWindow})
}

// traffic lists the busiest flows or hosts of the chosen direction.
func (m *model) traffic(height int) []string {
	t, w := m.chosen(), m.watched
	lines := t.troubles(m.width)
	lines = lines[:min(len(lines), max(height/3, 1))]
	flows := slices.DeleteFunc(slices.Clone(w.Flows), func(f api.Flow) bool { return f.Direction != t.Direction })
	hosts := slices.DeleteFunc(slices.Clone(w.Hosts), func(h api.Use) bool { return h.Direction != t.Direction })
	switch {
	case w.device != t.Interface:
		return append(lines, "Watching…")
	case w.err != nil:
		return append(lines, paragraph(red, "Cannot read the flows: "+w.err.Error(), m.width)...)
	case len(flows) == 0:
		return append(lines, "Nothing passes.")
	}
	// Rows that cannot be seen must not widen the columns.
	room := max(height-len(lines)-2, 1)
	table, count := flowtable.Flows(flows[:min(len(flows), room)]), len(flows)
	if m.pane == hostsPane {
		table, count = flowtable.Hosts(hosts[:min(len(hosts), room)]), len(hosts)
	}
	table[0] = bold.Render(table[0])
	if count > room {
		table = append(table, faint.Render(fmt.Sprintf("and %d more", count-room)))
	}
	return append(lines, table...)
}
