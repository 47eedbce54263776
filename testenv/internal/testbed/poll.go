package testbed

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// shortPoll is ppoll unknown to Go's scheduler, and reports whether it ran to
// its end. Told of each of a delay line's waits, the scheduler would take the
// processor away and keep its monitor thread waking every 20 µs.
//
// The caller must have called holdProcessor.
func shortPoll(fds []unix.PollFd, timeout time.Duration) bool {
	// The bound on how long a collection can be kept waiting, should its
	// signal not end the call.
	const longest = 10 * time.Millisecond
	wait := unix.NsecToTimespec(int64(min(max(timeout, 0), longest)))
	_, _, errno := unix.RawSyscall6(unix.SYS_PPOLL,
		uintptr(unsafe.Pointer(unsafe.SliceData(fds))), uintptr(len(fds)), uintptr(unsafe.Pointer(&wait)), 0, 0, 0)
	return errno == 0
}

var processors sync.Mutex

// holdProcessor gives Go one more processor, in place of the one that a
// goroutine keeps while it waits in shortPoll.
func holdProcessor() (release func()) {
	add := func(n int) {
		processors.Lock()
		defer processors.Unlock()
		runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + n)
	}
	add(1)
	return func() { add(-1) }
}

// CalmScheduler keeps one of Go's processors from ever being idle, until stop is
// called. When all are idle the scheduler's monitor thread sleeps, and the next
// system call sets it waking every 20 µs: for traffic that is sent from Go, a
// packet at a time, that is a quarter of what a VM costs.
func CalmScheduler() (stop func()) {
	var stopped atomic.Bool
	var holding sync.WaitGroup
	holding.Go(func() {
		defer holdProcessor()()
		for !stopped.Load() {
			shortPoll(nil, time.Second)
		}
	})
	return func() {
		stopped.Store(true)
		holding.Wait()
	}
}
