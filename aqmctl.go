// Package aqmctl is the whole aqmctl command, for a program that adds control laws
// of its own:
//
//	func main() {
//		if err := control.Register(myAlgorithm); err != nil {
//			log.Fatal(err)
//		}
//		aqmctl.Main()
//	}
//
// Attach, set, top, bench, help and completion then know the law as they know ours.
// Package control says how to define one, and examples/blue is a module to copy.
package aqmctl

import (
	"os"

	"aqmctl/cli/command"
	"aqmctl/cli/full"
)

// Main carries out the process's command line, and exits. A command that needs a
// daemon starts this same program as one, so register on every start, and write
// nothing to standard error before Main.
func Main() { os.Exit(command.Main(full.Parts())) }
