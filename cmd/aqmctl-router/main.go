// Aqmctl-router is aqmctl for a small machine: the daemon and the operator's
// commands, without the lab, top, CNI, metrics and the web page's server.
package main

import (
	"os"
	"runtime/debug"

	"golang.org/x/sys/unix"

	"aqmctl/cli/command"
)

// gcPercent keeps the heap near what is in use. A tick allocates nothing, so the
// collections that this adds are few.
const gcPercent = 25

func main() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	// A heap of 2 MB would hold several huge pages. A kernel that has none refuses.
	_ = unix.Prctl(unix.PR_SET_THP_DISABLE, 1, 0, 0, 0)
	os.Exit(command.Main(command.Parts{}))
}
