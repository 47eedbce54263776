package tick

import "time"

// DelayBounds are the upper bounds of a Histogram's buckets.
var DelayBounds = [...]time.Duration{
	500 * time.Microsecond, time.Millisecond, 2500 * time.Microsecond, 5 * time.Millisecond,
	10 * time.Millisecond, 25 * time.Millisecond, 50 * time.Millisecond, 100 * time.Millisecond,
	250 * time.Millisecond, 500 * time.Millisecond, time.Second,
}

// Histogram counts the packets offered to bulk lanes by the wait that they found.
type Histogram struct {
	// Counts has a bucket for each of DelayBounds, and one for longer waits. They
	// are not cumulative.
	Counts     [len(DelayBounds) + 1]uint64
	SumSeconds float64

	last int // the bucket of the last wait, which is most often that of the next
}

func (h *Histogram) observe(delay time.Duration, packets int) {
	bucket := h.last
	for bucket > 0 && delay <= DelayBounds[bucket-1] {
		bucket--
	}
	for bucket < len(DelayBounds) && delay > DelayBounds[bucket] {
		bucket++
	}
	h.last = bucket
	h.Counts[bucket] += uint64(packets)
	h.SumSeconds += float64(delay) * float64(packets) / 1e9
}

// Delays returns the waits that have been counted so far.
func (t *Ticker) Delays() Histogram { return t.lanes.delays }
