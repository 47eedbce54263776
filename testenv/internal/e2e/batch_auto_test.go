package e2e

import (
	"os"
	"testing"

	"aqmctl/internal/machine"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/testbed"
)

func TestBatchAutoYieldsToAnotherToolsHTB(t *testing.T) {
	testkit.NeedVM(t, ownSwitch)
	l := newLab(t, testbed.Config{})
	t.Cleanup(func() { _ = os.WriteFile(machine.BatchParameter, []byte("0"), 0) })
	awaitSwitch := func(on bool) {
		t.Helper()
		eventually(t, patience, "htb's switch follows", func() bool {
			text, _ := os.ReadFile(machine.BatchParameter)
			return machine.BatchIsOn(text) == on
		})
	}

	l.run("aqmctl attach wan rate=20mbit ingress.rate=20mbit fair=host batch=auto")
	wantSwitch(t, "1", "with only our own htbs")
	l.run("tc qdisc add dev lan root handle 1: htb")
	awaitSwitch(false)
	wantShown(t, l.run("aqmctl status wan"), "another tool has an htb on lan")
	l.run("aqmctl set wan batch=on")
	wantSwitch(t, "1", "with batch=on")
	l.run("aqmctl set wan batch=auto")
	wantSwitch(t, "0", "back at batch=auto")
	l.run("tc qdisc delete dev lan root")
	awaitSwitch(true)
	l.run("aqmctl detach wan")
	wantSwitch(t, "0", "after detach")
	l.wantNoTrace()
}
