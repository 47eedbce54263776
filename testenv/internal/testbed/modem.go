package testbed

import (
	"errors"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"aqmctl/control/units"
	"aqmctl/testenv/internal/line"
	"aqmctl/testenv/qdisc"
)

// A modem is one direction of the line outside, in the kernel or in Go.
type modem interface {
	// advance puts in force the rate that holds at a time.
	advance(now time.Duration) error
	stats() (qdisc.Stats, error)
}

// A kernelModem has a tbf for the buffer, since netem's counts packets and
// would send all that it holds at the rate from before a step. netem follows
// it, since a tbf lets a packet through in no time.
type kernelModem struct {
	buffer, wire *qdisc.Device
	curve        *line.Curve
	fifo         *line.FIFO
	frame        units.Size
	rate         units.Rate
	burst        time.Duration
}

func (k *kernelModem) advance(now time.Duration) error {
	rate := k.curve.Rate(now)
	if rate == k.rate {
		return nil
	}
	k.rate = rate
	return errors.Join(k.wire.Wire(rate, k.burst), k.buffer.Throttle(rate, k.frame, k.fifo.Limit(now)))
}

func (k *kernelModem) stats() (qdisc.Stats, error) { return k.buffer.Stats() }

// A clock is the lines' time, which is nil until the run starts.
type clock = atomic.Pointer[time.Time]

// A stage decides for a delayLine what becomes of each packet. Until the clock
// starts it lets all pass.
type stage struct {
	clock  *clock
	loss   float64
	jitter time.Duration
	burst  time.Duration
	random *rand.Rand

	mu sync.Mutex
	// fifo is nil where the rate is not limited.
	fifo             *line.FIFO
	admitted         units.Size
	packets, dropped uint32
}

// admit returns how long an IP packet takes, or false if it never arrives.
func (s *stage) admit(now time.Time, length int) (takes time.Duration, ok bool) {
	start := s.clock.Load()
	if start == nil {
		return 0, true
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	at, size := max(0, now.Sub(*start)), units.Size(length+line.Header)
	if s.fifo != nil {
		crossed, ok := s.fifo.Admit(at, size)
		if !ok {
			s.dropped++
			return 0, false
		}
		if s.burst > 0 {
			crossed = (crossed + s.burst - 1).Truncate(s.burst)
		}
		takes = crossed - at
	}
	s.admitted, s.packets = s.admitted+size, s.packets+1
	if s.jitter > 0 {
		takes += time.Duration(s.random.Int64N(int64(s.jitter)))
	}
	return takes, s.loss == 0 || s.random.Float64() >= s.loss
}

func (*stage) advance(time.Duration) error { return nil }

func (s *stage) stats() (qdisc.Stats, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var held units.Size
	if start := s.clock.Load(); start != nil && s.fifo != nil {
		held = s.fifo.Backlog(time.Since(*start))
	}
	return qdisc.Stats{Bytes: held, Sent: s.admitted - held, SentPackets: s.packets, Drops: s.dropped}, nil
}

// ModemStats reads the buffer of a modem that exists.
func (b *Testbed) ModemStats(down bool) (qdisc.Stats, error) {
	if down {
		return b.modems[1].stats()
	}
	return b.modems[0].stats()
}

// Start starts the lines' clock at a time that has just passed.
func (b *Testbed) Start(at time.Time) { b.clock.Store(&at) }

// Advance puts in force the rates that hold at a time. Call it at each step of
// any line.
func (b *Testbed) Advance(now time.Duration) error {
	err := b.gate.advance(now)
	for _, m := range b.modems {
		if m != nil {
			err = errors.Join(err, m.advance(now))
		}
	}
	return err
}
