package daemon

import "sync"

// gate counts the requests in progress, so that an idle daemon can exit without
// cutting one short.
type gate struct {
	mu     sync.Mutex
	inside int
	used   bool // the request that the daemon was started for has come and gone
	shut   bool
}

func (g *gate) enter() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !g.shut {
		g.inside++
	}
	return !g.shut
}

func (g *gate) leave(used bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.inside--
	g.used = g.used || used
}

// giveUp stops waiting for a first request.
func (g *gate) giveUp() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.used = true
}

// shutIf shuts the gate for good if nobody is inside and idle says so.
func (g *gate) shutIf(idle func() bool) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.used && g.inside == 0 && idle() {
		g.shut = true
	}
	return g.shut
}
