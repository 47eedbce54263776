package runner

import (
	"context"
	"fmt"
	"maps"
	"math"
	"runtime"
	"slices"
	"sync"
	"time"

	"aqmctl/internal/machine"
	"aqmctl/testenv/internal/histogram"
	"aqmctl/testenv/internal/line"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/internal/traffic"
	"aqmctl/testenv/qdisc"
	"aqmctl/testenv/result"
	"aqmctl/testenv/scenario"
)

// grace is how long after its end a run waits for what is still on its way.
const grace = 5 * time.Second

// A run is one job under way.
type run struct {
	Job
	bed   *testbed.Testbed
	load  *traffic.Load
	queue *qdisc.Device
	// neck is in the way of forward flows, and back, if any, of the others.
	neck, back bottleneck
	undo       []func()

	// capacity is the line that goodput is measured against, and modemLimits is
	// set if that is the modem's.
	capacity    *line.Curve
	modemLimits bool
	// changes are the times, still to come, at which a line or the path changes.
	changes []time.Duration
	detour  time.Duration

	sample     traffic.Sample
	series     *recorder
	flowSeries *flowSeries
	captures   []*capture
	// ticks holds every sample, and first and last are the ends of the window.
	ticks       []tick
	first, last edge
	fellBack    bool
	// warnedAt is when status would first have said that the rate is above the line's.
	warnedAt time.Duration
	// lag is how late the samples were taken.
	lag histogram.Histogram
}

// A tick is what the summary keeps of a sample.
type tick struct {
	at time.Duration
	// goodput and capacity are totals since the start.
	goodput, capacity float64
	// delay is the median over the long flows, in milliseconds, or NaN.
	delay   float64
	packets int
}

// An edge is the totals at one end of the measuring window.
type edge struct {
	tick         int
	queue, modem qdisc.Stats
	marks        uint64
	counters     map[result.Key]uint64
	cpu          cpuTime
}

func (j Job) run(ctx context.Context, o Options) (*result.Run, []*result.Series, error) {
	r := &run{Job: j}
	defer r.close()
	if err := r.open(o); err != nil {
		return nil, nil, err
	}
	if o.Capture {
		if err := r.startCaptures(o.Out); err != nil {
			return nil, nil, err
		}
	}
	if err := r.load.Serve(ctx); err != nil {
		return nil, nil, err
	}
	started := time.Now().UTC()
	if err := r.measure(ctx); err != nil {
		return nil, nil, err
	}
	s, tallies := j.Scenario, r.load.Tallies()
	stored := &result.Run{
		Version:  result.Version,
		Scenario: result.Scenario{Name: s.Name, Text: s.Text},
		Variant:  j.Variant.Text, Algorithm: j.Variant.Name, Sweep: j.Sweep, Seed: j.Seed, Started: started,
		DurationSeconds: s.Duration.Seconds(), WarmupSeconds: s.Warmup.Seconds(),
		Link: s.Conditions(), Settings: r.neck.settings(), Sysctls: r.bed.TCPSysctls(), System: system(o.Version),
		Health: r.health(tallies), Summary: r.summarise(tallies), Flows: r.flows(tallies),
	}
	var err error
	if o.Out != "" {
		stored.Attached, err = r.files()
	}
	return stored, append(r.series.all(), r.flowSeries.Series), err
}

// building lets one run at a time set up. Loading the program takes a core for
// a while, and testbeds under way must be left another.
var building sync.Mutex

func (r *run) open(o Options) (err error) {
	building.Lock()
	defer building.Unlock()
	s := r.Scenario
	if err := o.Permit([]Job{r.Job}); err != nil {
		return err
	}
	if r.bed, err = testbed.New(r.layout(o)); err != nil {
		return err
	}
	r.undo = append(r.undo, r.bed.Close)
	places := s.Places()
	if r.queue, r.neck, err = r.manage(testbed.WAN, places[0]); err != nil {
		return err
	}
	for _, reverse := range places[1:] {
		device := testbed.LAN
		if s.Link.ReverseOnWAN() {
			device = testbed.WAN
		}
		if _, r.back, err = r.manage(device, reverse); err != nil {
			return err
		}
	}
	if r.load, err = traffic.Open(r.bed, s.Link, s.Groups, s.Duration, r.Seed); err != nil {
		return err
	}
	r.undo = append(r.undo, r.load.Close)
	limit, isModem := s.Link.Capacity(false, s.Duration)
	r.capacity, r.modemLimits, r.changes = limit.Curve(), isModem, s.Link.Changes(s.Duration)
	return nil
}

// layout describes the job's testbed.
func (j Job) layout(o Options) testbed.Config {
	l := j.Scenario.Link
	c := testbed.Config{MTU: l.MTU, Offload: l.Offload, GoDelay: o.GoDelay, Uplink: l.Line(), TCP: testbed.TCP(j.Scenario.TCP)}
	if j.Scenario.Direct() {
		return c
	}
	up, down := l.Modem, l.ReverseModem
	if l.Ingress {
		up, down = down, up
	}
	c.Outside = &testbed.Outside{
		Up: testbed.Modem(up), Down: testbed.Modem(down),
		Loss: l.Loss, Jitter: l.Jitter, Seed: j.Seed, RTT: l.RTT, Shifts: l.Detours != nil,
	}
	return c
}

