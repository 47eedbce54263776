package runner

import (
	"os"
	"testing"

	"aqmctl/internal/queue"
)

func TestAScenarioWithNoBTFRunsOnTheModelAndLeavesOthersAlone(t *testing.T) {
	d := newDesk(t)
	if _, err := os.Stat("/sys/kernel/btf/vmlinux"); err != nil {
		t.Skip("this kernel has no BTF to do without")
	}
	for _, btf := range []string{"false", "true"} {
		jobs, err := Plan(Request{Scenario: d.write("s.toml", "btf = "+btf+"\n[link]\nrate = '1mbit'\n[[flows]]\nkind = 'bulk'"), Algos: []string{"auto"}, Runs: 1})
		if err != nil {
			t.Fatal(err)
		}
		r := &run{Job: jobs[0]}
		defer r.close()
		if err := r.open(Options{}); err != nil {
			t.Fatal(err)
		}
		if source := r.neck.(*product).attachment.Report().Source; (source == queue.Model) != (btf == "false") {
			t.Errorf("with btf = %s the queue is read by %s", btf, source)
		}
	}
}
