package e2e

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"aqmctl/control/units"
	"aqmctl/internal/api"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/internal/traffic"
	"aqmctl/testenv/scenario"
)

// buildFaulty builds an aqmctl whose kernel steps can be made to fail, or to kill it.
var buildFaulty = sync.OnceValues(func() (string, error) {
	path := filepath.Join(buildDir, "faulty", "aqmctl")
	cmd := exec.Command("chrt", "--other", "0", "go", "build", "-buildvcs=false", "-tags", "faults", "-o", path, "aqmctl/cmd/aqmctl")
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build aqmctl with faults: %w\n%s", err, out)
	}
	return path, nil
})

// TestFaultAtEveryKernelStep breaks the first step of a command, then the second,
// and so on until the command has no more.
func TestFaultAtEveryKernelStep(t *testing.T) {
	// One lane keeps the steps few. The set below adds more.
	const attach = "attach wan --rate 20mbit --ingress-rate 20mbit --algo wdse --replace"
	for _, c := range []faultCase{
		{name: "attach", command: attach},
		{name: "set", setup: attach, command: "set wan rate=30mbit ingress.rate=40mbit limit=400ms egress.fair=flow"},
		{name: "detach", setup: attach, command: "detach wan"},
	} {
		for _, c.fault = range []string{"fail", "kill"} {
			t.Run(c.name+"/"+c.fault, c.run)
		}
	}
}

type faultCase struct{ name, setup, command, fault string }

func (c faultCase) run(t *testing.T) {
	t.Parallel()
	l := newLab(t, testbed.Config{})
	program, err := buildFaulty()
	if err != nil {
		t.Fatal(err)
	}
	order := filepath.Join(t.TempDir(), "fault")
	aqmctl := func(line string) outcome {
		return l.try(l.Router, "env AQMCTL_FAULT=%s %s %s", order, program, line)
	}

	l.run("tc qdisc add dev wan root handle 7: htb default 1")
	l.run("tc class add dev wan parent 7: classid 7:1 htb rate 50mbit")
	l.run("tc qdisc add dev wan parent 7:1 handle 8: pfifo limit 77")
	out := flows(scenario.Probe, 1, 0)
	back := out
	back.Reverse = true
	ld := l.start(20*units.Mbit, out, back)
	before := l.picture()

	for step := 1; ; step++ {
		when := fmt.Sprintf("after a fault at step %d", step)
		if c.setup != "" {
			aqmctl(c.setup).ok(t)
		}
		rates := l.rates()
		if err := os.WriteFile(order, fmt.Appendf(nil, "%s %d", c.fault, step), 0o600); err != nil {
			t.Fatal(err)
		}
		result := aqmctl(c.command)
		if unused := os.Remove(order); unused == nil {
			result.ok(t)
			if t.Logf("%d steps", step-1); step < 4 {
				t.Fatal("too few: faults are not being injected")
			}
			return
		} else if !errors.Is(unused, fs.ErrNotExist) {
			t.Fatal(unused)
		}

		ld.wantFlowing(when)
		switch {
		case c.fault == "kill":
			// The command starts another daemon, or does without, and finishes.
			if result.ok(t); c.name != "detach" {
				l.wantStates(api.Running, api.Running)
			}
		case result.status == 0 && c.name == "set":
			l.wantStates(api.Running, api.Running) // it can do with fewer lanes
		case result.status != 1 || !strings.Contains(result.stderr, "injected fault"):
			t.Fatalf("%s: %+v", when, result)
		case c.name == "attach":
			l.wantPicture(before, when+" of a command that failed")
		case c.name == "set":
			if now := l.rates(); !slices.Equal(now, rates) {
				t.Fatalf("%s of a command that failed, the rates went from %v to %v", when, rates, now)
			}
		}
		aqmctl("detach wan").ok(t)
		l.wantPicture(before, when+" and a detach")
		l.wantNoTrace()
		ld.wantFlowing(when + " and a detach")
	}
}

// A daemon that hangs halfway through a change would finish it on waking, on top
// of a detach that has been reported done.
func TestDetachEndsADaemonThatHangsInMidChange(t *testing.T) {
	t.Parallel()
	l := newLab(t, testbed.Config{})
	program, err := buildFaulty()
	if err != nil {
		t.Fatal(err)
	}
	before, order := l.picture(), filepath.Join(t.TempDir(), "fault")
	l.run("env AQMCTL_FAULT=%s %s attach wan --rate 20mbit", order, program)
	daemon := l.daemons()[0]

	// The daemon's next kernel step waits for its order from this pipe.
	if err := syscall.Mkfifo(order, 0o600); err != nil {
		t.Fatal(err)
	}
	set := make(chan outcome, 1)
	go func() { set <- l.try(l.Router, "aqmctl set wan ingress.rate=5mbit") }()
	var pipe *os.File
	eventually(t, patience, "the daemon reaches a step", func() bool {
		pipe, err = os.OpenFile(order, os.O_WRONLY|syscall.O_NONBLOCK, 0)
		return err == nil
	})
	defer pipe.Close()
	if err := syscall.Kill(daemon, syscall.SIGSTOP); err != nil {
		t.Fatal(err)
	}
	if o := <-set; o.status != 1 || !strings.Contains(o.stderr, "does not answer") {
		t.Errorf("set: %+v", o)
	}
	l.run("aqmctl detach wan")
	l.wantPicture(before, "after detach")
	l.wantNoTrace()
}

// rates returns those that tc shows on our trees, and those that status does.
func (l *lab) rates() (rates []string) {
	l.t.Helper()
	for line := range strings.Lines(l.run("tc qdisc show")) {
		if f := strings.Fields(line); len(f) > 4 && f[1] == "htb" && f[2] != "7:" {
			rates = append(rates, strings.Fields(l.run("tc class show dev %s classid %s1", f[4], f[2]))...)
		}
	}
	for _, a := range l.status().Attachments {
		rates = append(rates, string(a.State), a.Params["rate"])
	}
	return rates
}

// wantFlowing fails unless each group delivers a datagram that is sent from now on.
func (l *load) wantFlowing(when string) {
	l.t.Helper()
	var s traffic.Sample
	l.Poll(&s)
	l.Begin()
	eventually(l.t, patience, when+", traffic flows each way", func() bool {
		l.Poll(&s)
		return !slices.ContainsFunc(l.Tallies(), func(t traffic.Tally) bool { return t.Received == 0 })
	})
}
