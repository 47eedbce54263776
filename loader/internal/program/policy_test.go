package program

import (
	"bytes"
	"errors"
	"math/bits"
	"slices"
	"testing"
	"unsafe"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/internal/testkit"
)

// sorted sends a packet of a new flow, and returns what the program made of it.
func (r rig) sorted(frame []byte) Entry {
	r.tb.Helper()
	for i := range r.flows {
		r.flows[i].Tag, r.flows[i].Queued = 0, false
	}
	r.send(frame)
	for i := range r.Entries() {
		if e, ok := r.Entry(i); ok {
			return e
		}
	}
	r.tb.Fatal("no flow was entered")
	return Entry{}
}

func TestMarksPickCakesTiers(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	for marks, tiers := range map[queue.Marks]map[queue.Tier][]int{
		queue.Diffserv3: {queue.Bulk: {1, 8}, queue.Voice: {4, 44, 46, 48, 56}},
		queue.Diffserv4: {queue.Bulk: {1, 8}, queue.Video: {4, 16, 18, 20, 22, 24, 26, 28, 30, 34, 36, 38}, queue.Voice: {32, 40, 44, 46, 48, 56}},
	} {
		shape := plainShape
		shape.DSCP, shape.Wash = marks, true
		r := newRig(t, shape)
		r.SetDrain(100 * units.Gbit)
		for dscp := range 64 {
			want := queue.BestEffort
			for tier, points := range tiers {
				if slices.Contains(points, dscp) {
					want = tier
				}
			}
			c := craft{tos: uint8(dscp<<2 | dscp%4), v6: dscp%3 == 0}
			if got := r.sorted(c.bytes(t)).Tier; got != want {
				t.Errorf("%s, DSCP %d: %v, want %v", marks, dscp, got, want)
			}
			got := r.send(c.bytes(t))
			if c.tos &= 3; !bytes.Equal(got, c.bytes(t)) {
				t.Errorf("DSCP %d was washed to %x", dscp, got)
			}
		}
	}
}

// tunnelled wraps a packet in IP, after a GRE header with those flags unless they are negative.
func tunnelled(tb testing.TB, inner craft, v6 bool, gre int, bridged bool) []byte {
	frame := inner.bytes(tb)
	body, protocol := frame[14:], map[bool]byte{false: unix.IPPROTO_IPIP, true: unix.IPPROTO_IPV6}[inner.v6]
	if gre >= 0 {
		header := append([]byte{byte(gre), 0}, frame[12:14]...)
		if protocol = unix.IPPROTO_GRE; bridged {
			header, body = []byte{byte(gre), 0, 0x65, 0x58}, frame
		}
		// What follows differs from packet to packet, as a sequence number does.
		body = slices.Concat(header, bytes.Repeat([]byte{byte(inner.size)}, 4*bits.OnesCount(uint(gre))), body)
	}
	outer := craft{v6: v6}.bytes(tb)
	if outer = outer[:len(outer)-8]; v6 {
		outer[14+6] = protocol
	} else {
		outer[14+9] = protocol
	}
	return append(outer, body...)
}

func TestFlowsInsideATunnelAreToldApart(t *testing.T) {
	r := countingRig(t)
	const checksum, key, sequence = 0x80, 0x20, 0x10
	for _, gre := range []int{-1, 0, key, checksum | sequence, checksum | key | sequence} {
		for form := range 8 {
			outer6, inner6, bridged := form&1 != 0, form&2 != 0, form&4 != 0
			for i := range 30 {
				r.send(tunnelled(t, craft{v6: inner6, port: i % 3, host: i % 2, size: 20 + i}, outer6, gre, bridged))
			}
			if got := r.TurnFlowCount(); got != 6 {
				t.Errorf("GRE flags %#x, IPv6 outside %v and inside %v, bridged %v: 6 flows counted as %d", gre, outer6, inner6, bridged, got)
			}
		}
	}
}

// On ARM and MIPS the head may show before the sample that it announces.
func TestSampleIsNotReadUntilAllOfItShows(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	r := newRig(t, plainShape).withQueue()
	r.repeat(craft{}.bytes(t), queue.SampleRing)
	for word := range 5 {
		r.ReadSamples(nil, queue.Now())
		slot := (*[5]uint32)(unsafe.Pointer(&r.samples[r.tail%queue.SampleRing]))
		r.send(craft{}.bytes(t))
		slot[word]++
		early, _ := r.ReadSamples(nil, queue.Now())
		slot[word]--
		if later, _ := r.ReadSamples(nil, queue.Now()); len(early) != 0 || len(later) != 1 {
			t.Errorf("word %d: read %+v, then %+v", word, early, later)
		}
	}
}

func TestShortageDemotesNoSourceForGood(t *testing.T) {
	testkit.NeedRoot(t)
	programs, err := Open()
	if err != nil {
		t.Fatal(err)
	}
	defer programs.Close()
	programs.beforeLoad = func(name string) error {
		if name != "aqm_model" {
			return &ebpf.VerifierError{Cause: unix.ENOMEM}
		}
		return nil
	}
	d, err := programs.Load(queue.Identity{}, fullSize, false, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer d.Close()
	if !errors.Is(d.Shortage(), unix.ENOMEM) || d.build.source != queue.Model {
		t.Errorf("the source is %s, because %v", d.build.source, d.Shortage())
	}
	programs.beforeLoad = nil
	best, err := programs.Load(queue.Identity{}, fullSize, false, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer best.Close()
	if err := d.Swap("", false, installNowhere); err != nil || d.Shortage() != nil || d.build.source != best.build.source {
		t.Errorf("tried again, the source is %s: %v, %v", d.Source(), d.Shortage(), err)
	}
}
