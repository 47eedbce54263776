package scenario

import (
	"fmt"
	"strings"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/textfile"
)

// A Remote is a server beyond the line. The zero value is one that answers
// pings, and is never the bottleneck.
type Remote struct {
	Name         string
	IgnoresPings bool
	// Rate, if not 0, is that of the server's own link, with Buffer before it.
	Rate   units.Rate
	Buffer time.Duration
}

// readRemotes reads each [remote.NAME].
func (s *Scenario) readRemotes(node *textfile.Node) error {
	if node == nil {
		return nil
	}
	if node.Kind != textfile.Table {
		return node.Errorf("remote holds tables such as [remote.mirror]")
	}
	s.remotes = map[string]Remote{}
	for _, child := range node.Children {
		r := Remote{Name: strings.ToLower(child.Name), Buffer: 100 * time.Millisecond}
		t := open(child, "pings", "rate", "buffer")
		read(t, "pings", &r.IgnoresPings, switchedOff)
		read(t, "rate", &r.Rate, linkRate)
		read(t, "buffer", &r.Buffer, span(time.Millisecond, 10*time.Second))
		t.refuse(t.fields["buffer"] != nil && r.Rate == 0, "buffer", "a server has one only before a link of its own: add a rate")
		if t.err != nil {
			return t.err
		}
		s.remotes[r.Name] = r
	}
	return nil
}

func (s *Scenario) remote(name string) (Remote, error) {
	r, ok := s.remotes[strings.ToLower(name)]
	if !ok {
		return r, fmt.Errorf("no server is called %.40q: add a [remote.NAME] table for it", name)
	}
	return r, nil
}
