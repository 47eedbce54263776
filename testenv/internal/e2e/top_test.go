package e2e

import (
	"fmt"
	"path/filepath"
	"regexp"
	"syscall"
	"testing"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/scenario"
)

func TestTopInATerminal(t *testing.T) {
	t.Parallel()
	testkit.NeedProgram(t, "tmux")
	l := newLab(t, testbed.Config{})
	if piped := l.try(l.Router, "aqmctl top"); piped.status != 1 || piped.stdout != "" {
		t.Errorf("with no terminal: %+v", piped)
	} else {
		wantShown(t, piped.stderr, "needs a terminal", "status --json")
	}

	// In the sender, so that the router's only process is its daemon.
	tmux := func(args ...string) string {
		cmd := l.command("tmux", append([]string{"-u", "-f", "/dev/null", "-S", filepath.Join(l.runDir, "tmux")}, args...)...)
		return finish(t, cmd, func() error { return atUsualPriority(l.Sender, cmd.Start) }).ok(t)
	}
	top := fmt.Sprintf("%s top --netns %s; echo exit $?", binary(t), l.Router.Path())
	tmux("new-session", "-d", "-x", "80", "-y", "24", "NO_COLOR= "+top+"; read line; NO_COLOR=yes "+top+"; read line")
	t.Cleanup(func() { tmux("kill-server") })
	shows := func(pattern string) {
		t.Helper()
		for deadline := time.Now().Add(patience); ; time.Sleep(100 * time.Millisecond) {
			if screen := tmux("capture-pane", "-p"); regexp.MustCompile(pattern).MatchString(screen) {
				return
			} else if time.Now().After(deadline) {
				t.Fatalf("no %s in:\n%s", pattern, screen)
			}
		}
	}
	inColor := func() bool { return regexp.MustCompile("[[;]3[0-8]m").MatchString(tmux("capture-pane", "-p", "-e")) }

	shows("Nothing is attached")
	l.run("aqmctl attach wan --rate 5mbit --ingress-rate 7mbit")
	l.start(5*units.Mbit, flows(scenario.Bulk, 4, 20*time.Millisecond))
	shows(`rate (4\.[5-9]|5)\S* Mbit/s(?s:.*)█`)
	if !inColor() {
		t.Error("no colour")
	}
	tmux("send-keys", "r", "3mbps", "Enter")
	shows("error: .*bits or bytes")
	tmux("send-keys", "BSpace", "BSpace", "it", "Enter")
	shows("wan egress: 3mbit, algo auto")
	tmux("send-keys", "Down", "a", "wdse", "Enter")
	shows("forecast")
	if list := l.status().Attachments; list[0].Rate != 3e6 || list[0].Algo != "auto" || list[1].Rate != 7e6 || list[1].Algo != "wdse" {
		t.Errorf("in force: %+v", list)
	}
	tmux("resize-window", "-x", "140", "-y", "40")
	shows(`─{130}(.*\n){30,}q quit`)
	l.signalDaemon(syscall.SIGKILL)
	shows("FALLBACK(?s:.*)no daemon is running")
	tmux("send-keys", "q")
	shows("^exit 0")

	tmux("send-keys", "Enter")
	shows("FALLBACK")
	if inColor() {
		t.Error("colour under NO_COLOR")
	}
	tmux("send-keys", "C-c")
	shows("exit 0\n+exit 0")
}
