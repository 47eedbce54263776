package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"

	"aqmctl/internal/testkit"
)

func TestMain(m *testing.M) {
	// The scripts mostly wait, so more of them fit than there are cores.
	_ = flag.Set("test.parallel", strconv.Itoa(2*runtime.NumCPU()))
	m.Run()
}

// TestScripts runs each script on the real binary, in a network namespace of its
// own that has a veth pair, eth0 and peer0.
func TestScripts(t *testing.T) { runScripts(t, "testdata", func(*testing.T, string) {}) }

// TestOutsideAlgorithm does so with a second program beside it, which has a law of its own.
func TestOutsideAlgorithm(t *testing.T) { runScripts(t, "testdata/outside", buildOutsider) }

func runScripts(t *testing.T, dir string, buildMore func(t *testing.T, into string)) {
	testkit.NeedRoot(t)
	testkit.NeedProgram(t, "ip", "tc", "jq", "setpriv", "pgrep")
	bin := buildBinary(t)
	buildMore(t, bin)
	testscript.Run(t, testscript.Params{
		Dir:                 dir,
		RequireExplicitExec: true,
		Setup:               func(env *testscript.Env) error { return enterNamespace(env, bin) },
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"aqmctl": program("aqmctl"), "ip": program("ip"), "tc": program("tc"),
			"exits": exits, "soon": soon, "json": jsonHolds, "signal": signalDaemon, "crash": crash, "sleep": sleep,
			"snapshot": snapshot, "unchanged": unchanged, "nothing-left": nothingLeft,
		},
	})
}

// buildBinary returns a folder that holds aqmctl, and that any user may enter.
func buildBinary(t *testing.T) string {
	dir, err := os.MkdirTemp("", "aqmctl-bin-")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	cmd := exec.Command("go", "build", "-buildvcs=false", "-o", dir, ".")
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	if out, err := cmd.CombinedOutput(); errors.Join(err, os.Chmod(dir, 0o755)) != nil {
		t.Fatalf("build aqmctl: %v\n%s", err, out)
	}
	return dir
}

// session is one script's namespace, and how it last looked.
type session struct {
	*testkit.Namespace
	before string
}

type sessionKey struct{}

func sessionOf(ts *testscript.TestScript) *session { return ts.Value(sessionKey{}).(*session) }

// enterNamespace moves the script's thread, and so all that it runs.
func enterNamespace(env *testscript.Env, bin string) error {
	s := &session{Namespace: testkit.NewNamespace(env.T().(testing.TB))}
	s.IP("link add eth0 up type veth peer peer0")
	s.IP("link set peer0 up")
	s.before = s.Snapshot()
	env.Values[sessionKey{}] = s
	env.Defer(func() { testkit.KillForGood(s.processes()) })

	var stat unix.Stat_t
	if err := unix.Fstat(int(s.Handle), &stat); err != nil {
		return err
	}
	run := filepath.Join(env.WorkDir, "run")
	env.Setenv("AQMCTL_RUN_DIR", run)
	env.Setenv("STATE", filepath.Join(run, fmt.Sprint(stat.Ino)))
	env.Setenv("NETNS", s.Name)
	env.Setenv("BIN", filepath.Join(bin, "aqmctl"))
	env.Setenv("PATH", bin+":"+env.Getenv("PATH"))
	runtime.LockOSThread() // never unlocked, so the thread ends with the script
	return netns.Set(s.Handle)
}

// processes returns the namespace's daemons and their standbys, all started by its script.
func (s *session) processes() (pids []int) {
	for _, field := range strings.Fields(s.IP("netns pids %s", s.Name)) {
		pid, _ := strconv.Atoi(field)
		if name, _ := os.ReadFile("/proc/" + field + "/comm"); string(name) == "aqmctl\n" || string(name) == "teal\n" || testkit.IsStandby(pid) {
			pids = append(pids, pid)
		}
	}
	return pids
}

func program(name string) func(*testscript.TestScript, bool, []string) {
	return func(ts *testscript.TestScript, neg bool, args []string) {
		if err := ts.Exec(name, args...); (err != nil) != neg {
			ts.Fatalf("%s: error %v", name, err)
		}
	}
}

