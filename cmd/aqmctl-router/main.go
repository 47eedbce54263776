// Aqmctl-router is aqmctl for a small machine: the daemon and the operator's
// commands, without the lab, top, CNI and metrics.
package main

import (
	"os"

	"aqmctl/internal/command"
)

func main() { os.Exit(command.Main(command.Parts{})) }
