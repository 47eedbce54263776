package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"aqmctl/internal/testkit"
	"aqmctl/testenv/result"
)

// storedRuns names the runs of a folder, in the order that a report takes them.
func storedRuns(t *testing.T, dir string) (names []string) {
	t.Helper()
	runs, err := result.Load(dir)
	if err != nil {
		t.Fatal(err)
	}
	for _, r := range runs {
		names = append(names, fmt.Sprint(r.Variant, r.Sweep, r.Seed, r.Link))
	}
	return names
}

func TestBenchShardsMakeTheWholeSweep(t *testing.T) {
	t.Parallel()
	testkit.NeedRoot(t)
	testkit.OneKernelIsEnough(t)
	sweep := strings.Fields("bench run bulk --algo taildrop --sweep rtt=40ms,10ms --runs 2 --rate 1mbit --flows 1 --duration 1s --keep-spoilt")
	run := func(out string, args ...string) outcome {
		return standalone(t, slices.Concat(sweep, args, []string{"--out", out})...)
	}
	whole, together := t.TempDir(), t.TempDir()
	run(whole).ok(t)
	for _, shard := range []string{"3/3", "1/3", "2/3"} {
		part := t.TempDir()
		run(part, "--shard", shard).ok(t)
		if again := run(part, "--shard", shard); !strings.Contains(again.stderr, " 0 to do") || !strings.Contains(again.ok(t), "taildrop") {
			t.Errorf("shard %s, run again: %+v", shard, again)
		}
		if err := os.CopyFS(together, os.DirFS(part)); err != nil {
			t.Fatal(err)
		}
	}
	if got, want := storedRuns(t, together), storedRuns(t, whole); !slices.Equal(got, want) {
		t.Errorf("the shards made %q, and the whole sweep %q", got, want)
	}

	unmade := filepath.Join(whole, "unmade")
	for says, out := range map[string]outcome{"1/3 to 3/3": run(unmade, "--shard", "0/3"), "add --out": run("", "--shard", "1/3")} {
		if _, err := os.Stat(unmade); err == nil || out.status != 2 || !strings.Contains(out.stderr, says) {
			t.Errorf("want %q and no folder, got %+v", says, out)
		}
	}
}

func TestBenchBootsAVMWithNoCheckout(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	testkit.NeedProgram(t, "qemu-system-x86_64", "apt-get")
	dir := t.TempDir()
	const scenario = "duration = \"1s\"\n[link]\ntrace = \"line.trace\"\n[[flows]]\nkind = \"bulk\"\n"
	for name, text := range map[string]string{"link.toml": scenario, "line.trace": "10\n20\n"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	// Not through standalone, whose patience a first download may outlast.
	cmd := exec.CommandContext(t.Context(), binary(t), strings.Fields("bench run --vm 7.3 link.toml --algo kernel-cake --shard auto --keep-spoilt --out results")...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "PATH=/usr/bin:/bin", "JOB_COMPLETION_INDEX=0", "JOB_COMPLETIONS=1")
	if out, err := cmd.CombinedOutput(); strings.Contains(string(out), "no such kernel package") {
		testkit.Skip(t, "%s", out)
	} else if err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	runs, err := result.Load(filepath.Join(dir, "results"))
	if err != nil || len(runs) != 1 {
		t.Fatalf("%d runs came back: %v", len(runs), err)
	}
	if s := runs[0].System; !s.VirtualTime || !strings.HasPrefix(s.Kernel, "7.3.") {
		t.Errorf("it ran on %+v", s)
	}
}
