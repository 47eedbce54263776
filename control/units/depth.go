package units

import (
	"fmt"
	"math"
	"slices"
	"time"
)

// Depth is the length of a queue, kept in the form it was given in: a time, a
// number of packets or a size. Its methods convert it for a link of some rate
// whose full packets have the size frame.
type Depth struct {
	form depthForm
	n    int64
}

type depthForm uint8

const (
	inTime depthForm = iota
	inPackets
	inBytes
)

// TimeDepth is the queue that takes d to send.
func TimeDepth(d time.Duration) Depth { return Depth{inTime, int64(d)} }

// PacketDepth is a queue of n packets, whatever their size.
func PacketDepth(n int) Depth { return Depth{inPackets, int64(n)} }

// ByteDepth is a queue of the given size.
func ByteDepth(size Size) Depth { return Depth{inBytes, int64(size)} }

// ParseDepth reads a positive depth such as 5ms, 150p or 64kb.
func ParseDepth(s string) (Depth, error) {
	q, ok := splitQuantity(s)
	var d Depth
	scale := 1.0
	switch {
	case !ok:
	case q.unit == "":
		return Depth{}, fmt.Errorf("%q has no unit: write %[2]sms for a time, %[2]sp for packets or %[2]sb for bytes", s, q.digits)
	case q.unit == "m":
		return Depth{}, fmt.Errorf("%q could be a time or a size: write %[2]sms or %[2]smb", s, q.digits)
	case slices.Contains([]string{"p", "pkt", "pkts", "packet", "packets"}, q.unit):
		if q.number != math.Trunc(q.number) {
			return Depth{}, fmt.Errorf("%q is not a whole number of packets", s)
		}
		d.form = inPackets
	case sizeUnits[q.unit] > 0:
		d.form, scale = inBytes, sizeUnits[q.unit]
	default:
		scale = timeUnits[q.unit]
	}
	n, fits := q.times(scale)
	if !ok || !fits || n == 0 {
		return Depth{}, fmt.Errorf("%q is not a queue length: write a positive time (5ms), number of packets (150p) or size (64kb)", s)
	}
	d.n = n
	return d, nil
}

// String spells the depth so that ParseDepth reads it back exactly.
func (d Depth) String() string {
	switch d.form {
	case inPackets:
		return fmt.Sprintf("%dp", d.n)
	case inBytes:
		return Size(d.n).String()
	default:
		return FormatDuration(time.Duration(d.n))
	}
}

// InPackets reports whether the depth was given as a number of packets.
func (d Depth) InPackets() bool { return d.form == inPackets }

// InTime reports whether the depth was given as a time.
func (d Depth) InTime() bool { return d.form == inTime }

// Scale returns the depth times a factor, in the same form and never zero.
func (d Depth) Scale(factor float64) Depth {
	return Depth{d.form, int64(min(max(math.Round(float64(d.n)*factor), 1), largest))}
}

// Bytes returns the depth as a size.
func (d Depth) Bytes(rate Rate, frame Size) Size {
	return Size(min(math.Round(d.bytes(rate, frame)), largest))
}

// Packets returns the depth as a number of full packets.
func (d Depth) Packets(rate Rate, frame Size) float64 {
	if d.form == inPackets {
		return float64(d.n)
	}
	return d.bytes(rate, frame) / float64(max(frame, 1))
}

// Time returns how long the depth takes to send.
func (d Depth) Time(rate Rate, frame Size) time.Duration {
	if d.form == inTime {
		return time.Duration(d.n)
	}
	return rate.Time(d.Bytes(rate, frame))
}

func (d Depth) bytes(rate Rate, frame Size) float64 {
	switch d.form {
	case inPackets:
		return float64(d.n) * float64(frame)
	case inBytes:
		return float64(d.n)
	default:
		return float64(d.n) * float64(rate) / 8e9
	}
}
