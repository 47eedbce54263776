package program

import (
	"fmt"
	"math"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/bpf"
	"aqmctl/loader/internal/layout"
)

// Memory is the memory shared with a program. Its methods may be called from two
// goroutines: those of queue.Memory from one, and the rest from another.
type Memory struct {
	mapping []byte
	mirror  *mirror // in its place, where the memory is copied
	shared  *bpf.Memory
	tables
	size Size

	tail    uint32 // samples read
	forTick atomic.Pointer[queue.Pools]
	reading atomic.Pointer[queue.Reading]
	rules   ruleTallies
	devices map[queue.HostRef]ruleSet // the rules that list each
}

// This compiles only if package queue's constants agree with the program's.
var _ = [1]struct{}{}[(queue.MaxLanes-1<<bpf.LaneBits)|int(queue.Lease>>bpf.StampShift-time.Duration(bpf.Lease))|
	(queue.MaxRules-bpf.MostRules)|2*(queue.MaxSubnets+queue.MaxExempt+queue.MaxPorts)/bpf.Spans]

func mapMemory(state *ebpf.Map, protection int) (m *Memory, err error) {
	spec, err := object()
	if err != nil {
		return nil, err
	}
	m = &Memory{}
	if m.size, err = sizeOf(state); err != nil {
		return nil, err
	}
	var memory []byte
	if copied, err := mustCopy(); err != nil {
		return nil, err
	} else if copied {
		if m.mirror, err = newMirror(state); err != nil {
			return nil, err
		}
		memory = unsafe.Slice((*byte)(unsafe.Pointer(&m.mirror.words[0])), 4*len(m.mirror.words))
	} else {
		if m.mapping, err = unix.Mmap(state.FD(), 0, int(state.ValueSize()), protection, unix.MAP_SHARED); err != nil {
			return nil, fmt.Errorf("map the program's memory: %w", err)
		}
		memory = m.mapping
	}
	m.shared, m.tables = (*bpf.Memory)(unsafe.Pointer(&memory[spec.Variables["shared"].Offset])), m.size.place(memory).tables
	m.tail = load(&m.shared.State.Latest.Head)
	return m, nil
}

// Capacity is the most lanes and pools that the program can be told of.
func (m *Memory) Capacity() layout.Capacity { return m.size.Capacity }

// Close unmaps the memory.
func (m *Memory) Close() {
	if m.mirror != nil {
		m.mirror.close()
	}
	_ = unix.Munmap(m.mapping) // fails only if there is none
	if m.mapping != nil {
		m.mapping, m.shared, m.tables = nil, nil, tables{}
	}
}

func stamp(t queue.Instant) uint32 { return uint32(t >> bpf.StampShift) }
func beat(t queue.Instant) uint32  { return uint32(t >> bpf.BeatShift) }

// unwrap returns the latest instant that has this stamp. That may be a little after now, as the
// program goes on while its caller is held up.
func unwrap(s uint32, now queue.Instant) queue.Instant {
	latest := now.Add(4100 * time.Millisecond)
	return latest - queue.Instant(stamp(latest)-s)<<bpf.StampShift
}

func flag(on bool, bits uint32) uint32 {
	if on {
		return bits
	}
	return 0
}

// fixed rounds a figure that has its fraction bits already, and keeps it above 0.
func fixed(x float64) uint32 { return uint32(min(max(x+0.5, 1), math.MaxUint32)) }

func load(field *uint32) uint32         { return atomic.LoadUint32(field) }
func store(field *uint32, value uint32) { atomic.StoreUint32(field, value) }

// load64 reads a counter. A 32-bit kernel stores one in two halves, and Go's
// 64-bit atomics there take a lock that the kernel knows nothing of, so it is
// read until two readings agree.
func load64(field *uint64) uint64 {
	if unsafe.Sizeof(uintptr(0)) == 8 {
		return atomic.LoadUint64(field)
	}
	halves := (*[2]uint32)(unsafe.Pointer(field))
	for last := [2]uint32{load(&halves[0]), load(&halves[1])}; ; {
		again := [2]uint32{load(&halves[0]), load(&halves[1])}
		if again == last {
			var value uint64
			*(*[2]uint32)(unsafe.Pointer(&value)) = again
			return value
		}
		last = again
	}
}
