package program

import (
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"

	"aqmctl/control"
	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/internal/testkit"
)

func TestARampScalesTheProbabilityByEachPacketsWait(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	const packets, s = 380, time.Second
	for _, ramp := range []control.Ramp{{From: s}, {From: 3 * s, To: 3 * s}, {From: s, To: 4 * s}, {To: 2 * s}} {
		shape := plainShape
		shape.Spaced = true
		r := newRig(t, shape)
		r.SetDrain(400 * units.Kbit)
		r.repeat(craft{size: 458}.bytes(t), 30) // past the floor
		decision := control.Decision{Probability: 0.4, Ramp: ramp}
		r.Decide(firstBulkLane, queue.Decision{Probability: decision.Probability, Ramp: ramp})
		r.ReadSamples(nil, queue.Now())
		r.repeat(craft{size: 458}.bytes(t), packets)

		var want float64
		samples, _ := r.ReadSamples(nil, queue.Now())
		for _, sample := range samples {
			want += float64(decision.At(sample.Wait))
			if wait := (400 * units.Kbit).Time(sample.Bytes); (wait - sample.Wait).Abs() > time.Millisecond {
				t.Fatalf("%v were foreseen to take %v", sample.Bytes, sample.Wait)
			}
			if sample.Admitted == 0 && sample.Wait < ramp.From {
				t.Fatalf("%+v: a packet was dropped for a wait of %v", ramp, sample.Wait)
			}
		}
		if got := float64(r.Counters(0, 0).DroppedAQM); want < 20 || math.Abs(got-want) > 2 {
			t.Errorf("%+v: %v were dropped, want %v", ramp, got, want)
		}
	}
}

func TestOnlyL4SIsMarkedByTheStep(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	const ect1, ect0 = 1, 2
	for _, c := range []struct {
		craft
		l4s, ecn bool
		fair     queue.Fair
		marked   bool
	}{
		{craft{tos: ect1}, true, true, queue.FairFlow, true},
		{craft{tos: ect1, v6: true, pppoe: true}, true, true, queue.FairHost, true},
		{craft{tos: ect0}, true, true, queue.FairFlow, false},
		{craft{tos: ect1}, false, true, queue.FairFlow, false},
		{craft{tos: ect1}, true, false, queue.FairFlow, false},
		{craft{tos: ect1}, true, true, queue.FairOff, false},
	} {
		shape := plainShape
		shape.L4S, shape.ECN, shape.Fair, c.size = c.l4s, c.ecn, c.fair, 1400
		r := newRig(t, shape)
		if r.repeat(c.bytes(t), 2); r.Counters(0, 0).Marked > 0 {
			t.Errorf("%+v: marked with under two frames waiting", c)
		}
		for range 10 {
			r.send(c.bytes(t))
		}
		if n := r.Counters(0, 0); (n.Marked >= 7) != c.marked || (n.Marked > 0) != c.marked || n.DroppedAQM > 0 {
			t.Errorf("%+v: %+v", c, n)
		}
	}
}

func TestAnOldStampIsNotTakenForOneToCome(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		now := queue.Instant(rapid.Int64Range(0, 1<<50).Draw(t, "now"))
		then := now.Add(-time.Duration(rapid.Int64Range(-4e9, 270e9).Draw(t, "age")))
		if got := unwrap(stamp(then), now); got.Sub(then).Abs() > time.Microsecond {
			t.Fatalf("%v ago is read as %v ago", now.Sub(then), now.Sub(got))
		}
	})
}
