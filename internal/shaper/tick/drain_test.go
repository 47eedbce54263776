package tick

import (
	"testing"
	"time"

	"pgregory.net/rapid"

	"aqmctl/control"
	"aqmctl/control/units"
	"aqmctl/internal/queue"
)

func TestDrainRateIsMeasuredOnlyUnderAQueue(t *testing.T) {
	const tick = 10 * time.Millisecond
	var m drainMeter
	m.setLink(control.Link{Rate: 20 * units.Mbit, Frame: 1514})
	latest := queue.Latest{Bytes: 20_000}
	for _, phase := range []struct {
		name       string
		sent, want units.Rate
		dry        uint32
		length     time.Duration
	}{
		{"light use", 2 * units.Mbit, 20 * units.Mbit, 1, time.Second},
		{"the device pushes back", 8 * units.Mbit, 8 * units.Mbit, 0, time.Second},
		{"light use again", 2 * units.Mbit, 20 * units.Mbit, 1, time.Minute},
	} {
		for range phase.length / tick {
			latest.At, latest.Empties = latest.At.Add(tick), latest.Empties+phase.dry
			latest.Admitted += uint64(phase.sent.Size(tick))
			m.update(latest, latest.At)
		}
		if m.rate < phase.want*95/100 || m.rate > phase.want*105/100 {
			t.Errorf("%s: %v, want %v", phase.name, m.rate, phase.want)
		}
	}
}

func TestAModelledDrainSoonFallsToWhatReadingsShow(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		actual := units.Rate(rapid.IntRange(2, 500).Draw(t, "Mbit/s")) * units.Mbit
		var m drainMeter
		m.setLink(control.Link{Rate: 1000 * units.Mbit, Frame: 1514})
		latest := queue.Latest{Modelled: true}
		for range 10 {
			latest.At, latest.Admitted = latest.At.Add(100*time.Millisecond), latest.Admitted+1514
			latest.Reading = queue.Reading{At: latest.At, Bytes: actual.Size(time.Second), Drain: actual}
			m.update(latest, latest.At)
		}
		if m.rate != actual {
			t.Fatalf("after a second the drain is %v", m.rate)
		}
	})
}

// The time of a queue's last packet is anything before the first has come, and after a long silence.
func TestOnlyLagLowersAModelledDrain(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		link := control.Link{Rate: 20 * units.Mbit, Frame: 1514}
		var m drainMeter
		m.setLink(link)
		now, latest := queue.Instant(time.Hour), queue.Latest{Modelled: true}
		for _, seconds := range rapid.SliceOf(rapid.IntRange(-275, 275)).Draw(t, "times") {
			latest.At, latest.Admitted = now.Add(time.Duration(seconds)*time.Second), latest.Admitted+1514
			if m.update(latest, now); m.rate != link.Rate {
				t.Fatalf("the drain fell to %v", m.rate)
			}
		}
	})
}
