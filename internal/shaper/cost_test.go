package shaper

import (
	"encoding/binary"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"aqmctl/control"
	"aqmctl/internal/queue"
	"aqmctl/internal/shaper/tick"
	"aqmctl/internal/testkit"
)

// stepper is a wire whose ticks the test takes, each after the same arrivals.
type stepper struct {
	*wire
	work   *tick.Scratch
	frames [][]byte
}

func newStepper(tb testing.TB, keys string, flows int) *stepper {
	tb.Helper()
	s := &stepper{wire: newWire(tb, keys), work: tick.NewScratch()}
	s.stopTicking()
	for flow := range flows {
		frame := make([]byte, 1500)
		copy(frame[12:], []byte{0x08, 0x00, 0x45})
		frame[23] = unix.IPPROTO_UDP
		binary.BigEndian.PutUint16(frame[34:], uint16(flow))
		s.frames = append(s.frames, frame)
	}
	return s
}

func (s *stepper) offer(packets int) {
	for i := range packets {
		_, _ = unix.Write(s.socket, s.frames[i%len(s.frames)]) // a drop is an error too
	}
}

// step leaves out the tending, which goes on beside a tick.
func (s *stepper) step() {
	now := queue.Now()
	s.ticker.Tick(now, s.work)
	s.queue.NeedsTending(now)
}

// Not parallel: the count is of the whole process.
func TestTickAllocatesNothing(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	// So slow that the tap, which allocates, has next to nothing to note.
	s := newStepper(t, "rate=16kbit limit=1mb", 8)
	for _, fair := range []string{"off", "flow", "host"} {
		for _, algorithm := range control.Algorithms() {
			e := resolve(t, s.device, "rate=16kbit limit=1mb fair="+fair+" algo="+algorithm.Name)
			must(t, s.Apply(s.device, e))
			s.offer(32) // a lane's first use makes its controller
			s.step()
			before := s.Report().Delays.Counts
			allocations := testing.AllocsPerRun(10, func() {
				s.offer(16)
				s.step()
			})
			if sampled := s.Report().Delays.Counts != before; allocations > 0 || !sampled {
				t.Errorf("%s, fair=%s: %v allocations a tick, with samples: %v", algorithm.Name, fair, allocations, sampled)
			}
		}
	}
}

// A tick of a full link at 100 Mbit/s: about 100 arrivals, of 8 flows.
func BenchmarkTick(b *testing.B) {
	for _, algorithm := range []string{"auto", "wdse", "nfl", "dewma"} {
		b.Run(algorithm, func(b *testing.B) {
			s := newStepper(b, "rate=100mbit algo="+algorithm, 8)
			var ticking time.Duration
			for b.Loop() {
				s.offer(100)
				start := time.Now()
				s.step()
				ticking += time.Since(start)
			}
			b.ReportMetric(float64(ticking)/float64(b.N), "ns/op")
		})
	}
}
