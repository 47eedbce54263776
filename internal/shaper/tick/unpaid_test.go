package tick

import (
	"testing"
	"time"

	"aqmctl/control"
	"aqmctl/control/units"
	"aqmctl/internal/queue"
)

// chargedLink is an ingress link of 100 frames a second, with one flow.
type chargedLink struct {
	*Ticker
	memory queue.Fake
	now    queue.Instant
	fault  string
}

func newChargedLink(t *testing.T) *chargedLink {
	l := &chargedLink{now: queue.Instant(time.Hour)}
	a := &control.Algorithm{Name: "fickle", Params: control.Table(), Build: func() control.Controller { return fickle{&l.fault} }}
	p, err := a.Resolve(control.Link{Rate: 800 * units.Kbit, Frame: 1000}, nil)
	if err != nil {
		t.Fatal(err)
	}
	l.Ticker = New(&l.memory, Config{Algorithm: a, Params: p, ChargeDrops: true}, l.now)
	return l
}

// lose has the flow send at the link's rate for 3 s, and lose so many packets in ten.
func (l *chargedLink) lose(tenths int) {
	work := NewScratch()
	for i := range 300 {
		fate := queue.LetIn
		if i%10 < tenths {
			fate = queue.Signalled
		}
		l.now = l.now.Add(10 * time.Millisecond)
		l.memory.Offer(l.now, 5, 5000, 1, 1000, fate)
		l.Tick(l.now, work)
	}
}

func TestOnlyDropsThatCanSlowTheSenderAreCharged(t *testing.T) {
	l := newChargedLink(t)
	for _, phase := range []struct {
		what    string
		tenths  int
		charged bool
	}{{"TCP", 2, true}, {"a flood", 6, false}, {"the same, with more room", 1, false}, {"a pause", 0, false}, {"TCP again", 2, true}} {
		if l.lose(phase.tenths); (l.Paid() < 0.95) != phase.charged {
			t.Errorf("%s: %v of the rate is sent", phase.what, l.Paid())
		}
	}
}

// Two cuts for one queue would leave the line idle.
func TestOnlyAFixedRateIsLoweredToDrainTheModem(t *testing.T) {
	for _, followed := range []bool{false, true} {
		l, work := newChargedLink(t), NewScratch()
		l.config.Followed = followed
		for range 200 {
			l.now = l.now.Add(10 * time.Millisecond)
			l.memory.Offer(l.now, 5, 5000, 1, 1100, queue.LetIn)
			l.Tick(l.now, work)
		}
		if l.Paid() == 1 != followed {
			t.Errorf("followed is %v: %v of the rate is sent while a tenth more arrives", followed, l.Paid())
		}
	}
}

func TestALawThatFailsLeavesTheWholeRate(t *testing.T) {
	for _, fault := range []string{"Step", "NaN"} {
		l := newChargedLink(t)
		l.lose(3)
		before := l.Paid()
		l.fault = fault
		if l.lose(3); before > 0.8 || l.Paid() != 1 {
			t.Errorf("%s: %v of the rate was sent, and then %v", fault, before, l.Paid())
		}
	}
}

// A tunnel of many flows loses as much as a flood when it starts, and then keeps wavering.
func TestOnlyASteadySenderIsAFlood(t *testing.T) {
	for name, c := range map[string]struct {
		kilobytes []units.Size // offered in each second
		flood     bool
	}{
		"a flood":  {[]units.Size{100, 101, 92, 100, 88, 100}, true},
		"a tunnel": {[]units.Size{136, 130, 138, 121, 105, 115}, false},
	} {
		var m lossMeter
		for i, offered := range c.kilobytes {
			dropped := offered * 250
			if i < 2 {
				dropped *= 2
			}
			m.update(&control.Sample{Elapsed: time.Second, Admitted: offered*1000 - dropped}, dropped, 1514)
		}
		if m.flood != c.flood {
			t.Errorf("%s: taken for a flood: %v", name, m.flood)
		}
	}
}
