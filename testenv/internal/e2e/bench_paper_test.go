package e2e

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"aqmctl/internal/testkit"
	"aqmctl/testenv/paper"
	"aqmctl/testenv/result"
)

func TestBenchPaperKnowsItsOwnRunsAgain(t *testing.T) {
	t.Parallel()
	testkit.NeedRoot(t)
	testkit.OneKernelIsEnough(t)
	out := t.TempDir()
	args := append(strings.Fields("bench paper wdse --only 16 --laws printed --runs 1 --json --out"), out)
	first := standalone(t, args...)
	var r paper.Report
	if first.status != 0 {
		// A busy host may spoil every try, and then they are named.
		stored := standalone(t, append(args, "--stored")...).ok(t)
		if err := json.Unmarshal([]byte(stored), &r); err != nil || len(r.LeftOut) < 3 || !strings.Contains(first.stderr, "still spoilt") {
			t.Fatalf("%v: %+v\n%s", err, first, stored)
		}
		return
	}
	if err := json.Unmarshal([]byte(first.stdout), &r); err != nil {
		t.Fatal(err)
	}
	if row := r.Cases[0].Rows[0]; row.Runs != 1 || row.Figures[result.Utilisation].Mean <= 0 || row.Figures[result.Starved].N != 1 {
		t.Errorf("got %+v", row)
	}
	if text, err := os.ReadFile(filepath.Join(out, "wdse.md")); !strings.Contains(string(text), "## Verdicts") {
		t.Errorf("%v: %s", err, text)
	}
	if again := standalone(t, args...); again.ok(t) != first.stdout || again.stderr != "" {
		t.Errorf("run again, it says %+v", again)
	}
}
