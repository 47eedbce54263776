package tick

import (
	"math"
	"testing"
	"time"

	"aqmctl/control"
	"aqmctl/control/units"
	"aqmctl/internal/queue"
)

func TestPoolsGetWhatTheTreeWouldGiveThem(t *testing.T) {
	const link, all = 16 * units.Mbit, 1e9
	type load struct {
		queue.Pool
		flows      int
		asks, want float64 // Mbit/s
	}
	tier := func(t queue.Tier) queue.Pool { return queue.Pool{Band: int(t), Tier: t} }
	host := queue.Pool{Band: int(queue.BestEffort), Tier: queue.BestEffort, Turns: 1}
	each := queue.Pool{Band: 9, Tier: queue.BestEffort, Cap: 3 * units.Mbit, OwnCap: true, Turns: 1}
	capped := func(rate units.Rate) queue.Pool { return queue.Pool{Band: 9, Tier: queue.BestEffort, Cap: rate} }
	for name, loads := range map[string][]load{
		"every tier is full": {{tier(queue.Bulk), 1, all, 1}, {tier(queue.BestEffort), 1, all, 3}, {tier(queue.Video), 1, all, 8}, {tier(queue.Voice), 1, all, 4}},
		"bulk is alone":      {{tier(queue.Bulk), 8, all, 16}, {tier(queue.BestEffort), 0, 0, 15}},
		"a call":             {{tier(queue.Video), 1, 2, 8}, {tier(queue.BestEffort), 16, all, 14}},
		"hosts":              {{host, 1, all, 7}, {host, 50, all, 7}, {host, 1, 2, 16.0 / 3}},
		"a cap that binds":   {{capped(2 * units.Mbit), 4, all, 2}, {tier(queue.BestEffort), 4, all, 14}},
		"a cap for each":     {{each, 9, all, 3}, {each, 1, all, 3}, {host, 4, all, 10}},
		"one that does not":  {{capped(12 * units.Mbit), 2, all, 4}, {tier(queue.BestEffort), 6, all, 12}},
	} {
		var p pools
		of := &queue.Pools{}
		for i, l := range loads {
			l.Number = i
			of.All = append(of.All, l.Pool)
		}
		p.follow(of)
		for i, l := range loads {
			p.all[i].busy, p.all[i].admitted = l.flows, units.Size(l.asks*1e6/8)
		}
		p.share(link, time.Second)
		for i, l := range loads {
			if got := float64(p.all[i].drain) / 1e6; math.Abs(got-l.want) > 0.01 {
				t.Errorf("%s: pool %d drains at %.2f Mbit/s, want %.2f", name, i, got, l.want)
			}
		}
	}
}

func TestWhatCrossesTheLineUnpaidIsHeldBack(t *testing.T) {
	params, err := control.Algorithms()[0].Resolve(control.Link{Rate: 8 * units.Mbit, Frame: 1000}, nil)
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		config          Config
		dropped, merged uint64 // frames a second, of the 1,000 that fit
		want            float64
	}{
		{Config{}, 100, 0, 0},
		{Config{ChargeDrops: true}, 100, 0, 0.1},
		{Config{ChargeDrops: true}, 5000, 0, 1.0 / 3},
		{Config{Overhead: 250}, 0, 900, 0.18},
	} {
		var m unpaidMeter
		c.config.Params = params
		for i := range uint64(40) {
			dropped := c.dropped * i / 20
			m.update(queue.Latest{Dropped: dropped, DroppedBytes: 1000 * dropped, Merged: c.merged * i / 20}, 0, queue.Instant(i)*queue.Instant(unpaidEvery), c.config, 1)
		}
		if math.Abs(m.part-c.want) > unpaidStep {
			t.Errorf("%+v: %v is held back, want %v", c, m.part, c.want)
		}
	}
}

func TestALastingOverrunIsHeldBackAndABurstIsNot(t *testing.T) {
	params, err := control.Algorithms()[0].Resolve(control.Link{Rate: 8 * units.Mbit, Frame: 1000}, nil)
	if err != nil {
		t.Fatal(err)
	}
	var m unpaidMeter
	var latest queue.Latest
	var now queue.Instant
	offer := func(load float64, d time.Duration) float64 {
		for range d / unpaidEvery {
			latest.Admitted, now = latest.Admitted+uint64(load*1e6*unpaidEvery.Seconds()), now.Add(unpaidEvery)
			m.update(latest, 0, now, Config{ChargeDrops: true, Params: params}, 1)
		}
		return m.part
	}
	steady, burst := offer(1, 3*time.Second), offer(2, 150*time.Millisecond)
	offer(0.5, time.Second)
	lasting, after := offer(1.07, 2*time.Second), offer(0.7, 500*time.Millisecond)
	if steady > 0 || burst > 0 || lasting < 0.3 || after > 0 {
		t.Errorf("held back: %v at the rate, %v of a burst, %v of a lasting overrun and %v after it", steady, burst, lasting, after)
	}
}

func TestASenderThatSlowsDownIsNoFlood(t *testing.T) {
	type second struct{ admitted, dropped units.Size } // frames
	for name, c := range map[string]struct {
		seconds []second
		flood   bool
	}{
		"a flood":                       {[]second{{100, 100}, {100, 100}}, true},
		"one that is no longer charged": {[]second{{100, 100}, {100, 100}, {180, 20}}, true},
		"a slow start":                  {[]second{{100, 100}}, false},
		"one with steady loss after it": {[]second{{100, 100}, {90, 10}, {90, 10}}, false},
		"a flood that has backed off":   {[]second{{100, 100}, {100, 100}, {90, 10}}, false},
	} {
		var m lossMeter
		for _, s := range c.seconds {
			m.update(&control.Sample{Elapsed: time.Second, Admitted: 1000 * s.admitted}, 1000*s.dropped, 1000)
		}
		if m.flood != c.flood {
			t.Errorf("%s: taken for a flood: %v", name, m.flood)
		}
	}
}

// A modelled backlog is made from the drain, and moves in whole packets of the mean size.
func TestAModelledBacklogTellsNothingOfTheDrain(t *testing.T) {
	var m drainMeter
	m.setLink(control.Link{Rate: 5 * units.Mbit, Frame: 1514})
	for i := range 20 {
		now := queue.Instant(i+1) * queue.Instant(10*time.Millisecond)
		m.update(queue.Latest{Modelled: true, At: now, Admitted: uint64(5000 * i), Bytes: units.Size(6000 * i)}, now)
	}
	if m.rate != 5*units.Mbit {
		t.Errorf("before any reading, the drain has become %v", m.rate)
	}
}
