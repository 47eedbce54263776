package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"aqmctl/internal/api"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/testbed"
)

// A lab is a testbed whose router runs the real binary. Data leaves the router
// by "wan" and enters it by "lan"; reverse flows go the other way.
type lab struct {
	*testbed.Testbed
	t      testing.TB
	runDir string
	m      *testkit.Measurement // nil in a test of behaviour
}

// patience is far more than any one step should take, for a busy machine's sake.
const patience = time.Minute

// measures marks a test that judges figures.
func measures(t testing.TB, mark func(testing.TB) *testkit.Measurement) *testkit.Measurement {
	t.Helper()
	testkit.NeedRoot(t)
	binary(t) // the compiler would count as a disturbance
	return mark(t)
}

// measuredLab is newLab for a slow test that judges figures, which it does through l.m.
func measuredLab(t testing.TB, config testbed.Config) *lab {
	t.Helper()
	testkit.Slow(t)
	return mainJobLab(t, config)
}

// mainJobLab is measuredLab for the few measurements that even a quick run takes.
func mainJobLab(t testing.TB, config testbed.Config) *lab {
	t.Helper()
	m := measures(t, testkit.Measures)
	l := newLab(t, config)
	l.m = m
	return l
}

// newLab builds a lab that ends with the test, its daemon included.
func newLab(t testing.TB, config testbed.Config) *lab {
	t.Helper()
	testkit.NeedRoot(t)
	binary(t)
	// Not t.TempDir: a test's name can make a socket's path too long.
	runDir, err := os.MkdirTemp("", "aqmctl-run-")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(runDir) })
	bed, err := testbed.New(config)
	if err != nil {
		t.Fatal(err)
	}
	l := &lab{Testbed: bed, t: t, runDir: runDir}
	t.Cleanup(func() {
		testkit.KillForGood(l.processes())
		bed.Close()
	})
	return l
}

// command prepares a program for the lab. The name "aqmctl" is the binary under
// test. Start it in a host: atUsualPriority(l.Router, cmd.Start).
func (l *lab) command(name string, args ...string) *exec.Cmd {
	if name == "aqmctl" {
		name = binary(l.t)
	}
	cmd := exec.Command(name, args...)
	cmd.Env = append(os.Environ(), "AQMCTL_RUN_DIR="+l.runDir)
	return cmd
}

// try runs a command line, split at spaces, in a host.
func (l *lab) try(host *testbed.Host, format string, args ...any) outcome {
	l.t.Helper()
	words := strings.Fields(fmt.Sprintf(format, args...))
	cmd := l.command(words[0], words[1:]...)
	return finish(l.t, cmd, func() error { return atUsualPriority(host, cmd.Start) })
}

// run returns the output of a command line that has to succeed in the router:
// l.run("aqmctl attach wan --rate %s", rate), or l.run("tc qdisc show").
func (l *lab) run(format string, args ...any) string {
	l.t.Helper()
	return l.try(l.Router, format, args...).ok(l.t)
}

// A btf says whether the daemon may use the kernel's types. Most routers' kernels have none.
type btf int

const (
	withBTF btf = iota
	noBTF
)

func (b btf) String() string { return [...]string{"btf", "no-btf"}[b] }

// attach runs `aqmctl attach` in the router, and so starts its daemon. The line is
// split at spaces, and each rule is kept whole.
func (l *lab) attach(types btf, line string, rules ...string) {
	l.t.Helper()
	cmd := l.command("aqmctl", slices.Concat([]string{"attach"}, strings.Fields(line), rules)...)
	if types == noBTF {
		cmd.Env = append(cmd.Env, "AQMCTL_QUEUE_SOURCE=model")
	}
	finish(l.t, cmd, func() error { return atUsualPriority(l.Router, cmd.Start) }).ok(l.t)
}

// status returns what `aqmctl status --json` says in the router.
func (l *lab) status() api.Status {
	l.t.Helper()
	var status api.Status
	if err := json.Unmarshal([]byte(l.run("aqmctl status --json")), &status); err != nil {
		l.t.Fatal(err)
	}
	return status
}

// daemons returns the router's processes without the standbys.
func (l *lab) daemons() []int { return testkit.WithoutStandbys(l.processes()) }

// processes returns the other processes in the router. Only this test can have
// put one there, and between commands they are its daemons and their standbys.
func (l *lab) processes() []int {
	router, _ := os.Readlink(l.Router.Path())
	links, _ := filepath.Glob("/proc/[0-9]*/ns/net")
	var pids []int
	for _, link := range links {
		pid, _ := strconv.Atoi(strings.Split(link, "/")[2])
		if ns, err := os.Readlink(link); err == nil && ns == router && pid != os.Getpid() {
			pids = append(pids, pid)
		}
	}
	return pids
}

// signalDaemon sends a signal to the router's one daemon. SIGKILL takes its standby
// too, so that it stays dead.
func (l *lab) signalDaemon(signal syscall.Signal) {
	l.t.Helper()
	pids := l.daemons()
	if len(pids) != 1 {
		l.t.Fatalf("the router runs the processes %v, not one daemon", pids)
	}
	if signal == syscall.SIGKILL {
		testkit.KillForGood(l.processes())
	} else if err := syscall.Kill(pids[0], signal); err != nil {
		l.t.Fatal(err)
	}
}

// eventually fails the test unless done comes to hold in time.
func eventually(t testing.TB, within time.Duration, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(within); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("not within %s: %s", within, what)
		}
	}
}
