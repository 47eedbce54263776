package runner

import (
	"crypto/sha256"
	"debug/elf"
	"fmt"
	"sync"
)

// Build returns a short name for this very program, from the identity that Go's
// linker gave it. It is empty if the linker was told to give none.
var Build = sync.OnceValue(func() string {
	program, err := elf.Open("/proc/self/exe")
	if err != nil {
		return ""
	}
	defer program.Close()
	note := program.Section(".note.go.buildid")
	if note == nil {
		return ""
	}
	id, err := note.Data()
	if err != nil {
		return ""
	}
	return fmt.Sprintf("%.6x", sha256.Sum256(id))
})
