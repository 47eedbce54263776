package program

import (
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"
)

// A mirror stands in for the mapping of a map: see mustCopy. Go works on it as on
// the real thing, and says which parts to fetch before and to send after. The
// methods of a nil mirror do nothing.
type mirror struct {
	words []uint32
	// failed is set while words are left that could not be sent.
	failed atomic.Bool

	mu     sync.Mutex
	copier *copier // nil once closed
	// known is each word as the kernel last had it. One that differs is yet to be sent.
	known []uint32
	// pending are the indexes of the copier's transfers.
	pending [mostTransfers]int
	err     error
}

// A part is a stretch of a mirror.
type part []uint32

func partOf[T any](field *T) part {
	return unsafe.Slice((*uint32)(unsafe.Pointer(field)), unsafe.Sizeof(*field)/4)
}

func partOfAll[T any](fields []T) part {
	return unsafe.Slice((*uint32)(unsafe.Pointer(unsafe.SliceData(fields))), uintptr(len(fields))*unsafe.Sizeof(fields[0])/4)
}

func newMirror(state *ebpf.Map) (*mirror, error) {
	c, err := newCopier(state)
	if err != nil {
		return nil, err
	}
	// Outside Go's heap, the many pages that stay zero take no memory.
	size := int(state.ValueSize()) &^ 7
	room, err := unix.Mmap(-1, 0, 2*size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("copy the program's memory: %w", err), c.program.Close())
	}
	r := &mirror{copier: c, words: partOfAll(room[:size]), known: partOfAll(room[size:])}
	// Not in close: a sleeping tick's timer may still look.
	runtime.AddCleanup(r, func(room []byte) { _ = unix.Munmap(room) }, room)
	if r.fetch(r.words); r.err != nil {
		r.close()
		return nil, r.err
	}
	return r, nil
}

func (r *mirror) close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.copier != nil {
		_ = r.copier.program.Close()
		r.copier = nil
	}
}

func (r *mirror) isClosed() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.copier == nil
}

func (r *mirror) indexOf(p part) int {
	return int(uintptr(unsafe.Pointer(unsafe.SliceData(p)))-uintptr(unsafe.Pointer(&r.words[0]))) / 4
}

// fetch brings parts up to date, but for the words that are yet to be sent. If it
// fails, they stay as they were.
func (r *mirror) fetch(parts ...part) {
	if r == nil {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, p := range parts {
		first := r.indexOf(p)
		for i := first &^ 1; i < first+len(p) && len(p) > 0; i += 2 {
			r.enqueue(i, 0, 0, (*mirror).takeLoads)
		}
	}
	r.takeLoads()
}

// send stores the words of parts that Go has changed. Within a part the last goes
// first, since a struct's count or generation stands before what it vouches for.
func (r *mirror) send(parts ...part) {
	if r == nil {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, p := range parts {
		first := r.indexOf(p)
		for i, known := range slices.Backward(r.known[first : first+len(p)]) {
			if word := load(&p[i]); word != known {
				r.enqueue(first+i, transferStores, word, (*mirror).takeStores)
			}
		}
	}
	r.takeStores()
}

// enqueue adds a transfer, and has the copier run if it can take no more.
func (r *mirror) enqueue(index int, kind, word uint32, run func(*mirror)) {
	if c := r.copier; c != nil {
		r.pending[c.count] = index
		if c.add(uint32(4*index)|kind, word); c.count == mostTransfers {
			run(r)
		}
	}
}

// run returns the indexes of the transfers that were done.
func (r *mirror) run() []int {
	if r.copier == nil || r.copier.count == 0 {
		return nil
	}
	count := r.copier.count
	if err := r.copier.run(); err != nil {
		r.err = err
		r.failed.Store(true)
		return nil
	}
	return r.pending[:count]
}

func (r *mirror) takeLoads() {
	for i, index := range r.run() {
		first, second := r.copier.transfer(i)
		for j, word := range [2]uint32{first, second} {
			if known := &r.known[index+j]; word != *known {
				atomic.CompareAndSwapUint32(&r.words[index+j], *known, word)
				*known = word
			}
		}
	}
}

func (r *mirror) takeStores() {
	for i, index := range r.run() {
		_, r.known[index] = r.copier.transfer(i)
	}
}
