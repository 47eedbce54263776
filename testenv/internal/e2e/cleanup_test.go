package e2e

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"aqmctl/internal/testkit"
	"aqmctl/testenv/result"
)

// namespacesOf returns a path for each network namespace, other than ours, that
// a process holds open.
func namespacesOf(pid int) []string {
	ours, _ := os.Readlink("/proc/thread-self/ns/net")
	seen := []string{ours}
	var paths []string
	descriptors, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", pid))
	for _, path := range descriptors {
		if target, _ := os.Readlink(path); strings.HasPrefix(target, "net:") && !slices.Contains(seen, target) {
			seen, paths = append(seen, target), append(paths, path)
		}
	}
	return paths
}

func TestAStoppedBenchLeavesNoNamespace(t *testing.T) {
	t.Parallel()
	const namespaces = 5 // the sender, the router, the modem, the provider and the receiver
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGKILL} {
		t.Run(signal.String(), func(t *testing.T) {
			t.Parallel()
			outside, out := testkit.NewNamespace(t), t.TempDir()
			cmd := exec.Command(binary(t), "bench", "run", "bulk", "--rate", "2mbit", "--algo", "auto", "--sweep", "duration=1s,60s", "--keep-spoilt", "--out", out)
			var stdout, stderr bytes.Buffer
			cmd.Stdout, cmd.Stderr = &stdout, &stderr
			if err := cmd.Start(); err != nil {
				t.Fatal(err)
			}
			defer func() { _ = cmd.Process.Kill() }()
			eventually(t, patience, "the second run has its testbed", func() bool {
				runs, _ := result.Load(out)
				return len(runs) == 1 && len(namespacesOf(cmd.Process.Pid)) == namespaces
			})
			time.Sleep(time.Second) // for traffic to be in flight

			// A veth dies with the namespace of either end, and holds neither.
			for i, path := range namespacesOf(cmd.Process.Pid) {
				outside.IP("link add tie%d type veth peer name tie netns %s", i, path)
			}
			ties := func() int { return strings.Count(outside.IP("-o link show type veth"), "\n") }
			if ties() != namespaces {
				t.Fatalf("%d namespaces were found, want %d", ties(), namespaces)
			}
			if err := cmd.Process.Signal(signal); err != nil {
				t.Fatal(err)
			}
			_ = cmd.Wait()
			eventually(t, patience, "the namespaces are gone", func() bool { return ties() == 0 })

			if entries, _ := os.ReadDir(out); len(entries) != 1 {
				t.Errorf("the folder holds %v, want the one run that finished", entries)
			}
			if signal == syscall.SIGINT && (cmd.ProcessState.ExitCode() != 1 || !strings.Contains(stdout.String(), "goodput") || !strings.Contains(stderr.String(), "interrupted")) {
				t.Errorf("%s\n%s%s", cmd.ProcessState, &stdout, &stderr)
			}
		})
	}
}
