// Runvm is the program behind scripts/vm, and the agent in the guests that it
// starts. It is no part of aqmctl.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"aqmctl/testenv/vm"
)

// Any other exit status is the command's.
const (
	exitUsage    = 2
	exitNoKernel = 69
	exitFailed   = 125
)

// serveWord starts this program as the agent.
const serveWord = "--serve"

const usage = `Run a command on a Debian kernel under QEMU, in virtual time.

  scripts/vm [OPTIONS] aqmctl bench run bulk --algo auto,kernel-cake --out results/
  scripts/vm [OPTIONS] go test ./loader/... -run InVM -v
  scripts/vm [OPTIONS] sh -c 'tc qdisc add dev lo root cake; tc qdisc'

With --router, the guest's aqmctl is the router's build.
Files named on the command line are copied in, and --out is brought back.
The exit status is the command's; 69 if the kernel is not to be had; 125 if the VM failed.

`

func main() { os.Exit(run()) }

func run() int {
	if slices.Equal(os.Args[1:], []string{serveWord}) {
		fmt.Fprintln(os.Stderr, "agent:", vm.Serve())
		return exitFailed
	}
	job := parseFlags()
	if len(job.Command) == 0 {
		flag.Usage()
		return exitUsage
	}
	job.FollowArguments()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	// A second Ctrl-C ends it at once.
	context.AfterFunc(ctx, stop)
	status, err := vm.Run(ctx, job)
	if err == nil {
		return status
	}
	fmt.Fprintln(os.Stderr, "vm:", err)
	if errors.Is(err, vm.ErrNoKernel) {
		return exitNoKernel
	}
	return exitFailed
}

func parseFlags() vm.Job {
	job := vm.Job{Agent: []string{os.Args[0], serveWord}, Stdout: os.Stdout, Stderr: os.Stderr}
	list := func(to *[]string) func(string) error {
		return func(s string) error { *to = append(*to, strings.Split(s, ",")...); return nil }
	}
	flag.StringVar(&job.Arch, "arch", "", "the guest's `processor`: amd64, arm64, armhf or mipsel (default: the host's)")
	flag.StringVar(&job.Agent[0], "agent", os.Args[0], "this program as built for --arch; scripts/vm gives the `file`")
	flag.StringVar(&job.Kernel, "kernel", "", "a `series` such as 6.1, 6.18 or 7.3, or a kernel's .deb file (default 6.12 on amd64, else 6.1)")
	flag.BoolVar(&job.NoBTF, "no-btf", false, "hide /sys/kernel/btf")
	flag.Func("with", "`programs` to put on the guest's PATH, such as iperf3,irtt", list(&job.Programs))
	flag.Func("copy", "files or folders to copy to the same `paths` in the guest", list(&job.Copy))
	flag.Func("fetch", "`paths` to bring back", list(&job.Fetch))
	flag.IntVar(&job.MemoryMiB, "memory", 0, "the guest's memory in `MiB` (default 2048, and 256 on mipsel)")
	flag.DurationVar(&job.Timeout, "timeout", time.Hour, "stop after this much of the host's time")
	var env []string
	flag.Func("env", "set `NAME=VALUE`, or pass NAME on; AQMCTL_TEST_* always pass", func(s string) error {
		if !strings.Contains(s, "=") {
			s += "=" + os.Getenv(s)
		}
		env = append(env, s)
		return nil
	})
	flag.Usage = func() {
		fmt.Fprint(os.Stderr, usage)
		flag.PrintDefaults()
	}
	flag.Parse()

	job.Command = flag.Args()
	for _, pair := range os.Environ() {
		if strings.HasPrefix(pair, "AQMCTL_TEST_") {
			job.Env = append(job.Env, pair)
		}
	}
	job.Env = append(job.Env, env...)
	return job
}
