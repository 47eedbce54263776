package program

import (
	"errors"
	"fmt"
	"os"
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
		if kind, _ := os.Readlink("/proc/self/fd/" + entry.Name()); kind == "anon_inode:bpf-map" {
			e.takeIfOurs(fd)
		}
	}
	if len(e.maps) > 0 {
		time.AfterFunc(unclaimedFor, e.close)
	}
}

// takeIfOurs looks at a copy of the descriptor, since the map may be our caller's.
func (e *inherited) takeIfOurs(fd int) {
	copied, err := unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return
	}
	m, err := ebpf.NewMapFromFD(copied)
	if err != nil {
		return
	}
	if info, err := m.Info(); err != nil || info.Name != stateName {
		_ = m.Close()
		return
	}
	e.maps = append(e.maps, m)
	_ = unix.Close(fd)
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

var errOtherRelease = errors.New("the program is of another release")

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
	return nil, errOtherRelease
}

func isStateOf(state *ebpf.Map, programID uint32) bool {
	m, err := mapMemory(state, unix.PROT_READ)
	if err != nil {
		return false
	}
	defer m.Close()
	return load(&m.shared.Config.Version) == bpf.Version() && load(&m.shared.Config.Program) == programID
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
