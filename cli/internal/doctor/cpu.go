package doctor

import (
	"fmt"
	"io/fs"
	"strings"

	"aqmctl/internal/machine"
)

const (
	// fewCores is what a small router has, which a full link can use up.
	fewCores = 2
	// busySoftirq is much for a mean since boot, in which the idle hours count too.
	busySoftirq = 0.1

	tryBatches = "attach with batch=on, which costs far less CPU on a full link; it holds for every htb on this machine"
)

// cpu suggests batches to a machine that has little CPU to spare.
func (e *checker) cpu() {
	stat, _ := fs.ReadFile(e.files, "proc/stat")
	cores, softirq := readCores(string(stat))
	if cores == 0 {
		return
	}
	var lastMinute, load float64
	averages, _ := fs.ReadFile(e.files, "proc/loadavg")
	_, _ = fmt.Sscan(string(averages), &lastMinute, &load) // without them, the rest decides
	parameter, _ := fs.ReadFile(e.files, strings.TrimPrefix(machine.BatchParameter, "/"))
	switch {
	case machine.BatchIsOn(parameter):
		e.ok("cpu", "every htb on this machine sends in batches, as with batch=on")
	case softirq >= busySoftirq:
		e.add("cpu", Warning, tryBatches, "a core has spent %.0f %% of its time in soft interrupts, where packets are shaped", 100*softirq)
	case load >= float64(cores):
		e.add("cpu", Warning, tryBatches, "the load of the last five minutes is %.1f, and the cores are %d", load, cores)
	case cores <= fewCores:
		e.ok("cpu", "cores: %d; if the link falls short of its rate, %s", cores, tryBatches)
	default:
		e.ok("cpu", "%d cores, with time to spare", cores)
	}
}

// readCores counts the cores of /proc/stat, and finds the greatest share of its time
// that one has spent in soft interrupts. A qdisc runs on one core at a time.
func readCores(stat string) (cores int, softirq float64) {
	for line := range strings.Lines(stat) {
		var name string
		var user, nice, system, idle, waiting, hard, soft float64
		_, err := fmt.Sscan(line, &name, &user, &nice, &system, &idle, &waiting, &hard, &soft)
		if err == nil && strings.HasPrefix(name, "cpu") && name != "cpu" {
			cores++
			softirq = max(softirq, soft/max(user+nice+system+idle+waiting+hard+soft, 1))
		}
	}
	return cores, softirq
}
