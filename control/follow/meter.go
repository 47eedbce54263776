package follow

// lineMeter works out what a line carries from the bytes that crossed it and the
// delays that they met.
type lineMeter struct {
	outbound bool
	totals   recent[lineTotal]
	marks    recent[lineMark]
}

type lineTotal struct{ at, bytes float64 }

// A lineMark is a packet that left the line's queue behind so many bytes.
type lineMark struct{ left, bytes, queue float64 }

// recent keeps the last values: five seconds of steps.
type recent[T any] struct {
	values    [256]T
	next, len int
}

func (r *recent[T]) add(v T) {
	r.values[r.next] = v
	r.next, r.len = (r.next+1)%len(r.values), min(r.len+1, len(r.values))
}

// back returns the value that came n before the last.
func (r *recent[T]) back(n int) T { return r.values[(r.next-1-n+len(r.values))%len(r.values)] }

func (m *lineMeter) count(now, bytes float64) {
	m.totals.add(lineTotal{now, m.totals.back(0).bytes + bytes})
}

func (m *lineMeter) totalAt(at float64) float64 {
	later := m.totals.back(0)
	for n := 1; n < m.totals.len && at < later.at; n++ {
		earlier := m.totals.back(n)
		if earlier.at <= at {
			return earlier.bytes + (later.bytes-earlier.bytes)*(at-earlier.at)/(later.at-earlier.at)
		}
		later = earlier
	}
	return later.bytes
}

// load is the rate over a span that ended some time ago.
func (m *lineMeter) load(ago, span float64) float64 {
	end := m.totals.back(0).at - ago
	return (m.totalAt(end) - m.totalAt(end-span)) / span
}

// mark notes the queue met by a packet that passed us at a time.
func (m *lineMeter) mark(passed, queue float64) {
	mark := lineMark{passed, m.totalAt(passed), queue}
	if m.outbound {
		mark.left += queue
	}
	m.marks.add(mark)
}

// capacity is the rate at which bytes have lately left the line, over a span in
// which its queue stayed above empty, and how much the queue rose over that span.
func (m *lineMeter) capacity(empty float64) (rate, rise float64, ok bool) {
	const (
		shortest, enough, longest = 0.015, 0.12, 0.5
		enoughBytes               = 24 * followFrame
	)
	last := m.marks.back(0)
	for n := 1; n < m.marks.len; n++ {
		first := m.marks.back(n)
		span, bytes := last.left-first.left, last.bytes-first.bytes
		if span >= shortest && span < 2*longest && bytes >= followFrame {
			rate, rise, ok = bytes/span, last.queue-first.queue, true
		}
		if ok && (first.queue <= empty || span >= enough && bytes >= enoughBytes) || span >= longest {
			break
		}
	}
	return rate, rise, ok
}

// project is the queue now. News of an outbound one is a round trip old, and we
// know what has been sent since.
func (m *lineMeter) project(capacity float64) float64 {
	mark, total := m.marks.back(0), m.totals.back(0)
	if !m.outbound {
		return mark.queue
	}
	return max(0, mark.left+(total.bytes-mark.bytes)/capacity-total.at)
}

// outran is the time that the line gained on one of a rate, between the last two marks.
func (m *lineMeter) outran(rate float64) float64 {
	last, before := m.marks.back(0), m.marks.back(1)
	return (last.bytes-before.bytes)/rate - (last.left - before.left)
}

// clamp gives low for NaN.
func clamp(x, low, high float64) float64 {
	if x > low {
		return min(x, high)
	}
	return low
}
