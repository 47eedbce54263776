package top

import (
	"cmp"
	"slices"
	"strings"
	"time"

	tea "charm.land/bubbletea/v2"

	"aqmctl/internal/api"
)

const (
	// A poll comes every period, or with many attachments so much later that the
	// daemon spends a tenth of its time on it.
	period, longestPeriod = 500 * time.Millisecond, 5 * time.Second
	restPerWork           = 10
	// patience is how long a poll may take before the figures are called old.
	patience = 2 * time.Second
)

type model struct {
	daemon        *daemon
	width, height int

	polls    int   // that have been answered
	overdue  bool  // the next one is slow
	failure  error // of the last poll
	warnings []string
	tracks   map[id]*track
	rows     []*track // those that match the filter, in order
	filter   string
	cursor   int
	// opening counts the polls that may still choose a row: the first has only totals
	// to go by, and the second has rates. A key ends it.
	opening int
	top     int // the first row on the screen

	pane    pane
	watched watched

	prompt *prompt
	notice notice
}

// A notice is the outcome of a change. It stays until the next key.
type notice struct {
	text   string
	failed bool
}

type (
	pollDue     struct{}
	pollOverdue struct{ polls int }
	polled      struct {
		status  api.Status
		err     error
		at      time.Time
		took    time.Duration
		watched watched
	}
)

func newModel(d *daemon) *model { return &model{daemon: d, width: 80, height: 24, opening: 2} }

func (m *model) Init() tea.Cmd { return m.poll }

func (m *model) poll() tea.Msg { return m.readStatus() }

func (m *model) readStatus() polled {
	start := time.Now()
	status, err := m.daemon.status()
	return polled{status: status, err: err, at: time.Now(), took: time.Since(start)}
}

func (m *model) Update(msg tea.Msg) (tea.Model, tea.Cmd) {
	var cmd tea.Cmd
	switch msg := msg.(type) {
	case tea.WindowSizeMsg:
		// A serial console has no size.
		m.width, m.height = cmp.Or(msg.Width, m.width), cmp.Or(msg.Height, m.height)
	case pollDue:
		late := pollOverdue{m.polls}
		cmd = tea.Batch(m.nextPoll(), tea.Tick(patience, func(time.Time) tea.Msg { return late }))
	case pollOverdue:
		m.overdue = m.overdue || msg.polls == m.polls
	case polled:
		m.absorb(msg)
		cmd = tea.Tick(min(max(period, restPerWork*msg.took), longestPeriod), func(time.Time) tea.Msg { return pollDue{} })
	case changed:
		m.conclude(msg)
	case tea.PasteMsg:
		m.enter(msg.Content)
	case tea.KeyPressMsg:
		cmd = m.press(msg)
	}
	m.scroll()
	return m, cmd
}

func (m *model) absorb(p polled) {
	m.polls, m.overdue, m.watched = m.polls+1, false, p.watched
	// After a failure nothing is drawn, as old figures would pass for live ones.
	if m.failure = p.err; p.err != nil {
		return
	}
	tracks := make(map[id]*track, len(p.status.Attachments))
	for _, a := range p.status.Attachments {
		t := cmp.Or(m.tracks[idOf(a)], &track{})
		t.observe(a, p.at)
		tracks[idOf(a)] = t
	}
	m.tracks, m.warnings = tracks, p.status.Warnings
	m.arrange()
	if m.opening > 0 && len(m.rows) > 0 {
		m.opening--
		m.cursor = slices.Index(m.rows, slices.MaxFunc(m.rows, byTraffic))
	}
}

// arrange lists interfaces before pods, and keeps the cursor on its direction.
func (m *model) arrange() {
	chosen := m.chosen()
	m.rows = nil
	for _, t := range m.tracks {
		if strings.Contains(strings.ToLower(t.Name()+" "+t.Interface+" "+t.Way()+" "+string(t.State)), strings.ToLower(m.filter)) {
			m.rows = append(m.rows, t)
		}
	}
	slices.SortFunc(m.rows, func(a, b *track) int {
		namespaceA, _, _ := a.Pod()
		namespaceB, _, _ := b.Pod()
		return cmp.Or(cmp.Compare(namespaceA, namespaceB), cmp.Compare(a.Name(), b.Name()),
			cmp.Compare(a.Interface, b.Interface), cmp.Compare(a.Direction, b.Direction))
	})
	if i := slices.Index(m.rows, chosen); i >= 0 {
		m.cursor = i
	}
	m.scroll()
}

func (m *model) chosen() *track {
	if len(m.rows) == 0 || m.failure != nil {
		return nil
	}
	return m.rows[m.cursor]
}

func (m *model) scroll() {
	shown := m.listHeight()
	m.cursor = max(min(m.cursor, len(m.rows)-1), 0)
	m.top = max(min(m.top, m.cursor, len(m.rows)-shown), m.cursor-shown+1, 0)
}

func (m *model) press(key tea.KeyPressMsg) tea.Cmd {
	m.notice, m.opening = notice{}, 0
	if key.String() == "ctrl+c" {
		return tea.Quit
	}
	if m.prompt != nil {
		return m.edit(key)
	}
	switch key.String() {
	case "q":
		return tea.Quit
	case "ctrl+z":
		return tea.Suspend
	case "up", "left", "k", "shift+tab":
		m.cursor--
	case "down", "right", "j", "tab":
		m.cursor++
	case "pgup":
		m.cursor -= m.listHeight()
	case "pgdown":
		m.cursor += m.listHeight()
	case "home", "g":
		m.cursor = 0
	case "end", "G":
		m.cursor = len(m.rows)
	case "t":
		m.ask(targetKey)
	case "r":
		m.ask(rateKey)
	case "a":
		m.ask(algoKey)
	case "s":
		m.ask(anyKey)
	case "f":
		m.pane = m.pane.next()
	case "/":
		m.prompt = &prompt{key: finding, text: m.filter}
	case "esc":
		m.find("")
	}
	return nil
}

func (m *model) find(filter string) {
	m.filter = strings.TrimSpace(filter)
	m.arrange()
}
