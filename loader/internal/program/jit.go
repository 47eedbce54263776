package program

import (
	"bytes"
	"os"
	"strconv"
)

// Interpreted reports whether the kernel runs the program without having compiled it:
// its JIT is off, or has passed the program up.
func (d *Program) Interpreted() bool {
	if d.asked != d.filter {
		info, err := os.ReadFile("/proc/self/fdinfo/" + strconv.Itoa(d.filter.FD()))
		if err == nil {
			d.asked, d.interpreted = d.filter, bytes.Contains(info, []byte("\nprog_jited:\t0\n"))
		}
	}
	return d.interpreted
}
