// Suite is the program behind scripts/test. It runs each test where it can give a
// result, and keeps account of those that gave none. It is no part of aqmctl.
package main

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"time"
)

func main() {
	s := suite{out: os.Stdout, pause: 20 * time.Second}
	words := func(to *[]string) func(string) error {
		return func(text string) error { *to = strings.Fields(text); return nil }
	}
	flag.Func("modules", "the `folders` of the modules to test on the host", words(&s.modules))
	flag.Func("first", "the `packages` that the host starts with, since they leave the VM most to do", words(&s.first))
	flag.Func("kernels", "the VM's `kernels`, the newest last", words(&s.kernels))
	flag.Func("on-every-kernel", "the `packages` that each of those runs in full", words(&s.onEveryKernel))
	flag.Func("vm", "the `command` that runs go test in the VM, less its --kernel", words(&s.vm))
	flag.Func("meanwhile", "a `command` to run after the host's tests, while the VM is still busy", words(&s.meanwhile))
	flag.StringVar(&s.only, "run", "", "run only the tests that match this `pattern`")
	flag.BoolVar(&s.complete, "complete", false, "fail if a test could run nowhere")
	flag.DurationVar(&s.timeout, "timeout", 30*time.Minute, "the longest that one go test may take")
	summary := flag.String("summary", "/dev/stdout", "the `file` that names each test that did not simply pass")
	flag.Parse()
	if s.packages = flag.Args(); len(s.packages) == 0 {
		s.packages = []string{"./..."}
	}
	text, ok := s.run()
	if err := os.WriteFile(*summary, []byte(text), 0o600); err != nil {
		fmt.Fprintln(os.Stderr, err)
		ok = false
	}
	if !ok {
		os.Exit(1)
	}
}
