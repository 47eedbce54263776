package overhead

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// A process is known by its id.
type process int

// processIn finds the daemon in a network namespace, which has its standby too.
func processIn(namespace string) (process, error) {
	want, err := os.Stat(namespace)
	entries, errList := os.ReadDir("/proc")
	if err := errors.Join(err, errList); err != nil {
		return 0, err
	}
	for _, e := range entries {
		if pid, err := strconv.Atoi(e.Name()); err == nil && pid != os.Getpid() {
			if its, err := os.Stat(fmt.Sprintf("/proc/%d/ns/net", pid)); err == nil && os.SameFile(want, its) && process(pid).serves() {
				return process(pid), nil
			}
		}
	}
	return 0, errors.New("the daemon is not running")
}

func (p process) serves() bool {
	line, _ := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", p)) // a process that has ended has none
	return strings.Contains(string(line), "\x00serve\x00")
}

// cpuTime reads the clock that clock_getcpuclockid(3) names, which unlike /proc
// counts in nanoseconds.
func (p process) cpuTime() (time.Duration, error) {
	const schedClock = 2
	var t unix.Timespec
	if err := unix.ClockGettime(^int32(p)<<3|schedClock, &t); err != nil {
		return 0, fmt.Errorf("read the daemon's CPU time: %w", err)
	}
	return time.Duration(t.Nano()), nil
}

func (p process) resident() int64 { return sumOf(fmt.Sprintf("/proc/%d/status", p), "VmRSS:") }

// kernelMemory is what the whole machine's kernel holds and cannot give back.
func kernelMemory() int64 { return sumOf("/proc/meminfo", "SUnreclaim:", "VmallocUsed:", "Percpu:") }

// sumOf adds up, in bytes, the named lines of a file that counts in kB.
func sumOf(file string, names ...string) (bytes int64) {
	text, _ := os.ReadFile(file) // a process that has ended holds nothing
	for line := range strings.Lines(string(text)) {
		if words := strings.Fields(line); len(words) > 1 && slices.Contains(names, words[0]) {
			kB, _ := strconv.ParseInt(words[1], 10, 64)
			bytes += kB << 10
		}
	}
	return bytes
}