func (r *run) close() {
	for _, undo := range slices.Backward(r.undo) {
		undo()
	}
}

// measure loads the link and samples it to the end of the scenario.
func (r *run) measure(ctx context.Context) error {
	s := r.Scenario
	r.series, r.flowSeries = newRecorder(s, r.capacity), newFlowSeries(s)
	if runtime.NumCPU() == 1 && slices.ContainsFunc(s.Groups, func(g scenario.Group) bool { return g.CC == scenario.QUIC || g.Tunnel != "" }) {
		defer testbed.CalmScheduler()()
	}
	start := time.Now()
	r.bed.Start(start)
	r.load.StartAt(start)
	measuring := false
	for due := time.Duration(0); ; {
		if err := r.advance(ctx, due); err != nil {
			return err
		}
		r.lag.Add(r.load.Now() - due)
		now, err := r.observe()
		switch {
		case err != nil:
			return err
		case !measuring && due >= s.Warmup:
			r.load.Begin()
			r.bed.TakeTimerError()
			r.lag, r.fellBack = histogram.Histogram{}, false
			r.first, measuring = r.completed(now), true
		case due == s.Duration:
			r.load.End()
			r.last = r.completed(now)
			return r.linger(ctx)
		}
		// Samples that were missed are skipped, not made up for.
		due = min(max(due, r.sample.At).Truncate(s.Sample)+s.Sample, s.Duration)
	}
}

// advance waits until t, and makes each change on the way.
func (r *run) advance(ctx context.Context, t time.Duration) error {
	for ; len(r.changes) > 0 && r.changes[0] <= t; r.changes = r.changes[1:] {
		at := r.changes[0]
		if err := machine.Sleep(ctx, at-r.load.Now()); err != nil {
			return err
		}
		err := r.bed.Advance(at)
		if by := r.Scenario.Link.DetourAt(at); by != r.detour && err == nil {
			r.detour, err = by, r.bed.ShiftDelays(by)
		}
		if err != nil {
			return err
		}
	}
	return machine.Sleep(ctx, t-r.load.Now())
}

func (r *run) observe() (edge, error) {
	var e edge
	var err error
	if e.queue, err = r.bed.QueueStats(r.queue); err == nil && r.Scenario.Link.Modem.Exists() {
		e.modem, err = r.bed.ModemStats(r.Scenario.Link.Ingress)
	}
	if err != nil {
		return e, err
	}
	if err := r.poll(); err != nil {
		return e, err
	}
	r.flowSeries.add(r.sample.At, r.load, false)
	s, in := &r.sample, r.neck.inside()
	if err := r.failedLaw(in.fallback); err != nil {
		return e, err
	}
	r.fellBack = r.fellBack || in.fallback
	if in.slowLine && r.warnedAt == 0 {
		r.warnedAt = s.At
	}

	now := tick{at: s.At, goodput: float64(s.Goodput), capacity: r.capacity.Offered(s.At), delay: math.NaN(), packets: e.queue.Packets}
	r.series.add(s, e, in)
	if len(s.Delays) > 0 {
		slices.Sort(s.Delays)
		now.delay = milliseconds(s.Delays[len(s.Delays)/2])
	}
	r.ticks = append(r.ticks, now)
	e.tick, e.counters = len(r.ticks)-1, maps.Clone(in.counters)
	return e, nil
}

// failedLaw ends a run whose figures would be the fallback's under a law's name.
// The way back is not sampled, so it is asked only at the end.
func (r *run) failedLaw(inFallback bool) (err error) {
	if inFallback {
		err = r.neck.failure()
	}
	if err == nil && r.back != nil && r.sample.At >= r.Scenario.Duration {
		err = r.back.failure()
	}
	if err != nil {
		return fmt.Errorf("by %s into the run, %w", r.sample.At.Round(10*time.Millisecond), err)
	}
	return nil
}

func (r *run) poll() error {
	r.load.Poll(&r.sample)
	for _, c := range r.captures {
		if err := c.drain(); err != nil {
			return err
		}
	}
	return r.load.Err()
}

// completed adds the totals that are too dear to read at every sample.
func (r *run) completed(e edge) edge {
	e.marks, e.cpu = r.bed.CongestionMarks(r.Scenario.Link.Ingress), readCPU()
	return e
}

// linger keeps the load on until the window's probes and fetches are in.
func (r *run) linger(ctx context.Context) error {
	for r.load.Pending() && r.load.Now() < r.Scenario.Duration+grace {
		if err := machine.Sleep(ctx, r.Scenario.Sample); err != nil {
			return err
		}
		if err := r.poll(); err != nil {
			return err
		}
	}
	r.flowSeries.add(r.sample.At, r.load, true)
	return nil
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }
