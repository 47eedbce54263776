package program

import (
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/testkit"
)

// segment is a TCP header, and what follows it.
type segment struct {
	sequence, acknowledged uint32
	flags                  byte
	window                 uint16
	options, data          []byte
}

var timestamps = []byte{1, 1, 8, 10, 11: 0}

func (s segment) bytes() []byte {
	const ack = 0x10
	header := make([]byte, 20)
	binary.BigEndian.PutUint32(header[4:], s.sequence)
	binary.BigEndian.PutUint32(header[8:], s.acknowledged)
	header[12], header[13] = byte(5+len(s.options)/4)<<4, ack|s.flags
	binary.BigEndian.PutUint16(header[14:], s.window)
	return slices.Concat(header, s.options, s.data)
}

// ackRig has a queue, and acknowledgements have had more than their part of its link.
func ackRig(tb testing.TB) rig {
	shape := plainShape
	shape.ThinAcks = true
	r := newRig(tb, shape).withQueue()
	r.send(craft{port: 60000, tcp: segment{}.bytes()}.bytes(tb))
	return r
}

// thinned sends the segments of a new flow, and counts those that are refused. A busy
// host may pause between two, which lets the second pass, so it takes the most of some tries.
func (r rig) thinned(c craft, segments ...segment) (most int) {
	for range 5 {
		c.host++
		var frames [][]byte
		for _, s := range segments {
			c.tcp = s.bytes()
			frames = append(frames, c.bytes(r.tb))
		}
		r.send(craft{port: 60000, tcp: segment{}.bytes()}.bytes(r.tb))
		before := r.Counters(0, 0).Thinned
		for _, frame := range frames {
			r.send(frame)
		}
		most = max(most, int(r.Counters(0, 0).Thinned-before))
	}
	return most
}

func steadyAcks(count int, options []byte) (acks []segment) {
	for i := range count {
		acks = append(acks, segment{acknowledged: uint32(2896*i) - 5000, options: options})
	}
	return acks
}

func TestThreeAcknowledgementsInFourAreThinned(t *testing.T) {
	r := ackRig(t)
	for i, c := range wrappings() {
		for j, options := range [][]byte{nil, timestamps} {
			if c.port = 2*i + j; !c.options || !c.v6 {
				if got := r.thinned(c, steadyAcks(8, options)...); got != 6 {
					t.Errorf("%+v, options %v: %d of 8", c, options, got)
				}
			}
		}
	}
}

func TestAnAcknowledgementWithNewsIsNeverThinned(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	sack := []byte{1, 1, 5, 10, 11: 0}
	r, port := ackRig(t), 0
	for name, news := range map[string]segment{
		"a duplicate":         {acknowledged: 1},
		"an older one":        {},
		"a window":            {acknowledged: 2, window: 1},
		"SACK":                {acknowledged: 2, options: sack},
		"SACK and timestamps": {acknowledged: 2, options: slices.Concat(timestamps, sack)},
		"ECE":                 {acknowledged: 2, flags: 0x40},
		"CWR":                 {acknowledged: 2, flags: 0x80},
		"FIN":                 {acknowledged: 2, flags: 1},
		"RST":                 {acknowledged: 2, flags: 4},
		"data":                {acknowledged: 2, data: []byte{1}},
		"one after data":      {acknowledged: 2, sequence: 1000},
	} {
		port++
		if r.thinned(craft{port: port}, segment{acknowledged: 1}, news) > 0 {
			t.Errorf("%s was refused", name)
		}
	}
	if r.thinned(craft{}, segment{acknowledged: 1, flags: 0x40}, segment{acknowledged: 2}) > 0 {
		t.Error("the end of ECE was refused")
	}
}

func TestAcknowledgementsPassWhereTheyDoNoHarm(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	r := ackRig(t)
	for _, s := range steadyAcks(4, nil) {
		time.Sleep(20 * time.Millisecond)
		if r.send(craft{tcp: s.bytes()}.bytes(t)) == nil {
			t.Error("one that came after a pause was refused")
		}
	}
	r.SetDrain(100 * units.Gbit)
	time.Sleep(150 * time.Millisecond) // for the queue, and what acknowledgements owe, to go
	if got := r.thinned(craft{port: 1}, steadyAcks(8, nil)...); got > 0 {
		t.Errorf("%d were refused on an idle link", got)
	}
}
