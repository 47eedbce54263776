// Package units gives rates, sizes and probabilities types of their own, so
// that bits cannot be passed for bytes, and reads and writes them as tc spells
// them.
package units

import "time"

// Rate is a speed in bits a second.
type Rate int64

// Multiples of one bit a second.
const (
	Kbit Rate = 1000
	Mbit      = 1000 * Kbit
	Gbit      = 1000 * Mbit
)

// Size is an amount of data in bytes.
type Size int64

// Probability is a chance from 0 to 1.
type Probability float64

// Time returns how long size takes to send, or 0 if the rate is not positive.
func (r Rate) Time(size Size) time.Duration {
	if r <= 0 {
		return 0
	}
	const longest = 1 << 62
	return time.Duration(min(float64(size)*8e9/float64(r), longest))
}

// Size returns how much is sent in d.
func (r Rate) Size(d time.Duration) Size {
	return Size(float64(r) * d.Seconds() / 8)
}
