package e2e

import (
	"debug/buildinfo"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/api"
	"aqmctl/internal/queue"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/scenario"
)

// These are a router's main job. scripts/routers runs them on ARM and MIPS, with the
// router's build.

const routerRate = 10 * units.Mbit

// eachMemory runs a test with the program's memory mapped and copied. Other tests
// have it mapped on this machine's own processor.
func eachMemory(t *testing.T, test func(t *testing.T, attach string)) {
	t.Parallel()
	for _, memory := range []string{"mapped", "copied"} {
		if arch := os.Getenv("AQMCTL_VM_ARCH"); memory == "mapped" && (arch == "" || arch == "amd64") {
			continue
		}
		t.Run(memory, func(t *testing.T) {
			t.Parallel()
			test(t, fmt.Sprintf("env AQMCTL_MEMORY=%s %s attach wan --rate %v --ingress-rate %[3]v", memory, binary(t), routerRate))
		})
	}
}

// wantCompiled also wants nothing else to be wrong.
func (l *lab) wantCompiled() {
	l.t.Helper()
	if shown := l.run("tc filter show dev wan parent a9c1:"); !strings.Contains(shown, " jited") {
		l.t.Errorf("the program is interpreted: %s", shown)
	}
	for _, a := range l.status().Attachments {
		if a.State != api.Running || len(a.Warnings) > 0 || a.Counters.DroppedFallback > 0 ||
			os.Getenv("AQMCTL_VM_NO_BTF") != "" && a.Queue.Source != "model" {
			l.t.Errorf("status says %+v", a)
		}
	}
}

// judgeSize holds the router's build to its promises: of its file, and of what it holds while
// it shapes. The peak is not judged: it is what loading the program takes for a moment.
// Call it after the commands that a user would give, since each pages in more of the file.
func (l *lab) judgeSize() {
	l.t.Helper()
	if past := l.history(); len(past.Series) != 2 || len(past.Hosts) == 0 {
		l.t.Errorf("the history is not on: %+v", past)
	}
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", l.daemons()[0]))
	l.must(err)
	megabytes := func(field string) float64 {
		kib, _ := strconv.Atoi(string(regexp.MustCompile(field + `:\s*(\d+) kB`).FindSubmatch(status)[1]))
		return float64(kib) * 1024 / 1e6
	}
	l.t.Logf("the daemon has %.1f MB of its own, beside its file, and held %.1f in all at its peak", megabytes("RssAnon"), megabytes("VmHWM"))
	info, err := buildinfo.ReadFile(binary(l.t))
	if l.must(err); strings.HasSuffix(info.Path, "aqmctl-router") {
		testkit.Within(l.m, "what the daemon holds, in MB", megabytes("VmRSS"), 1, 18)
		file, err := os.Stat(binary(l.t))
		l.must(err)
		testkit.Within(l.m, "its file, in kB", float64(file.Size())/1e3, 1e3, 12e3)
	}
}

func TestRouterHoldsALoadedLink(t *testing.T) {
	eachMemory(t, func(t *testing.T, attach string) {
		l := mainJobLab(t, testbed.Config{})
		up, down := flows(scenario.Bulk, 8, liveRTT), flows(scenario.Bulk, 8, liveRTT)
		down.Reverse = true
		l.run("%s", attach)
		load := l.start(routerRate, up)
		time.Sleep(2 * time.Second)
		r := load.measure(3 * time.Second)
		testkit.Within(l.m, "goodput", r.goodput(routerRate, false), 95, 102)
		testkit.Within(l.m, "the flows' added delay", r.bulkDelay, 0, 15*time.Millisecond)

		back := l.start(routerRate, down)
		time.Sleep(time.Second)
		testkit.Within(l.m, "the downloads' goodput beside them", back.measure(time.Second).goodput(routerRate, true), 75, 102)
		l.wantCompiled()

		l.set("rate=auto", "ingress.rate=auto", fmt.Sprint("max-rate=", routerRate), fmt.Sprint("ingress.max-rate=", routerRate))
		time.Sleep(time.Second)
		l.judgeSize()
	})
}

func TestRouterSharesAHouseholdsLink(t *testing.T) {
	eachMemory(t, func(t *testing.T, attach string) {
		l := mainJobLab(t, atHome())
		capped := hostFlows(3, 2, queue.Egress)
		talk := l.converse(3, false)
		before := l.picture()
		l.run("%s", attach)
		l.set(fmt.Sprintf("rule.guest=host %v cap 1mbit", talk.host.Addr()))
		load := l.start(routerRate, hostFlows(1, 1, queue.Egress), hostFlows(2, 8, queue.Egress), capped)
		time.Sleep(2 * time.Second)
		got := load.measure(2 * time.Second).rates()
		testkit.Within(l.m, "the share of the host with one flow", 100*got[0]/(got[0]+got[1]), 42, 58)
		testkit.Within(l.m, "the capped host's part of all", 100*got[2]/(got[0]+got[1]+got[2]), 7, 11.5)
		wantShown(t, l.run("aqmctl flows wan --hosts --window 200ms"), talk.host.Addr().String())
		l.wantCompiled()
		l.judgeSize()

		l.signalDaemon(syscall.SIGKILL)
		eventually(t, patience, "the daemon dies", func() bool { return len(l.daemons()) == 0 })
		if a := l.status().Attachments[0]; a.State != api.Fallback || a.Counters.SentBytes < 1e6 {
			t.Errorf("with no daemon, status says %+v", a)
		}
		load.Close()
		l.run("aqmctl detach wan")
		l.wantPicture(before, "after detach")
		l.wantNoTrace()
	})
}

func TestRouterSaysWhenItsProgramIsInterpreted(t *testing.T) {
	testkit.NeedVM(t, "turns the whole machine's JIT off")
	const jit = "/proc/sys/net/core/bpf_jit_enable"
	if err := os.WriteFile(jit, []byte("0"), 0); err != nil {
		t.Skipf("this kernel has no interpreter: %v", err)
	}
	defer os.WriteFile(jit, []byte("1"), 0) //nolint:errcheck // wantCompiled would tell.
	l := newLab(t, testbed.Config{})
	l.run("aqmctl attach wan --rate %v", routerRate)
	wantShown(t, l.run("aqmctl status"), "WARNING", "interprets", "bpf_jit_enable=1")
	wantShown(t, l.run("aqmctl doctor wan"), "is interpreted", "bpf_jit_enable=1")
}
