package demo

import (
	"os"
	"slices"
	"testing"
	"time"

	"aqmctl/internal/api"
	"aqmctl/internal/machine"
	"aqmctl/internal/queue"
	"aqmctl/internal/testkit"
)

func TestTheHomeLivesAndLeavesNothing(t *testing.T) {
	testkit.NeedRoot(t)
	temp, state := t.TempDir(), t.TempDir()
	t.Setenv("TMPDIR", temp)
	t.Setenv(machine.StateDirVariable, state)
	home, err := StartHome(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	defer home.Close()

	var traffic api.Traffic
	for giveUp := time.Now().Add(time.Minute); ; {
		if traffic, err = home.Client.Flows(t.Context(), api.FlowsRequest{Window: time.Second}); err != nil {
			t.Fatal(err)
		}
		busy := func(dir queue.Direction) bool {
			return slices.ContainsFunc(traffic.Hosts, func(u api.Use) bool { return u.Direction == dir && u.Rate > 2e6 })
		}
		if busy(queue.Egress) && busy(queue.Ingress) && len(traffic.Hosts) >= 8 {
			break
		}
		if time.Now().After(giveUp) {
			t.Fatalf("the hosts are %+v", traffic.Hosts)
		}
	}
	if !slices.ContainsFunc(traffic.Hosts, func(u api.Use) bool { return u.Name == "work-laptop" }) {
		t.Errorf("the hosts have no names: %+v", traffic.Hosts)
	}

	home.Close()
	select {
	case err := <-home.Failed():
		t.Errorf("it failed: %v", err)
	default:
	}
	for _, folder := range []string{temp, state} {
		if left, _ := os.ReadDir(folder); len(left) > 0 {
			t.Errorf("it left %v", left)
		}
	}
	if got := os.Getenv(machine.StateDirVariable); got != state {
		t.Errorf("the state folder is now %q", got)
	}
}
