package scenario

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/settings"
	"aqmctl/internal/textfile"
	"aqmctl/testenv/internal/line"
)

const (
	shortestStep  = 10 * time.Millisecond
	defaultBuffer = 300 * time.Millisecond
	// largestBuffer bounds what a line in Go may have to hold in memory.
	largestBuffer = 1 << 30
)

var lineKeys = []string{"rate", "steps", "repeat", "trace", "trace-period", "trace-start"}

func (s *Scenario) readLink(node *textfile.Node, dir string) error {
	l := &s.Link
	*l = Link{RTT: 40 * time.Millisecond, MTU: 1500}
	t := open(node, slices.Concat(lineKeys, []string{"reverse-rate", "rtt", "mtu", "offload", "loss", "jitter"})...)
	read(t, "reverse-rate", &l.ReverseRate, linkRate)
	read(t, "rtt", &l.RTT, span(0, MaxRTT))
	read(t, "mtu", &l.MTU, whole(256, 9000))
	read(t, "offload", &l.Offload, settings.ParseSwitch)
	read(t, "loss", &l.Loss, loss)
	read(t, "jitter", &l.Jitter, span(0, time.Second))
	own := s.readLine(t, dir, linkRate, linkRate)
	l.Rate, l.Steps, l.Repeat, l.Trace = own.Rate, own.Steps, own.Repeat, own.Trace
	return t.err
}

func (s *Scenario) readModems(node *textfile.Node, dir string) error {
	if node == nil {
		return nil
	}
	l := &s.Link
	t := open(node, slices.Concat(lineKeys, []string{"buffer", "burst", "position", "reverse"})...)
	position := "behind"
	read(t, "position", &position, oneOf("behind", "before"))
	l.Ingress = position == "before"
	t.refuse(l.Ingress && l.Line().Varies(), "position", "nothing pushes back on ingress: move the steps or the trace from [link] to [modem]")
	l.Modem = s.readModem(t, dir, l.Peak(false))
	if t.err == nil && t.fields["reverse"] != nil {
		t = open(t.fields["reverse"], append([]string{"buffer", "burst"}, lineKeys...)...)
		l.ReverseModem = s.readModem(t, dir, l.Peak(true))
	}
	return t.err
}

// readModem takes rates in percent to be of the link's.
func (s *Scenario) readModem(t *table, dir string, link units.Rate) Modem {
	rate := func(text string) (units.Rate, error) {
		if !strings.HasSuffix(text, "%") {
			return linkRate(text)
		}
		share, err := percent(text)
		return scaleRate(link, share), err
	}
	orOff := func(text string) (units.Rate, error) {
		if strings.EqualFold(text, "off") || text == "0" {
			return 0, nil
		}
		return rate(text)
	}
	m := Modem{Line: s.readLine(t, dir, rate, orOff), Buffer: units.TimeDepth(defaultBuffer)}
	read(t, "buffer", &m.Buffer, units.ParseDepth)
	read(t, "burst", &m.Burst, span(0, 100*time.Millisecond))
	size := m.Buffer.Bytes(m.Peak(), units.Size(s.Link.MTU+LinkHeader))
	t.refuse(t.fields["buffer"] != nil && size > largestBuffer, "buffer", "%s is more than the limit of %s", size, units.Size(largestBuffer))
	return m
}

type rateParser = func(string) (units.Rate, error)

// readLine reads the lineKeys, and gives the link any changes of its round trip.
func (s *Scenario) readLine(t *table, dir string, first, later rateParser) (l line.Line) {
	if t.fields["trace"] != nil {
		t.refuse(t.fields["rate"] != nil, "rate", "the trace sets the rate: remove one of them")
		if l.Trace = readTrace(t, dir); l.Trace != nil {
			l.Rate = l.Trace.Mean()
		}
	} else {
		t.need("rate", "20mbit")
		t.refuse(t.fields["trace-period"] != nil, "trace-period", "there is no trace")
		t.refuse(t.fields["trace-start"] != nil, "trace-start", "there is no trace")
		read(t, "rate", &l.Rate, first)
	}
	t.refuse(len(t.list("steps")) > MaxSteps, "steps", "more than %d: use repeat, or a trace", MaxSteps)
	var last, repeat time.Duration
	var detours []Detour
	for _, item := range t.list("steps") {
		var at, rtt time.Duration
		var rate units.Rate
		st := open(item, "at", "rate", "rtt")
		st.need("at", "10s")
		if st.fields["rtt"] == nil {
			st.need("rate", "10mbit")
		}
		read(st, "at", &at, span(0, MaxDuration))
		read(st, "rate", &rate, later)
		read(st, "rtt", &rtt, span(0, MaxRTT))
		st.refuse(at < last+shortestStep, "at", "must be %s or more after the start and the step before", shortestStep)
		st.refuse(at >= s.Duration, "at", "is not before the end, %s", s.Duration)
		if last = at; st.fields["rate"] != nil {
			st.refuse(l.Trace != nil, "rate", "the trace sets the rate: remove one of them")
			l.Steps = append(l.Steps, Step{At: at, Rate: rate})
		}
		if st.fields["rtt"] != nil {
			st.refuse(s.Link.Detours != nil, "rtt", "another table's steps change the round trip already: keep one")
			detours = append(detours, Detour{at, rtt - s.Link.RTT})
		}
		if t.err = st.err; t.err != nil {
			return l
		}
	}
	read(t, "repeat", &repeat, span(last+shortestStep, MaxDuration))
	t.refuse(repeat > 0 && last == 0, "repeat", "there are no steps")
	if l.Steps != nil {
		l.Repeat = repeat
	}
	if detours != nil {
		s.Link.Detours, s.Link.DetourRepeat = detours, repeat
	}
	return l
}

func readTrace(t *table, dir string) *line.Trace {
	var path string
	start, period := line.AsWritten, 100*time.Millisecond
	read(t, "trace-start", &start, traceStart)
	read(t, "trace", &path, text)
	read(t, "trace-period", &period, span(shortestStep, time.Minute))
	if t.err != nil {
		return nil
	}
	if !filepath.IsAbs(path) {
		path = filepath.Join(dir, path)
	}
	source, err := textfile.Read(path, MaxTraceSize)
	if t.refuse(err != nil, "trace", "%v", err); t.err != nil {
		return nil
	}
	trace, err := line.ParseTrace(path, source, start, period)
	if t.err = err; err == nil {
		mean := trace.Mean()
		t.refuse(mean < settings.MinRate || mean > settings.MaxRate, "trace", "its mean of %s is not from %s to %s", mean, settings.MinRate, settings.MaxRate)
	}
	return trace
}

func traceStart(s string) (time.Duration, error) {
	if strings.EqualFold(s, "first") {
		return line.AtFirstChance, nil
	}
	if at, err := units.ParseDuration(s); err == nil && at >= 0 {
		return at, nil
	}
	return 0, fmt.Errorf("%.40q is neither first nor a time in the trace, such as 60s", s)
}

func loss(s string) (float64, error) {
	number, isPercent := strings.CutSuffix(s, "%")
	p, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if err == nil && (isPercent || p == 0) && p >= 0 && p < 100 {
		return p / 100, nil
	}
	return 0, fmt.Errorf("%.40q is not a percentage below 100, such as 0.1%%", s)
}

// scaleRate keeps a rate within what a shaper takes, and an outage an outage.
func scaleRate(r units.Rate, by float64) units.Rate {
	if r == 0 {
		return 0
	}
	return units.Rate(min(max(math.Round(float64(r)*by), float64(settings.MinRate)), float64(settings.MaxRate)))
}
