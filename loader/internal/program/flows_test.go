package program

import (
	"os"
	"testing"
	"time"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/internal/testkit"
)

// ports returns the flows in the table, by the number that craft was given.
func (r rig) ports() map[int]Entry {
	all := map[int]Entry{}
	for i := range r.Entries() {
		if e, ok := r.Entry(i); ok {
			all[int(e.Source.Port())-1000] = e
		}
	}
	return all
}

// An entry that were shared would give one flow another's host, and one that were taken would lose its flow's place.
func TestNoEntryIsSharedOrTakenWhileItsFlowWaits(t *testing.T) {
	for _, fair := range []queue.Fair{queue.FairFlow, queue.FairHost} {
		shape := plainShape
		shape.Fair = fair
		r := newRig(t, shape).withQueue()
		frames := make([][]byte, 3000)
		for i := range frames {
			frames[i] = craft{port: 1 + i, size: 100}.bytes(t)
		}
		const early = 200
		var before map[int]Entry
		start := time.Now()
		for i, frame := range frames {
			if r.send(frame); i == early-1 {
				before = r.ports()
			}
		}
		for port, e := range r.ports() {
			if port > 0 && e.Bytes > uint64(len(frames[0])) {
				t.Errorf("fair %d: flow %d has %d bytes of one packet", fair, port, e.Bytes)
			}
			delete(before, port)
		}
		// After four seconds, any packet counts as gone.
		if len(before) > 0 && time.Since(start) < 4*time.Second {
			t.Errorf("fair %d: %d of the first %d flows were forgotten", fair, len(before), early)
		}
	}
}

func TestFlowsThatOutnumberTheEntriesDoNotAllLoseThem(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	r := laneRig(t, queue.FairFlow)
	r.SetDrain(100 * units.Gbit)
	frames := make([][]byte, r.Entries()*3/2)
	for port := range frames {
		frames[port] = craft{port: port, size: 100}.bytes(t)
	}
	for range 4 {
		for _, frame := range frames {
			r.send(frame)
		}
	}
	known := 0
	for _, e := range r.ports() {
		if e.Bytes > uint64(len(frames[0])) {
			known++
		}
	}
	t.Logf("%d of %d entries have seen their flow again", known, r.Entries())
	if known < r.Entries()/8 {
		t.Error("too few")
	}
}

func TestOnlyOurOwnDescriptorsAreInherited(t *testing.T) {
	testkit.NeedRoot(t)
	for name, kept := range map[string]bool{"theirs": true, ".bss": true, stateName: false} {
		m, err := ebpf.NewMap(&ebpf.MapSpec{Name: name, Type: ebpf.Array, KeySize: 4, ValueSize: 4, MaxEntries: 1})
		if err != nil {
			t.Fatal(err)
		}
		defer m.Close()
		const fd = 900 // clear of any that the loader opens
		if err := unix.Dup3(m.FD(), fd, 0); err != nil {
			t.Fatal(err)
		}
		programs, err := Open()
		if err != nil {
			t.Fatal(err)
		}
		_ = programs.Close()
		flags, err := unix.FcntlInt(fd, unix.F_GETFD, 0)
		if (err == nil) != kept || kept && flags != 0 {
			t.Errorf("the descriptor of %q has the flags %d: %v", name, flags, os.NewSyscallError("fcntl", err))
		}
		_ = unix.Close(fd)
	}
}
