package program

import (
	"fmt"
	"os"
	"strings"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

// memoryVariable in the environment forces the memory to be mapped or copied.
const memoryVariable = "AQMCTL_MEMORY"

// mustCopy reports whether the programs' memory may not be mapped. A data cache
// that is indexed by virtual address keeps two views of a page apart unless their
// addresses agree in the index. The kernel's view of an array starts a page past
// such a boundary, and it lets ours start only on one.
func mustCopy() (bool, error) {
	switch forced := os.Getenv(memoryVariable); forced {
	case "":
		return cachesAlias(), nil
	case "mapped", "copied":
		return forced == "copied", nil
	default:
		return false, fmt.Errorf("%s is %q: use mapped or copied, or unset it", memoryVariable, forced)
	}
}

var cachesAlias = sync.OnceValue(func() bool {
	var system unix.Utsname
	_ = unix.Uname(&system) // fails only for a bad pointer
	// Before ARMv6, any two addresses alias, so the kernel prefers none.
	machine := unix.ByteSliceToString(system.Machine[:])
	return strings.HasPrefix(machine, "armv4") || strings.HasPrefix(machine, "armv5") || !sharesAtEach(os.Getpagesize())
})

// sharesAtEach reports whether the kernel will start a shared mapping at both of two
// addresses that are step apart. Where caches alias, it refuses one of any two pages.
func sharesAtEach(step int) bool {
	const anonymous = unix.MAP_ANONYMOUS
	size := uintptr(os.Getpagesize())
	room, err := unix.MmapPtr(-1, 0, nil, 2*size, unix.PROT_NONE, anonymous|unix.MAP_PRIVATE)
	if err != nil {
		return false
	}
	defer func() { _ = unix.MunmapPtr(room, 2*size) }()
	for _, at := range []unsafe.Pointer{room, unsafe.Add(room, step)} {
		if _, err := unix.MmapPtr(-1, 0, at, size, unix.PROT_NONE, anonymous|unix.MAP_SHARED|unix.MAP_FIXED); err != nil {
			return false
		}
	}
	return true
}
