package scenario

import (
	"slices"
	"strconv"
	"strings"

	"aqmctl/control/units"
	"aqmctl/testenv/internal/line"
)

// Conditions returns what beside its text tells one experiment from another:
// the values in force of the Overrides but the duration, the kinds of line, and
// any departure from Linux's TCP.
func (s *Scenario) Conditions() map[string]string {
	var controls []string
	for _, g := range s.Groups {
		if g.Kind.TCP() && !slices.Contains(controls, g.CC) {
			controls = append(controls, g.CC)
		}
	}
	l := s.Link
	c := map[string]string{
		"rate": l.Rate.String(), "rtt": units.FormatDuration(l.RTT),
		"flows": strconv.Itoa(s.totalLongFlows()), "cc": strings.Join(controls, "+"),
		"line": kindOf(l.Line(), "shaper"),
	}
	if s.TCP != (TCP{}) {
		c["tcp"] = s.TCP.String()
	}
	for key, m := range map[string]Modem{"modem": l.Modem, "reverse-modem": l.ReverseModem} {
		if m.Exists() {
			c[key] = kindOf(m.Line, m.Rate.String())
		}
	}
	return c
}

func kindOf(l line.Line, fixed string) string {
	switch {
	case l.Trace != nil:
		return "trace " + l.Trace.ID
	case l.Varies():
		return "steps"
	}
	return fixed
}

// Traces returns the scenario's traces by the table that names each: "link",
// "modem" or "reverse-modem".
func (s *Scenario) Traces() map[string]*line.Trace {
	traces := map[string]*line.Trace{}
	for i, l := range s.Link.lines() {
		if l.Trace != nil {
			traces[[]string{"link", "modem", "reverse-modem"}[i]] = l.Trace
		}
	}
	return traces
}
