package packaging

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"aqmctl/internal/api"
	"aqmctl/internal/testkit"
)

// patience is far more than any one step should take, for a busy machine's sake.
const patience = 3 * time.Minute

// A machine is a throw-away copy of this one: see testdata/machine.bash. Its
// eth0 and eth1 lead to the namespace outside, and nowhere else.
type machine struct {
	*testkit.Namespace
	outside *testkit.Namespace
	t       *testing.T
	pid     string
}

// newMachine starts one that ends with the test, and all its processes with it.
// Given a cgroup, it runs systemd.
func newMachine(t *testing.T, cgroup string) *machine {
	t.Helper()
	m := &machine{Namespace: testkit.NewNamespace(t), outside: testkit.NewNamespace(t), t: t}
	testkit.NeedProgram(t, "dpkg", "dpkg-deb", "deb-systemd-helper", "git", "unshare", "nsenter")
	if err := build(); err != nil {
		t.Fatal(err)
	}
	m.Batch("ip", fmt.Sprintf(`link set lo up
		link add eth0 up type veth peer far0 netns %s
		link add eth1 up type veth peer far1 netns %[1]s
		address add 192.0.2.2/24 dev eth0
		route add default via 192.0.2.1`, m.outside.Name))
	m.outside.Batch("ip", "link set far0 up\nlink set far1 up\naddress add 192.0.2.1/24 dev far0")

	// The time limit is for a test that dies without clearing up.
	cmd := exec.Command("timeout", slices.Concat([]string{
		"--signal=KILL", "15m", "nsenter", "--net=/run/netns/" + m.Name,
		"unshare", "--mount", "--pid", "--uts", "--ipc", "--kill-child",
		"bash", "testdata/machine.bash", t.TempDir(), shared + "/clone", checkout, cgroup, shared,
	}, goDirs)...)
	var log strings.Builder
	cmd.Stderr = &log
	_, _ = cmd.StdinPipe() // these fail only on a command that has been started
	stdout, _ := cmd.StdoutPipe()
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	line, _ := bufio.NewReader(stdout).ReadString('\n')
	m.pid = strings.TrimSpace(line)
	pid, err := strconv.Atoi(m.pid)
	if err != nil {
		t.Fatalf("the machine did not start: %v\n%s", cmd.Wait(), &log)
	}
	t.Cleanup(func() {
		_ = syscall.Kill(pid, syscall.SIGKILL)
		_ = cmd.Wait()
	})
	return m
}

// newCgroup makes one below the test's own, for a systemd to fill.
func newCgroup(t *testing.T) string {
	t.Helper()
	testkit.NeedRoot(t)
	mounts, _ := os.ReadFile("/proc/self/mounts")
	own, _ := os.ReadFile("/proc/self/cgroup")
	mount := regexp.MustCompile(`(?m)^\S+ (\S+) cgroup2 rw`).FindSubmatch(mounts)
	path := regexp.MustCompile(`(?m)^0::(.*)`).FindSubmatch(own)
	if mount == nil || path == nil {
		testkit.Skip(t, "needs a writable cgroup2")
	}
	dir, err := os.MkdirTemp(string(mount[1])+string(path[1]), "aqmtest-")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		var groups []string
		_ = filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
			if err == nil && entry.IsDir() {
				groups = append(groups, path)
			}
			return nil
		})
		for _, group := range slices.Backward(groups) {
			if err := os.Remove(group); err != nil {
				t.Error(err)
			}
		}
	})
	return dir
}

// command prepares a bash script to run in the machine's clone.
func (m *machine) command(ctx context.Context, script string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, "nsenter", "--target", m.pid, "--mount", "--pid", "--net", "--uts", "--ipc",
		"env", "--chdir", checkout, "bash", "-e", "-o", "pipefail", "-c", script)
	cmd.Env = append([]string{"HOME=/run", "LANG=C.UTF-8", "TERM=xterm", "SHARED=" + shared, "PACKAGES=" + shared + "/dist"}, goEnv...)
	return cmd
}

// try runs a script, and returns all that it printed.
func (m *machine) try(script string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	cmd := m.command(ctx, script)
	// A file, since what a script leaves running would hold a pipe open.
	log, err := os.CreateTemp(shared, "log-")
	if err != nil {
		return "", err
	}
	defer log.Close()
	cmd.Stdout, cmd.Stderr = log, log
	err = cmd.Run()
	out, _ := os.ReadFile(log.Name())
	return strings.TrimSpace(string(out)), err
}

// run is try for a script that has to succeed.
func (m *machine) run(script string) string {
	m.t.Helper()
	out, err := m.try(script)
	if err != nil {
		m.t.Fatalf("%s: %v\n%s", script, err, out)
	}
	return out
}

// await repeats a script until it succeeds.
func (m *machine) await(script string) {
	m.t.Helper()
	for deadline := time.Now().Add(patience / 3); ; time.Sleep(100 * time.Millisecond) {
		out, err := m.try(script)
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			m.t.Fatalf("%s: still %v\n%s", script, err, out)
		}
	}
}

// write makes a file, whose path may be relative to the clone.
func (m *machine) write(path, text string) {
	m.t.Helper()
	m.run(fmt.Sprintf("install -Dm644 /dev/stdin '%s' <<'END OF FILE'\n%s\nEND OF FILE", path, text))
}

func (m *machine) wantOutput(script, want string) {
	m.t.Helper()
	if out := m.run(script); !strings.Contains(out, want) {
		m.t.Errorf("%s: no %q in:\n%s", script, want, out)
	}
}

func (m *machine) wantFailure(script string, words ...string) {
	m.t.Helper()
	out, err := m.try(script)
	for _, word := range words {
		if err == nil || !strings.Contains(out, word) {
			m.t.Errorf("%s: %v, and no %q in:\n%s", script, err, word, out)
		}
	}
}

// decode reads the JSON that a script prints.
func (m *machine) decode(script string, into any) {
	m.t.Helper()
	if err := json.Unmarshal([]byte(m.run(script)), into); err != nil {
		m.t.Fatalf("%s: %v", script, err)
	}
}

func (m *machine) status() []api.Attachment {
	m.t.Helper()
	var status api.Status
	m.decode("aqmctl status --json", &status)
	return status.Attachments
}

// awaitRunning waits until just these run, each given as "eth0 egress config".
func (m *machine) awaitRunning(want ...string) {
	m.t.Helper()
	for deadline := time.Now().Add(patience / 3); ; time.Sleep(100 * time.Millisecond) {
		var got []string
		for _, a := range m.status() {
			got = append(got, strings.TrimSuffix(fmt.Sprint(a.Interface, " ", a.Direction, " ", a.Source, " ", a.State), " running"))
		}
		if slices.Equal(got, want) {
			return
		}
		if time.Now().After(deadline) {
			m.t.Fatalf("attached: %q, want %q", got, want)
		}
	}
}

func (m *machine) wantDevices(before string) {
	m.t.Helper()
	if now := m.Snapshot(); now != before {
		m.t.Fatalf("the devices were not put back. Before:\n%s\nnow:\n%s", before, now)
	}
}
