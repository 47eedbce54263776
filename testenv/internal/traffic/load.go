// Package traffic puts a scenario's flows on a testbed and measures them from
// their ends: real TCP, QUIC, UDP and ICMP through the kernel's stack.
//
// It is sparing with instructions, because in a VM in virtual time they are
// what a run costs. Senders write large blocks, receivers discard without
// copying or waking for each packet, and all figures are polled.
package traffic

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"aqmctl/control/units"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/scenario"
)

// A Load is a set of flow groups on a testbed. One goroutine drives it.
type Load struct {
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup
	groups  []*group
	files   []func()
	started time.Time
	length  time.Duration
	link    scenario.Link

	wrongECN atomic.Int64

	// mu guards the window, err, and every group's counts.
	mu       sync.Mutex
	from, to time.Duration
	err      error
}

// A group is the part common to all kinds of traffic.
type group struct {
	load *Load
	spec *scenario.Group
	path testbed.Path
	// rate is the bottleneck's in the group's direction, at its highest.
	rate   units.Rate
	random *rand.Rand
	source source
	// access holds the socket priority of each access link.
	access []uint32

	// flows counts from the start, and before is its copy at the window's.
	flows, before []Counts
	tally         Tally
	stopwatch     *stopwatch
}

// A source is one kind of traffic.
type source interface {
	// start begins to send by the load's clock.
	start()
	// poll brings the group's counts up to date. The load's lock is held.
	poll(s *Sample)
}

const never = time.Duration(1<<63 - 1)

// Open prepares the groups on the testbed and sends nothing yet. The same seed
// gives the same starts, arrivals and sizes. Videos are made to last for length.
func Open(bed *testbed.Testbed, link scenario.Link, groups []scenario.Group, length time.Duration, seed uint64) (*Load, error) {
	l := &Load{length: length, link: link, from: never, to: never}
	l.ctx, l.cancel = context.WithCancel(context.Background())
	for i := range groups {
		spec := &groups[i]
		g := &group{
			load: l, spec: spec, rate: link.Peak(spec.Reverse),
			random: rand.New(rand.NewPCG(seed, uint64(i))), flows: make([]Counts, spec.Count),
		}
		if err := g.open(bed); err != nil {
			l.Close()
			return nil, fmt.Errorf("flows %q: %w", spec.Name, err)
		}
		l.groups = append(l.groups, g)
	}
	return l, nil
}

func (g *group) open(bed *testbed.Testbed) (err error) {
	s := g.spec
	spec := testbed.PathSpec{
		RTT: s.RTT, Reverse: s.Reverse != g.load.link.Ingress, ECN: s.ECN, IPv6: s.IPv6, Home: s.Home, OneWay: s.Kind.OneWay(),
		Remote: testbed.Remote(s.Remote), Tunnel: s.Tunnel,
	}
	if s.Kind == scenario.Ping && s.Home > 0 {
		spec.Reverse = false // NAT lets no request in
	}
	if s.Kind == scenario.Command || s.CC == scenario.L4S || s.Waits {
		spec.Own = len(g.load.groups) + 1
	}
	if g.path, err = bed.Path(spec); err != nil {
		return err
	}
	if err := g.openAccess(bed); err != nil {
		return err
	}
	if s.NoTimestamps {
		if err := bed.StripTimestamps(g.path); err != nil {
			return err
		}
	}
	if s.CC == scenario.L4S {
		if err := g.path.SendECT1(); err != nil {
			return err
		}
	}
	if s.Waits {
		if err := g.openStopwatch(); err != nil {
			return err
		}
	}
	switch s.Kind {
	case scenario.Bulk, scenario.Video:
		g.source, err = openBulk(g)
	case scenario.Transfer, scenario.Web:
		g.source, err = openFetches(g)
	case scenario.TV:
		g.source, err = openTelevisions(g)
	case scenario.Call:
		g.source, err = openCalls(g)
	case scenario.Command:
		g.source, err = openCommand(g)
	default:
		g.source, err = openDatagrams(g)
	}
	return err
}

// Start starts the clock, and each group when its time comes.
func (l *Load) Start() { l.StartAt(time.Now()) }

// StartAt is Start by a clock that has just been started for others too.
func (l *Load) StartAt(at time.Time) {
	l.started = at
	for _, g := range l.groups {
		g.source.start()
	}
}

// Now returns the time since Start.
func (l *Load) Now() time.Duration { return time.Since(l.started) }

// Close stops every flow and closes its sockets. It may be repeated.
func (l *Load) Close() {
	l.cancel()
	l.running.Wait()
	for _, closeFile := range l.files {
		closeFile()
	}
	l.files = nil
}

// Err returns the first failure of a flow.
func (l *Load) Err() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.err
}

// spawn runs f, and keeps its error unless the load was closing.
func (g *group) spawn(f func() error) {
	l := g.load
	l.running.Go(func() {
		err := f()
		if err == nil || l.ctx.Err() != nil {
			return
		}
		l.mu.Lock()
		defer l.mu.Unlock()
		if l.err == nil {
			l.err = fmt.Errorf("flows %q: %w", g.spec.Name, err)
		}
	})
}

// own closes s when the load closes or the returned function is called.
func (l *Load) own(s io.Closer) (release func()) {
	stop := context.AfterFunc(l.ctx, func() { _ = s.Close() })
	return func() {
		stop()
		_ = s.Close()
	}
}

// serve hands each connection to handle, which runs until its peer resets it.
func (g *group) serve(listener listener, handle func(connection)) {
	g.spawn(func() error {
		defer g.load.own(listener)()
		for {
			conn, err := listener.accept()
			if err != nil {
				return err
			}
			g.checkECN(conn)
			g.load.running.Go(func() {
				defer g.load.own(conn)()
				handle(conn)
			})
		}
	})
}

// sleepUntil reports false if the load closed first.
func (l *Load) sleepUntil(t time.Duration) bool {
	wait := t - l.Now()
	if wait <= 0 {
		return l.ctx.Err() == nil
	}
	timer := time.NewTimer(wait)
	defer timer.Stop()
	select {
	case <-timer.C:
		return true
	case <-l.ctx.Done():
		return false
	}
}

// jitteredStart keeps flows from starting in step, which no real ones do.
func (g *group) jitteredStart() time.Duration {
	return g.spec.Start + time.Duration(g.random.Float64()*float64(g.spec.Spread))
}

func (g *group) stop() time.Duration {
	if g.spec.Stop == 0 {
		return never
	}
	return g.spec.Stop
}

// rtt returns the path's own round trip at a time.
func (g *group) rtt(at time.Duration) time.Duration {
	return max(0, g.spec.RTT+g.load.link.DetourAt(at))
}
