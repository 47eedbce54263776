package overhead

import (
	"errors"
	"runtime"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A sender writes UDP to bare sockets in turn, by raw system calls. Go's poller
// would wake for each packet, and swamp what is to be measured. A write carries
// its packet through the router and into the receiver, so its time is theirs too.
type sender struct {
	sockets []int
	payload []byte
	sent    int
	failed  int
}

func (s *sender) send() {
	fd := s.sockets[s.sent%len(s.sockets)]
	s.sent++
	_, _, errno := unix.RawSyscall(unix.SYS_WRITE, uintptr(fd), uintptr(unsafe.Pointer(&s.payload[0])), uintptr(len(s.payload)))
	if errno != 0 {
		s.failed++
	}
}

// flatOut sends packets as fast as it can, and returns the time taken.
func (s *sender) flatOut(packets int) time.Duration {
	start := time.Now()
	for range packets {
		s.send()
	}
	return time.Since(start)
}

// coarsely keeps to a mean gap for a time, and sleeps between bursts.
func (s *sender) coarsely(gap, total time.Duration) {
	start, first := time.Now(), s.sent
	for now := time.Duration(0); now < total; now = time.Since(start) {
		s.flatOut(first + int(now/gap) - s.sent)
		time.Sleep(time.Millisecond)
	}
}

// evenly sends a packet in each gap, and returns the time that the core spent on
// anything but waiting. A shaper's timer interrupts the wait, which shows as a
// jump of the clock.
func (s *sender) evenly(gap time.Duration, packets int) (busy time.Duration) {
	const jump = 500 * time.Nanosecond
	start := time.Now()
	var last, waited time.Duration
	for due := gap; packets > 0; {
		now := time.Since(start)
		if now-last < jump {
			waited += now - last
		}
		if last = now; now >= due {
			s.send()
			due += gap
			packets--
		}
	}
	return time.Since(start) - waited
}

// onOneCore runs f on a thread that stays on one core, where the timers that its
// packets set will fire too.
func onOneCore(f func() error) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var all, one unix.CPUSet
	if err := unix.SchedGetaffinity(0, &all); err != nil {
		return err
	}
	for cpu := 0; one.Count() == 0; cpu++ {
		if all.IsSet(cpu) {
			one.Set(cpu)
		}
	}
	if err := unix.SchedSetaffinity(0, &one); err != nil {
		return err
	}
	return errors.Join(f(), unix.SchedSetaffinity(0, &all))
}
