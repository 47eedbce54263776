package homes

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"golang.org/x/sys/unix"

	"aqmctl/testenv/result"
	"aqmctl/testenv/runner"
	"aqmctl/testenv/vm"
)

// A Place makes runs. Those of two places are never set against each other.
type Place interface {
	// Do stores each of a task's runs that finishes.
	Do(context.Context, Task) error
	// Made reports whether a stored run is from this place.
	Made(result.System) bool
}

// Here is this machine's kernel, in real time.
type Here struct{ Options runner.Options }

// Do implements Place.
func (p Here) Do(ctx context.Context, t Task) (failures error) {
	p.Options.Out = t.Out
	for _, job := range t.Jobs {
		_, err := runner.Run(ctx, []runner.Job{job}, p.Options)
		failures = errors.Join(failures, err)
	}
	return failures
}

// Made implements Place.
func (Here) Made(s result.System) bool {
	var name unix.Utsname
	return s.VirtualTime == (os.Getenv("AQMCTL_VM") != "") && unix.Uname(&name) == nil && s.Kernel == unix.ByteSliceToString(name.Release[:])
}

// Guests boots a VM for each task, since a boot costs as much as a slow home's run.
type Guests struct {
	// Kernel and Agent are as in vm.Job. The agent's program is aqmctl.
	Kernel string
	Agent  []string
}

// Do implements Place.
func (p Guests) Do(ctx context.Context, t Task) error {
	var said bytes.Buffer
	job := vm.Job{
		Kernel: p.Kernel, Agent: p.Agent, Command: []string{p.Agent[0], "bench", "run", "--keep-spoilt", "--out=" + t.Out},
		Copy: []string{t.File}, Fetch: []string{t.Out}, Stdout: io.Discard, Stderr: &said,
	}
	for _, j := range t.Jobs {
		job.Command = append(job.Command, "--algo="+j.Variant.Text)
	}
	file, err := filepath.Abs(t.File)
	if err != nil {
		return err
	}
	job.Command = append(job.Command, file)
	status, err := vm.Run(ctx, job)
	if err == nil && status != 0 {
		// All but the lines of the progress bar.
		var lines []string
		for line := range strings.Lines(said.String()) {
			if !strings.HasPrefix(line, "[") {
				lines = append(lines, strings.TrimSpace(line))
			}
		}
		err = fmt.Errorf("status %d: %.2000s", status, strings.Join(lines, "; "))
	}
	if err != nil {
		return fmt.Errorf("%s in the VM: %w", t.Jobs[0].Scenario.Name, err)
	}
	return nil
}

// Made implements Place.
func (p Guests) Made(s result.System) bool { return p.madeOn(runtime.GOARCH, s) }

// madeOn is Made for a host with that processor, which is its guests' too.
func (p Guests) madeOn(goarch string, s result.System) bool {
	kernel := cmp.Or(p.Kernel, vm.UsualKernel(goarch))
	return s.VirtualTime && s.Arch == goarch &&
		(strings.HasPrefix(s.Kernel, kernel+".") || strings.HasPrefix(s.Kernel, kernel+"-") || strings.Contains(filepath.Base(kernel), s.Kernel))
}
