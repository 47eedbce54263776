package datapath

import (
	"errors"
	"fmt"
	"sync/atomic"
	"unsafe"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"

	"aqmctl/internal/bpf"
)

// Memory is the memory shared with a program. No method but Close makes a
// system call or allocates. It is not safe for concurrent use.
type Memory struct {
	mapping []byte
	shared  *bpf.Memory
	tail    uint32 // samples read
}

func mapMemory(state *ebpf.Map, offset, protection int) (*Memory, error) {
	mapping, err := unix.Mmap(state.FD(), 0, offset+int(unsafe.Sizeof(bpf.Memory{})), protection, unix.MAP_SHARED)
	if err != nil {
		return nil, fmt.Errorf("map the program's memory: %w", err)
	}
	return &Memory{mapping: mapping, shared: (*bpf.Memory)(unsafe.Pointer(&mapping[offset]))}, nil
}

// ErrOtherLayout means that a program's memory is not laid out as this
// release's is.
var ErrOtherLayout = errors.New("the program is of another release")

// PeekMemory maps, for reading only, the memory of the program with this id.
func PeekMemory(programID uint32) (*Memory, error) {
	spec, err := bpf.Spec()
	if err != nil {
		return nil, err
	}
	ids, err := mapsOf(ebpf.ProgramID(programID))
	if err != nil {
		return nil, fmt.Errorf("open program %d: %w", programID, err)
	}
	for _, id := range ids {
		m, err := ebpf.NewMapFromID(id)
		if err != nil {
			return nil, fmt.Errorf("open map %d: %w", id, err)
		}
		defer m.Close()
		if m.ValueSize() == spec.Maps[stateMap].ValueSize {
			return mapMemory(m, int(spec.Variables["shared"].Offset), unix.PROT_READ)
		}
	}
	return nil, ErrOtherLayout
}

func mapsOf(id ebpf.ProgramID) ([]ebpf.MapID, error) {
	program, err := ebpf.NewProgramFromID(id)
	if err != nil {
		return nil, err
	}
	defer program.Close()
	info, err := program.Info()
	if err != nil {
		return nil, err
	}
	ids, _ := info.MapIDs()
	return ids, nil
}

// Close unmaps the memory.
func (m *Memory) Close() {
	_ = unix.Munmap(m.mapping) // fails only if it was closed already
	m.mapping, m.shared = nil, nil
}

// Source returns the way that the program reads the queue.
func (m *Memory) Source() QueueSource {
	return queueSources[min(int(load(&m.shared.Settings.QueueSource)), len(queueSources)-1)]
}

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
