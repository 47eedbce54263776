package history

import (
	"slices"
	"sync"
	"time"

	"aqmctl/internal/machine"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
	"aqmctl/internal/shaper"
)

// A Source is a direction's shaper.
type Source interface {
	Gauge() (g shaper.Gauge, ok bool)
	MeterUsage() queue.UsageMeter
}

// The recorder reads the sources just after each second of the wall clock.
type recorder struct {
	timer   *machine.Timer
	running sync.WaitGroup

	// mu is held while sources are read.
	mu    sync.Mutex
	taps  []*tap
	dueAt queue.Instant
}

// A tap is a source, and what was last read of it.
type tap struct {
	name   string
	side   int
	source Source
	// last has no time, and usage is nil, while they are not kept.
	last   shaper.Gauge
	usage  queue.UsageMeter
	lookAt queue.Instant
}

func (h *History) startRecorder() (err error) {
	r := &h.recorder
	if r.timer, err = machine.NewTimer(); err == nil {
		r.running.Go(func() { r.timer.Run(h.readDue) })
	}
	return err
}

func (r *recorder) wake() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.timer.Set(0)
}

func (r *recorder) stop() {
	r.timer.Close()
	r.running.Wait()
}

// Record follows a source until Release, under the interface's name, which outlasts the
// device. It may be repeated, also with a new name.
func (h *History) Record(name string, dir queue.Direction, source Source) {
	r := &h.recorder
	r.mu.Lock()
	defer r.mu.Unlock()
	if slices.ContainsFunc(r.taps, func(t *tap) bool { return t.source == source && t.name == name }) {
		return
	}
	h.release(source)
	t := &tap{name: name, side: slices.Index(sides[:], dir), source: source}
	r.taps = append(r.taps, t)
	h.noteRecording(t, true)
	h.read(t, h.clocks())
	r.timer.Set(0)
}

// Release takes a last reading, so it comes before the source is closed.
func (h *History) Release(source Source) {
	h.recorder.mu.Lock()
	defer h.recorder.mu.Unlock()
	h.release(source)
}

func (h *History) release(source Source) {
	r := &h.recorder
	if i := slices.IndexFunc(r.taps, func(t *tap) bool { return t.source == source }); i >= 0 {
		t := r.taps[i]
		h.read(t, h.clocks())
		// A device that is made again may be shaped before its predecessor is let go of.
		r.taps = slices.Delete(r.taps, i, i+1)
		h.noteRecording(t, slices.ContainsFunc(r.taps, func(other *tap) bool { return other.name == t.name && other.side == t.side }))
	}
}

func (h *History) noteRecording(t *tap, on bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	directions := h.recording[t.name]
	directions[t.side] = on
	if h.recording[t.name] = directions; directions == [len(sides)]bool{} {
		delete(h.recording, t.name)
	}
}

// readDue sets no timer while there is nothing to record.
func (h *History) readDue() {
	r := &h.recorder
	r.mu.Lock()
	defer r.mu.Unlock()
	now, instant := h.clocks(), queue.Now()
	secondEnded := instant >= r.dueAt
	if secondEnded {
		const margin = time.Millisecond
		r.dueAt = instant.Add(time.Second + margin - time.Duration(now.wall.Nanosecond()))
	}
	next := r.dueAt
	for _, t := range r.taps {
		if secondEnded {
			h.read(t, now)
		} else if t.usage != nil && instant >= t.lookAt {
			t.look()
		}
		if t.usage != nil {
			next = min(next, t.lookAt)
		}
	}
	h.mu.Lock()
	on := h.options.Keeps != settings.HistoryOff
	h.mu.Unlock()
	if on && len(r.taps) > 0 {
		r.timer.Set(next)
	}
}

func (t *tap) look() {
	again := t.usage.Look()
	t.lookAt = queue.Now().Add(again)
}

// read records what a source has done since it was last read.
func (h *History) read(t *tap, now moment) {
	h.mu.Lock()
	keeps, kept := h.options.Keeps, h.linkFor(t.name) != nil
	h.mu.Unlock()
	if !kept {
		t.last, t.usage = shaper.Gauge{}, nil
		return
	}
	gauge, ok := t.source.Gauge()
	if !ok {
		return
	}
	var usage []queue.Usage
	switch {
	case keeps != settings.HistoryOn:
		t.usage = nil
	case t.usage == nil:
		t.usage = t.source.MeterUsage()
		t.look()
	default:
		t.look()
		usage = t.usage.Take()
	}
	last := t.last
	if t.last = gauge; last.At == 0 {
		return
	}
	b := between(last, gauge)
	at := now.wall.Add(-min(gauge.At.Sub(last.At), time.Second) / 2)
	h.mu.Lock()
	defer h.mu.Unlock()
	if l := h.links[t.name]; l != nil {
		l.followClock(now)
		if l.record(t.side, at, &b); h.options.Keeps == settings.HistoryOn {
			l.hosts.record(t.side, at, usage)
		}
	}
}
