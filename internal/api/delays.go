package api

import "time"

// Delays counts packets by the wait that they found. It stays inside the daemon,
// for the metrics.
type Delays struct {
	// Counts has a bucket for each of the upper Bounds, and one for longer waits.
	// They are not cumulative.
	Bounds     []time.Duration
	Counts     []uint64
	SumSeconds float64
}
