package program

import (
	"errors"
	"fmt"
	"hash/crc32"
	"maps"
	"os"
	"reflect"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"

	"aqmctl/loader/internal/bpf"
)

// inherited is the memory of programs that an earlier daemon ran. A new program that
// goes on with it knows where each flow's packets wait, and so reorders none.
//
// Finding a map by its program's id takes CAP_SYS_ADMIN, which the daemon's unit
// drops. So before it executes its successor, a daemon leaves descriptors open.
type inherited struct {
	mu   sync.Mutex
	maps []*ebpf.Map
}

// unclaimedFor is how long those are kept. A daemon adopts its links as it starts.
const unclaimedFor = 30 * time.Second

// KeepAcrossExec leaves the memory to the program that this process executes next.
func (d *Program) KeepAcrossExec() {
	_, _ = unix.Dup(d.state.FD()) // without it, that one starts afresh
}

func (e *inherited) open() {
	entries, _ := os.ReadDir("/proc/self/fd")
	for _, entry := range entries {
		fd, _ := strconv.Atoi(entry.Name())
		if flags, err := unix.FcntlInt(uintptr(fd), unix.F_GETFD, 0); err != nil || flags&unix.FD_CLOEXEC != 0 {
			continue
		}
		if kind, _ := os.Readlink("/proc/self/fd/" + entry.Name()); kind != "anon_inode:bpf-map" {
			continue
		}
		unix.CloseOnExec(fd)
		if m, err := ebpf.NewMapFromFD(fd); err == nil {
			e.maps = append(e.maps, m)
		}
	}
	if len(e.maps) > 0 {
		time.AfterFunc(unclaimedFor, e.close)
	}
}

func (e *inherited) close() {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, m := range e.maps {
		_ = m.Close()
	}
	e.maps = nil
}

// claim returns the memory of the program with that id, or nil.
func (e *inherited) claim(programID uint32) *ebpf.Map {
	if programID == 0 {
		return nil
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if i := slices.IndexFunc(e.maps, func(m *ebpf.Map) bool { return isStateOf(m, programID) }); i >= 0 {
		m := e.maps[i]
		e.maps = slices.Delete(e.maps, i, i+1)
		return m
	}
	m, _ := stateOf(programID)
	return m
}

var errOtherLayout = errors.New("the program is of another release")

func stateOf(programID uint32) (*ebpf.Map, error) {
	program, err := ebpf.NewProgramFromID(ebpf.ProgramID(programID))
	if err != nil {
		return nil, fmt.Errorf("open program %d: %w", programID, err)
	}
	defer program.Close()
	info, err := program.Info()
	if err != nil {
		return nil, fmt.Errorf("open program %d: %w", programID, err)
	}
	ids, _ := info.MapIDs()
	for _, id := range ids {
		m, err := ebpf.NewMapFromID(id)
		if err != nil {
			return nil, fmt.Errorf("open map %d: %w", id, err)
		}
		if isStateOf(m, programID) {
			return m, nil
		}
		_ = m.Close()
	}
	return nil, errOtherLayout
}

func isStateOf(state *ebpf.Map, programID uint32) bool {
	if spec, err := object(); err != nil || state.ValueSize() != spec.Maps[stateMap].ValueSize {
		return false
	}
	m, err := mapMemory(state, unix.PROT_READ)
	if err != nil {
		return false
	}
	defer m.Close()
	return load(&m.shared.Layout) == layoutHash() && load(&m.shared.Program) == programID
}

// Peek maps, for reading only, the memory of the program with this id.
func Peek(programID uint32) (*Memory, error) {
	state, err := stateOf(programID)
	if err != nil {
		return nil, err
	}
	defer state.Close()
	return mapMemory(state, unix.PROT_READ)
}

// layoutHash changes with the name, type or place of any field of the shared
// memory, and with the place or size of any other variable. Rename a field whose
// meaning changes.
var layoutHash = sync.OnceValue(func() uint32 {
	hash := crc32.NewIEEE()
	var describe func(reflect.Type)
	describe = func(t reflect.Type) {
		fmt.Fprint(hash, t.Kind(), t.Size())
		if t.Kind() == reflect.Array {
			describe(t.Elem())
		} else if t.Kind() == reflect.Struct {
			for field := range t.Fields() {
				fmt.Fprint(hash, field.Name)
				describe(field.Type)
			}
		}
	}
	describe(reflect.TypeFor[bpf.Memory]())
	spec, _ := object() // whoever has a memory to ask about has parsed it
	for _, name := range slices.Sorted(maps.Keys(spec.Variables)) {
		fmt.Fprint(hash, name, spec.Variables[name].Offset, spec.Variables[name].Size())
	}
	return hash.Sum32()
})
