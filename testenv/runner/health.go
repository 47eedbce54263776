package runner

import (
	"fmt"
	"os"
	"runtime"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"aqmctl/testenv/internal/traffic"
	"aqmctl/testenv/result"
	"aqmctl/testenv/scenario"
)

// Past these, a run says that the testbed fell behind.
const (
	worstTimerError = 2 * time.Millisecond
	worstLag        = 20 * time.Millisecond
	// worstOwnCPU is in percent of all cores. Other programs' use is not held
	// against a run, which outranks them; any harm shows in its timers.
	worstOwnCPU = 85
)

// cpuTime is the machine's, in clock ticks, and this process's own.
type cpuTime struct {
	idle, total float64
	own         time.Duration
}

func readCPU() (t cpuTime) {
	var usage unix.Rusage
	if unix.Getrusage(unix.RUSAGE_SELF, &usage) == nil {
		t.own = time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
	}
	text, _ := os.ReadFile("/proc/stat")
	line, _, _ := strings.Cut(string(text), "\n")
	// The word "cpu", then user, nice, system, idle, iowait, irq, softirq, steal.
	for i, field := range strings.Fields(line) {
		if n, err := strconv.ParseFloat(field, 64); err == nil && i <= 8 {
			t.total += n
			if i == 4 || i == 5 {
				t.idle += n
			}
		}
	}
	return t
}

func (r *run) health(tallies []traffic.Tally) result.Health {
	late := r.bed.TakeTimerError()
	h := result.Health{
		DelayLine:       r.bed.DelayMethod(),
		TimerErrorP99Ms: milliseconds(late.Quantile(0.99)),
		TimerErrorMaxMs: milliseconds(late.Max()),
	}
	if total := r.last.cpu.total - r.first.cpu.total; total > 0 {
		h.CPUPercent = 100 * (1 - (r.last.cpu.idle-r.first.cpu.idle)/total)
	}
	warn := func(when bool, format string, args ...any) {
		if when {
			h.Warnings = append(h.Warnings, fmt.Sprintf(format, args...))
		}
	}
	const behind = result.FellBehind
	lag := pool(tallies, scenario.CBR, scenario.Voice, scenario.Call, scenario.Flood, scenario.Probe).Lag.Quantile(0.99)
	unfinished := pool(tallies, scenario.Transfer, scenario.Web).Unfinished
	warn(late.Quantile(0.99) > worstTimerError, behind+"its delay line was over %s late for 1 %% of packets", worstTimerError)
	warn(lag > worstLag, behind+"1 %% of its datagrams left over %s late", worstLag)
	warn(r.lag.Quantile(0.99) > worstLag, behind+"1 %% of its samples were taken over %s late", worstLag)
	length, _ := r.window()
	own := 100 * (r.last.cpu.own - r.first.cpu.own).Seconds() / length.Seconds() / float64(runtime.NumCPU())
	warn(own > worstOwnCPU, behind+"it needed over %d %% of the machine's cores", worstOwnCPU)
	warn(r.fellBack, behind+"the controller missed its deadline, and the fallback took over")
	warn(r.load.Uncounted() > 0, behind+"some of a command's packets were not counted")
	for _, c := range r.captures {
		warn(c.tap.Missed() > 0, behind+"%s lacks some packets", c.name)
	}
	warn(r.load.WrongECN() > 0, "%d TCP connections did not have the ECN that the scenario says", r.load.WrongECN())
	warn(unfinished > 0, "%d fetches were unfinished %s after the end, so completion times are too low", unfinished, grace)
	return h
}

// system describes this machine.
func system(version string) result.System {
	var name unix.Utsname
	_ = unix.Uname(&name)
	s := result.System{
		Aqmctl: version, Build: Build(), Kernel: unix.ByteSliceToString(name.Release[:]), Arch: runtime.GOARCH,
		Cores: runtime.NumCPU(), VirtualTime: os.Getenv("AQMCTL_VM") != "",
	}
	info, _ := os.ReadFile("/proc/cpuinfo")
	for line := range strings.Lines(string(info)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == "model name" {
			s.CPU = strings.TrimSpace(value)
			break
		}
	}
	return s
}
