package traffic

import (
	"errors"
	"hash/maphash"
	"slices"
	"time"

	"aqmctl/testenv/internal/histogram"
	"aqmctl/testenv/internal/testbed"
)

// Waits is what the router did with each packet that a group sent in the window,
// but for those whose fate was still unknown at the end.
type Waits struct {
	Times histogram.Histogram
	Lost  int
}

// A stopwatch times each packet from one end of a path to the other, by the
// kernel's stamps. Only the router's queue lies between them.
type stopwatch struct {
	source, sink *testbed.Tap
	seed         maphash.Seed
	// underWay holds in order what each flow has sent, by its ports.
	underWay map[[4]byte][]sighting
	arrived  []sighting
}

type sighting struct {
	ports [4]byte
	// hash is of what follows the IP header, which a router leaves alone.
	hash uint64
	at   time.Time
}

func (g *group) openStopwatch() (err error) {
	w := &stopwatch{seed: maphash.MakeSeed(), underWay: map[[4]byte][]sighting{}}
	if w.source, err = g.path.TapSource(); err != nil {
		return err
	}
	g.load.files = append(g.load.files, w.source.Close)
	if w.sink, err = g.path.Tap(); err != nil {
		return err
	}
	g.load.files, g.stopwatch = append(g.load.files, w.sink.Close), w
	return nil
}

func (w *stopwatch) sight(p testbed.Packet) sighting {
	s, transport := sighting{at: p.At}, p.Transport()
	copy(s.ports[:], transport)
	s.hash = maphash.Bytes(w.seed, transport)
	return s
}

// timePackets reads the taps. A flow's packets keep their order, so one that a
// later one has passed was lost.
func (g *group) timePackets() {
	w, l := g.stopwatch, g.load
	// Arrivals are read first, so that the departure of each is known.
	w.arrived = w.arrived[:0]
	for p := range w.sink.Packets {
		w.arrived = append(w.arrived, w.sight(p))
	}
	for p := range w.source.Packets {
		s := w.sight(p)
		w.underWay[s.ports] = append(w.underWay[s.ports], s)
	}
	for _, got := range w.arrived {
		sent := w.underWay[got.ports]
		i := slices.IndexFunc(sent, func(s sighting) bool { return s.hash == got.hash })
		if i < 0 {
			continue
		}
		for n, s := range sent[:i+1] {
			switch {
			case !l.inWindow(s.at.Sub(l.started)):
			case n < i:
				g.tally.Waits.Lost++
			default:
				g.tally.Waits.Times.Add(got.at.Sub(s.at))
			}
		}
		w.underWay[got.ports] = sent[i+1:]
	}
	if w.source.Missed()+w.sink.Missed() > 0 && l.err == nil {
		l.err = errors.New("packets came faster than they could be timed: lower the rate or sample, or leave out waits")
	}
}
