package e2e

import (
	"encoding/json"
	"os"
	"strings"
	"syscall"
	"testing"

	"aqmctl/internal/machine"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/overhead"
)

// These tests are not parallel, since the switch reaches every other test's htb.
const ownSwitch = "htb's switch belongs to the whole machine"

func wantSwitch(t *testing.T, want, when string) {
	t.Helper()
	if text, err := os.ReadFile(machine.BatchParameter); strings.TrimSpace(string(text)) != want {
		t.Fatalf("%s, htb's switch is %q (%v), not %s", when, text, err, want)
	}
}

func TestBatchSwitchIsLeftAsFound(t *testing.T) {
	testkit.NeedVM(t, ownSwitch)
	l, other := newLab(t, testbed.Config{}), newLab(t, testbed.Config{})
	other.runDir = l.runDir
	t.Cleanup(func() { _ = os.WriteFile(machine.BatchParameter, []byte("0"), 0) })
	kill := func(l *lab) {
		l.signalDaemon(syscall.SIGKILL)
		eventually(t, patience, "the daemon is dead", func() bool { return len(l.daemons()) == 0 })
	}

	wantShown(t, l.run("aqmctl attach wan rate=20mbit batch=on"), machine.BatchReach)
	wantSwitch(t, "1", "after attach")
	l.run("aqmctl set wan batch=off")
	wantSwitch(t, "0", "after batch=off")
	wantShown(t, l.run("aqmctl set wan batch=on"), machine.BatchReach)
	wantShown(t, l.run("aqmctl status wan"), machine.BatchReach)

	l.run("aqmctl attach lan ingress.rate=20mbit batch=on")
	other.run("aqmctl attach wan rate=20mbit batch=on")
	kill(l)
	other.run("aqmctl detach wan")
	wantSwitch(t, "1", "while a dead daemon's trees in another namespace want it")
	l.run("aqmctl detach wan")
	wantSwitch(t, "1", "while a second device wants it")
	l.run("aqmctl detach lan")
	wantSwitch(t, "0", "after kill -9 and detach")
	l.wantNoTrace()

	l.run("aqmctl attach wan rate=20mbit batch=on")
	kill(l)
	l.run("aqmctl set wan rate=10mbit")
	wantSwitch(t, "1", "after adoption")
	l.run("aqmctl detach wan")
	wantSwitch(t, "0", "after adoption and detach")

	if err := os.WriteFile(machine.BatchParameter, []byte("1"), 0); err != nil {
		t.Fatal(err)
	}
	l.run("aqmctl attach wan rate=20mbit batch=on")
	l.run("aqmctl detach wan")
	wantSwitch(t, "1", "having been on before")
	l.wantNoTrace()
}

func TestBatchWithReadOnlySysStillShapes(t *testing.T) {
	testkit.NeedVM(t, ownSwitch)
	l := newLab(t, testbed.Config{})
	// The daemon inherits the command's mounts.
	cmd := l.command("sh", "-c", `mount -o remount,bind,ro /sys && exec "$0" attach wan rate=20mbit batch=on`, binary(t))
	cmd.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS}
	got := finish(t, cmd, func() error { return atUsualPriority(l.Router, cmd.Start) })
	got.ok(t)
	wantShown(t, got.stderr, "batch=on is not in force", "read-only file system")
	wantShown(t, l.run("aqmctl status wan"), "running", "batch=on is not in force")
	wantSwitch(t, "0", "with /sys read-only")
	l.run("aqmctl detach wan")
	l.wantNoTrace()
}

func TestBatchIsCheaperInAHousehold(t *testing.T) {
	testkit.Slow(t)
	m := measures(t, testkit.Measures) // first, so that one kernel runs it
	testkit.NeedVM(t, ownSwitch)
	shown := standalone(t, strings.Fields("bench overhead --setup household --only queued --packets 8000 --window 400ms --json")...).ok(t)
	var r overhead.Result
	if err := json.Unmarshal([]byte(shown), &r); err != nil {
		t.Fatal(err)
	}
	t.Log(r)
	wantSwitch(t, "0", "after the benchmark")
	cost := map[string]overhead.Cost{}
	for _, c := range r.Setups[0].Queued {
		cost[c.Name] = c
	}
	if with, without := cost["auto:batch=on"], cost["auto"]; with.OfCake == nil || without.OfCake == nil {
		t.Fatal("a contender is missing")
	} else if *with.OfCake > 0.9**without.OfCake {
		m.Missf("with batches a packet costs %.2f of cake's, and without %.2f", *with.OfCake, *without.OfCake)
	}
}
