package daemon

import "sync"

// tasks are the daemon's goroutines. Timers may ask for one at any time, also
// while the daemon waits for the last.
type tasks struct {
	mu      sync.Mutex
	ended   bool
	running sync.WaitGroup
}

func (t *tasks) start(f func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if !t.ended {
		t.running.Go(f)
	}
}

// end refuses new tasks, and waits for those that run.
func (t *tasks) end() {
	t.mu.Lock()
	t.ended = true
	t.mu.Unlock()
	t.running.Wait()
}
