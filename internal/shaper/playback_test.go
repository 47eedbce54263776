package shaper

import (
	"slices"
	"strings"
	"testing"
	"time"

	"aqmctl/control"
	"aqmctl/internal/queue"
	"aqmctl/internal/shaper/tick"
	"aqmctl/internal/testkit"
)

// tape stands between a tick and a live queue, and notes all that is read and
// decided. With no queue it gives back what it noted.
type tape struct {
	queue.Memory
	live      bool
	latests   []queue.Latest
	samples   [][]queue.Sample
	counts    []queue.Lane
	pools     []*queue.Pools
	decisions []decided
}

type decided struct {
	lane int
	queue.Decision
}

func through[T any](t *tape, track *[]T, read func() T) T {
	if t.live {
		*track = append(*track, read())
		return (*track)[len(*track)-1]
	}
	first := (*track)[0]
	*track = (*track)[1:]
	return first
}

func (t *tape) Latest(now queue.Instant) queue.Latest {
	return through(t, &t.latests, func() queue.Latest { return t.Memory.Latest(now) })
}

func (t *tape) ReadSamples(into []queue.Sample, now queue.Instant) ([]queue.Sample, int) {
	return append(into, through(t, &t.samples, func() []queue.Sample {
		samples, _ := t.Memory.ReadSamples(nil, now)
		return samples
	})...), 0
}

func (t *tape) Lane(lane int, now queue.Instant) queue.Lane {
	return through(t, &t.counts, func() queue.Lane { return t.Memory.Lane(lane, now) })
}

func (t *tape) Pools() *queue.Pools { return through(t, &t.pools, t.Memory.Pools) }

func (t *tape) Decide(lane int, d queue.Decision) {
	t.decisions = append(t.decisions, decided{lane, d})
	t.Memory.Decide(lane, d)
}

func TestPlayingBackWhatTheTickReadGivesItsDecisions(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	t.Parallel()
	const keys = "rate=5mbit algo=auto"
	w := newWire(t, keys)
	w.stopTicking()
	e := resolve(t, w.device, keys)
	config, work := configOf(e, ShapeOf(e, queue.Egress), w.device), tick.NewScratch()

	recorded, times := &tape{Memory: w.queue, live: true}, []queue.Instant{queue.Now()}
	ticker := tick.New(recorded, config, times[0])
	for range 200 {
		w.flood(3, 10*time.Millisecond)
		time.Sleep(5 * time.Millisecond)
		times = append(times, queue.Now())
		ticker.Tick(times[len(times)-1], work)
	}
	if c := w.Report().Counters; c.DroppedAQM == c.DroppedFallback {
		t.Fatalf("the controller dropped nothing: %+v", c)
	}

	played := *recorded
	played.Memory, played.live, played.decisions = &queue.Fake{}, false, nil
	ticker = tick.New(&played, config, times[0])
	for _, now := range times[1:] {
		ticker.Tick(now, work)
	}
	if !slices.Equal(played.decisions, recorded.decisions) {
		t.Errorf("%d decisions differ from the %d that were made live", len(played.decisions), len(recorded.decisions))
	}
}

func TestLawThatPanicsTakesNoOtherLinkWithIt(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	t.Parallel()
	w := newWire(t, "rate=5mbit")
	far, err := w.loop.kernel.Device("far")
	must(t, err)
	e := resolve(t, far, "rate=5mbit")
	record, err := w.loop.kernel.Plan(far, queue.Ingress, ShapeOf(e, queue.Ingress), false)
	must(t, err)
	other, err := w.loop.Attach(record, far, e, hashKey)
	must(t, err)

	broken := *e.Algorithm
	broken.Build = func() control.Controller { panic("out of ideas") }
	e.Algorithm = &broken
	must(t, w.Apply(w.device, e))
	w.eventually("the program's own rule drops", func() bool {
		w.flood(2, 300*time.Millisecond)
		return w.Report().Counters.DroppedFallback > 100
	})
	if r := w.Report(); !r.Fallback || r.Failure == nil || !strings.Contains(r.Failure.Error(), "out of ideas") {
		t.Errorf("fallback %v, because %v", r.Fallback, r.Failure)
	}
	w.eventually("the other link is controlled", func() bool { r := other.Report(); return !r.Fallback && r.Failure == nil })
}
