package tick

import (
	"testing"
	"time"

	"aqmctl/control"
	"aqmctl/control/units"
	"aqmctl/internal/queue"
)

// spy is a law that keeps the last backlog that it was shown.
type spy struct {
	fickle
	bytes *units.Size
}

func (w spy) Step(s *control.Sample) control.Decision {
	*w.bytes = s.Bytes
	return control.Decision{}
}

// On a fast link most arrivals leave no sample, and a slow lane's may all be among those.
func TestLaneIsSeenBetweenItsSamples(t *testing.T) {
	var shown units.Size
	a := &control.Algorithm{Name: "spy", Params: control.Table(), Build: func() control.Controller { return spy{fickle{new(string)}, &shown} }}
	p, err := a.Resolve(control.Link{Rate: 10 * units.Mbit, Frame: 1514}, nil)
	if err != nil {
		t.Fatal(err)
	}
	memory, now, work := &queue.Fake{}, queue.Instant(time.Hour), NewScratch()
	ticker := New(memory, Config{Algorithm: a, Params: p, Fair: true}, now)
	for i := range 200 {
		now = now.Add(p.Tick())
		memory.Offer(now, 10, 15000, 8, 1500, queue.LetIn)
		if i > 0 {
			memory.ReadSamples(nil, now)
		}
		if ticker.Tick(now, work); shown < 15000 {
			t.Fatalf("in tick %d the law saw %v of a backlog of 15 KB", i, shown)
		}
	}
}

// In a crowd every lane has a high probability, and a drop from one that holds next to
// nothing costs its flow a timeout.
func TestAfterTheBottleneckAFlowsOwnFramesAreNotSignalled(t *testing.T) {
	a := &control.Algorithm{Name: "harsh", Params: control.Table(), Build: func() control.Controller { return fickle{new(string)} }}
	p, err := a.Resolve(control.Link{Rate: units.Mbit, Frame: 1500}, nil)
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		charged bool
		frames  units.Size
		want    units.Probability
	}{{true, 1, 0}, {true, 2, 1}, {true, 9, 1}, {false, 1, 1}} {
		memory, now := &queue.Fake{}, queue.Instant(time.Hour)
		ticker := New(memory, Config{Algorithm: a, Params: p, Fair: true, ChargeDrops: c.charged}, now)
		memory.Offer(now, int(c.frames), 1500*(c.frames-1), 1, 1500, queue.LetIn)
		memory.Hold(now, int(c.frames), 1500*c.frames)
		if ticker.Tick(now, NewScratch()); memory.Decision.Probability != c.want {
			t.Errorf("%+v: the probability is %v", c, memory.Decision.Probability)
		}
	}
}

func TestHistogramDoesNotDependOnTheOrderOfWaits(t *testing.T) {
	for from, before := range DelayBounds {
		for to, wait := range DelayBounds {
			var h Histogram
			h.observe(before+1, 1)
			h.observe(wait, 2)
			var want [len(DelayBounds) + 1]uint64
			want[from+1]++
			want[to] += 2
			if h.Counts != want {
				t.Errorf("just over %v and then %v: %v, want %v", before, wait, h.Counts, want)
			}
		}
	}
}
