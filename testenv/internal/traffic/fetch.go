package traffic

import (
	"cmp"
	"errors"
	"math"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// fetches is a group of clients that fetch short transfers or web pages. A
// transfer is a page of one object. Pages arrive as a Poisson process whatever
// the network does, so every algorithm meets the same ones at the same times.
type fetches struct {
	*group
	listener listener
	addr     unix.Sockaddr
	// open holds the start of each page being fetched.
	open map[*time.Duration]bool
}

// maxOpen bounds the pages that a link too slow for them can pile up.
const maxOpen = 500

var errOverload = errors.New("fetches arrive faster than the link completes them: raise `every` or the rate")

func openFetches(g *group) (*fetches, error) {
	listener, addr, err := g.listenThroughout(g.path.Source)
	if err != nil {
		return nil, err
	}
	return &fetches{group: g, listener: listener, addr: addr, open: map[*time.Duration]bool{}}, nil
}

func (f *fetches) start() {
	f.serve(f.listener, f.answer)
	f.spawn(f.arrive)
}

func (f *fetches) arrive() error {
	s := f.spec
	for at := s.Start; ; {
		at += time.Duration(f.random.ExpFloat64() * float64(s.Every) / float64(s.Count))
		client, objects := f.random.IntN(s.Count), make(chan int, s.Objects)
		for range s.Objects {
			// Even in the logarithm: many small objects and a few large ones.
			objects <- int(math.Round(float64(s.Size[0]) * math.Pow(float64(s.Size[1])/float64(s.Size[0]), f.random.Float64())))
		}
		close(objects)
		if at >= f.stop() || !f.load.sleepUntil(at) {
			return nil
		}
		began := f.load.Now()
		f.load.mu.Lock()
		f.open[&began] = true
		overloaded := len(f.open) > maxOpen
		f.load.mu.Unlock()
		if overloaded {
			return errOverload
		}
		f.spawn(func() error { return f.page(client, &began, objects) })
	}
}

func (f *fetches) page(client int, began *time.Duration, objects chan int) error {
	var connections sync.WaitGroup
	errs := make([]error, min(f.spec.Connections, len(objects)))
	for i := range errs {
		connections.Go(func() { errs[i] = f.connection(client, objects) })
	}
	connections.Wait()
	if err := cmp.Or(errs...); err != nil {
		return err
	}
	f.load.mu.Lock()
	defer f.load.mu.Unlock()
	if f.open[began] && f.load.inWindow(*began) {
		f.tally.Completion.Add(f.load.Now() - *began)
	}
	delete(f.open, began)
	return nil
}

// connection fetches objects one after another, as HTTP/1.1 does.
func (f *fetches) connection(client int, objects chan int) error {
	conn, err := f.dial(f.path.Sink, f.addr)
	if err != nil {
		return err
	}
	defer f.load.own(conn)()
	for size := range objects {
		if err := f.request(conn, client, size); err != nil {
			return err
		}
	}
	return nil
}

func (*fetches) poll(*Sample) {}

func (f *fetches) pending() bool {
	for began := range f.open {
		if f.load.inWindow(*began) {
			return true
		}
	}
	return false
}

// giveUp counts the window's open pages with their time so far: leaving them
// out would reward a queue for its slowest pages.
func (f *fetches) giveUp() {
	for began := range f.open {
		if f.load.inWindow(*began) {
			f.tally.Completion.Add(f.load.Now() - *began)
			f.tally.Unfinished++
			delete(f.open, began)
		}
	}
}