// exits STATUS COMMAND... wants that exit status, and one line on stderr.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || strconv.Itoa(exit.ExitCode()) != args[0] {
		ts.Fatalf("want exit status %s, got error %v", args[0], err)
	}
	if n := strings.Count(ts.ReadFile("stderr"), "\n"); n != 1 {
		ts.Fatalf("the error has %d lines", n)
	}
}

// patience is far more than anything should take, for a busy machine's sake.
const patience = 15 * time.Second

func await(ts *testscript.TestScript, what string, done func() bool) {
	for deadline := time.Now().Add(patience); !done(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			ts.Fatalf("not within %s: %s", patience, what)
		}
	}
}

// soon PATTERN COMMAND... repeats a command until its output matches, or with !
// until it does not.
func soon(ts *testscript.TestScript, neg bool, args []string) {
	pattern := regexp.MustCompile("(?m)" + args[0])
	await(ts, args[0], func() bool {
		return ts.Exec(args[1], args[2:]...) == nil && pattern.MatchString(ts.ReadFile("stdout")) != neg
	})
}

// json EXPRESSION wants a jq expression to be true of the last output.
func jsonHolds(ts *testscript.TestScript, _ bool, args []string) {
	cmd := exec.Command("jq", "-e", args[0])
	cmd.Stdin = strings.NewReader(ts.ReadFile("stdout"))
	if out, err := cmd.CombinedOutput(); err != nil {
		ts.Fatalf("jq says %s", out)
	}
}

// oneDaemon waits for the namespace to have one daemon, and sets $DAEMON to its id.
func oneDaemon(ts *testscript.TestScript) int {
	var pids []int
	await(ts, "one daemon", func() bool { pids = testkit.WithoutStandbys(sessionOf(ts).processes()); return len(pids) == 1 })
	ts.Setenv("DAEMON", strconv.Itoa(pids[0]))
	return pids[0]
}

// signal NAME signals the one daemon. KILL takes its standby too, so that it stays dead.
func signalDaemon(ts *testscript.TestScript, _ bool, args []string) {
	s, pid := sessionOf(ts), oneDaemon(ts)
	if args[0] == "KILL" {
		testkit.KillForGood(s.processes())
	} else {
		ts.Check(unix.Kill(pid, unix.SignalNum("SIG"+args[0])))
	}
	if slices.Contains([]string{"KILL", "TERM", "INT"}, args[0]) {
		await(ts, "the daemon's exit", func() bool { return len(s.processes()) == 0 })
	}
}

// crash NAME ends the one daemon with a signal, and leaves its standby alone.
func crash(ts *testscript.TestScript, _ bool, args []string) {
	pid := oneDaemon(ts)
	ts.Check(unix.Kill(pid, unix.SignalNum("SIG"+args[0])))
	await(ts, "the daemon's death", func() bool { return !slices.Contains(sessionOf(ts).processes(), pid) })
}

func sleep(ts *testscript.TestScript, _ bool, args []string) {
	d, err := time.ParseDuration(args[0])
	ts.Check(err)
	time.Sleep(d)
}

// snapshot notes what ip and tc show. One is taken before a script starts.
func snapshot(ts *testscript.TestScript, _ bool, _ []string) {
	s := sessionOf(ts)
	s.before = s.Snapshot()
}

// unchanged wants ip and tc to show what they did at the last snapshot.
func unchanged(ts *testscript.TestScript, _ bool, _ []string) {
	s := sessionOf(ts)
	if now := s.Snapshot(); now != s.before {
		ts.Fatalf("before:\n%s\nnow:\n%s", s.before, now)
	}
}

// nothing-left wants no daemon, no file, and the devices unchanged.
func nothingLeft(ts *testscript.TestScript, _ bool, _ []string) {
	await(ts, "no daemon", func() bool { return len(sessionOf(ts).processes()) == 0 })
	if files, _ := filepath.Glob(filepath.Join(ts.Getenv("AQMCTL_RUN_DIR"), "*")); len(files) > 0 {
		ts.Fatalf("left behind: %v", files)
	}
	unchanged(ts, false, nil)
}
