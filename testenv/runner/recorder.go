package runner

import (
	"maps"
	"math"
	"slices"
	"time"

	"aqmctl/control/units"
	"aqmctl/testenv/internal/line"
	"aqmctl/testenv/internal/traffic"
	"aqmctl/testenv/result"
	"aqmctl/testenv/scenario"
)

const (
	// goodputPeriod is long enough that single packets do not show.
	goodputPeriod = 200 * time.Millisecond
	// flowsPerSample bounds the bulk series. Flows take turns, so its
	// distribution is still that of them all.
	flowsPerSample = 4
	// maxProbeRows bounds the probe series; the summary counts every probe.
	maxProbeRows = 1 << 20
)

// A recorder turns samples into the stored series.
type recorder struct {
	scenario    *scenario.Scenario
	capacity    *line.Curve
	link, modem drain

	queue, goodput, probe, bulk *result.Series
	// followed is made for a variant that follows the line.
	followed *result.Series
	// state is made when the controller first names its state.
	state      *result.Series
	stateNames []string

	before           traffic.Sample
	turn, probeCount int
}

// A drain tells how long a line takes over a queue.
type drain struct{ curve *line.Curve }

func newDrain(l line.Line) drain {
	if !l.Exists() {
		return drain{}
	}
	return drain{l.Curve()}
}

// delay is in milliseconds, or NaN with no line.
func (d drain) delay(at time.Duration, queue units.Size) float64 {
	switch {
	case d.curve == nil:
		return math.NaN()
	case queue == 0:
		return 0
	}
	return milliseconds(d.curve.When(d.curve.Offered(at)+float64(queue)) - at)
}

func newRecorder(s *scenario.Scenario, capacity *line.Curve) *recorder {
	return &recorder{
		scenario: s, capacity: capacity, link: newDrain(s.Link.Line()), modem: newDrain(s.Link.Modem.Line),
		queue: result.NewSeries("queue", result.QueuePackets, result.QueueBytes, result.QueueDelay, result.Probability, result.TrueFlows,
			result.LineRate, result.ModemDelay),
		goodput: result.NewSeries("goodput", result.Goodput, result.Capacity, result.ReverseGoodput),
		probe:   result.NewSeries("probe", result.ProbeDelay),
		bulk:    result.NewSeries("bulk", result.BulkDelay),
	}
}

func (r *recorder) all() []*result.Series {
	all := []*result.Series{r.queue, r.goodput, r.probe, r.bulk}
	if r.followed != nil {
		all = append(all, r.followed)
	}
	if r.state != nil {
		all = append(all, r.state)
	}
	return all
}

func (r *recorder) add(s *traffic.Sample, e edge, in inside) {
	at, flows := s.At.Seconds(), r.scenario.LongFlows(min(s.At, r.scenario.Duration-1))
	r.queue.Add(at, float64(e.queue.Packets), float64(e.queue.Bytes), r.link.delay(s.At, e.queue.Bytes), in.probability, float64(flows),
		float64(r.link.curve.Rate(s.At))/1e6, r.modem.delay(s.At, e.modem.Bytes))
	r.addState(at, in.state)
	r.addFollowed(at, in)
	r.addGoodput(s)
	for _, p := range s.Probes {
		if p.Reverse && r.scenario.BothWays(scenario.Probe) {
			continue
		}
		if r.probeCount++; r.probeCount <= maxProbeRows {
			r.probe.Add(p.Sent.Seconds(), milliseconds(p.Delay))
		}
	}
	for range min(flowsPerSample, len(s.Delays)) {
		r.turn = (r.turn + 1) % len(s.Delays)
		r.bulk.Add(at, milliseconds(s.Delays[r.turn]))
	}
}

func (r *recorder) addGoodput(s *traffic.Sample) {
	elapsed := s.At - r.before.At
	if elapsed < goodputPeriod*9/10 {
		return
	}
	reverse := math.NaN()
	if s.Reverse > 0 {
		reverse = megabits(s.Reverse-r.before.Reverse, elapsed)
	}
	// A sample is taken a little after its time, when a step may have been made.
	due := func(at time.Duration) time.Duration { return at.Truncate(r.scenario.Sample) }
	from, to := due(r.before.At), due(s.At)
	capacity := r.capacity.Between(from, max(to, from+r.scenario.Sample))
	r.goodput.Add(s.At.Seconds(), megabits(s.Goodput-r.before.Goodput, elapsed), float64(capacity)/1e6, reverse)
	r.before = *s
}

func (r *recorder) addFollowed(at float64, in inside) {
	if in.followed == 0 {
		return
	}
	if r.followed == nil {
		r.followed = result.NewSeries("followed", result.FollowedRate, result.SensedDelay)
	}
	r.followed.Add(at, float64(in.followed)/1e6, in.lineDelay)
}

func (r *recorder) addState(at float64, state map[string]float64) {
	if len(state) == 0 {
		return
	}
	if r.state == nil {
		r.stateNames = slices.Sorted(maps.Keys(state))
		var columns []string
		for _, name := range r.stateNames {
			columns = append(columns, result.StatePrefix+name)
		}
		r.state = result.NewSeries("state", columns...)
	}
	row := make([]float64, len(r.stateNames))
	for i, name := range r.stateNames {
		var ok bool
		if row[i], ok = state[name]; !ok {
			row[i] = math.NaN()
		}
	}
	r.state.Add(at, row...)
}

func megabits(size units.Size, in time.Duration) float64 {
	return float64(size) * 8 / 1e6 / in.Seconds()
}
