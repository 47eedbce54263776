package line

import (
	"crypto/sha256"
	"fmt"
	"math"
	"strconv"
	"time"

	"aqmctl/control/units"
)

const (
	// Chance is what one line of a trace may deliver: a packet of 1,500 bytes.
	Chance = 1500 + Header
	// MaxTrace is the longest that a trace may last.
	MaxTrace = time.Hour
)

// A Trace is a Mahimahi trace. Each of its lines is the millisecond of one
// chance to deliver, a chance not used is lost, and after the last line it
// starts again. Small packets share a chance, and a large one may take several.
type Trace struct {
	// Path is the file that it was read from, and Text what that held.
	Path string
	Text []byte
	// ID tells traces apart by their chances, however they were spelt.
	ID string

	// By times[i] there have been totals[i] chances.
	times  []time.Duration
	totals []float64
	window time.Duration
	peak   units.Rate
}

// ParseTrace reads a trace from start on. Where it has to be given as a rate, that
// is the mean over window. Errors name the path and the line.
func ParseTrace(path string, text []byte, start, window time.Duration) (*Trace, error) {
	t := &Trace{Path: path, Text: text, window: window}
	hash := sha256.New()
	var last time.Duration
	var chances float64
	var plain []byte
	err := readTimes(path, text, start, func(at time.Duration) {
		if at > last || chances == 0 {
			t.times, t.totals = append(t.times, at), append(t.totals, 0)
		}
		chances++
		t.totals[len(t.totals)-1], last = chances, at
		plain = append(strconv.AppendInt(plain[:0], at.Milliseconds(), 10), '\n')
		hash.Write(plain)
	})
	if err != nil {
		return nil, err
	}
	t.ID, t.peak = fmt.Sprintf("%.6x", hash.Sum(nil)), t.Mean()
	curve := Line{Rate: t.Mean(), Trace: t}.Curve()
	for at := time.Duration(0); at < last; at += window {
		t.peak = max(t.peak, curve.Rate(at))
	}
	return t, nil
}

// Mean returns the rate that the whole trace offers.
func (t *Trace) Mean() units.Rate {
	last := len(t.times) - 1
	return units.Rate(math.Ceil(t.totals[last] * Chance * 8 / t.times[last].Seconds()))
}
