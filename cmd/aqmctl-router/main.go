// Aqmctl-router is aqmctl for a small machine: the daemon and the operator's
// commands, without the lab, top, CNI and metrics.
package main

import (
	"os"
	"runtime/debug"

	"aqmctl/internal/command"
)

// gcPercent keeps the heap near what is in use. A tick allocates nothing, so the
// collections that this adds are few.
const gcPercent = 25

func main() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	os.Exit(command.Main(command.Parts{}))
}
