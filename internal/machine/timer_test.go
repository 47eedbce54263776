package machine

import (
	"testing"
	"time"

	"aqmctl/internal/queue"
)

func TestTimerFiresForEachSetAndNeverEarly(t *testing.T) {
	timer, err := NewTimer()
	must(t, err)
	fired, ended := make(chan queue.Instant, 1), make(chan struct{})
	go func() {
		timer.Run(func() { fired <- queue.Now() })
		close(ended)
	}()
	<-fired

	for _, ahead := range []time.Duration{-time.Hour, 0, time.Microsecond, 5 * time.Millisecond, -time.Duration(queue.Now())} {
		timer.Set(queue.Now().Add(time.Hour))
		due := queue.Now().Add(ahead)
		timer.Set(due)
		select {
		case at := <-fired:
			if at < due {
				t.Errorf("set %v ahead, it fired %v early", ahead, due.Sub(at))
			}
		case <-time.After(time.Minute):
			t.Fatalf("set %v ahead, it never fired", ahead)
		}
	}
	timer.Close()
	<-ended
	timer.Set(0)
}

// Not parallel: the count is of the whole process.
func TestSettingTheTimerAllocatesNothing(t *testing.T) {
	timer, err := NewTimer()
	must(t, err)
	defer timer.Close()
	if n := testing.AllocsPerRun(100, func() { timer.Set(queue.Now().Add(time.Hour)) }); n > 0 {
		t.Errorf("%v allocations", n)
	}
}
