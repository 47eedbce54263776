package e2e

import (
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/api"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/scenario"
)

// TestSoak keeps one daemon busy for as long as AQMCTL_SOAK says, such as 20m,
// and wants its memory and descriptors flat. Raise -timeout past it.
func TestSoak(t *testing.T) {
	length, err := time.ParseDuration(testkit.OnRequest(t, "AQMCTL_SOAK", "20m"))
	if err != nil {
		t.Fatal(err)
	}
	l := newLab(t, testbed.Config{})
	l.run("aqmctl attach wan --rate 10mbit --ingress-rate 10mbit")
	process := fmt.Sprintf("/proc/%d/", l.daemons()[0])

	algos, counts := []string{"auto", "wdse", "nfl", "dewma", "red"}, []int{1, 8, 64, 0, 4, 32, 2}
	var memory, descriptors []int
	for turn, start := 0, time.Now(); time.Since(start) < length; turn++ {
		l.run("aqmctl set wan algo=%s rate=%dmbit", algos[turn%len(algos)], 6+2*(turn%3))
		l.run("aqmctl attach lan --rate 20mbit --ingress-rate 20mbit")
		groups := []scenario.Group{flows(scenario.Probe, 1, 0)}
		if n := counts[turn%len(counts)]; n > 0 {
			groups = append(groups, flows(scenario.Bulk, n, 40*time.Millisecond))
		}
		ld := l.start(10*units.Mbit, groups...)
		if r := ld.measure(8 * time.Second); r.lost == r.sent {
			t.Fatalf("turn %d: nothing passes: %s", turn, r)
		}
		ld.Close()
		l.run("aqmctl detach lan")
		time.Sleep(time.Second)
		l.wantStates(api.Running, api.Running)

		fds, err := os.ReadDir(process + "fd")
		if err != nil {
			t.Fatal(err)
		}
		memory, descriptors = append(memory, residentKB(t, process)), append(descriptors, len(fds))
	}

	quarter := len(memory) / 4
	if quarter == 0 {
		t.Fatal("too short to tell")
	}
	median := func(series []int, q int) int {
		return slices.Sorted(slices.Values(series[q*quarter : (q+1)*quarter]))[quarter/2]
	}
	for q := range 4 {
		t.Logf("quarter %d of %d turns: median %d kB resident, %d descriptors", q+1, len(memory), median(memory, q), median(descriptors, q))
	}
	// The first quarter is the heap's warm-up.
	if median(memory, 3) > median(memory, 1)*11/10 || median(descriptors, 3) > median(descriptors, 1) {
		t.Errorf("the daemon grows\nkB: %v\ndescriptors: %v", memory, descriptors)
	}
}

func residentKB(t testing.TB, process string) int {
	t.Helper()
	statm, err := os.ReadFile(process + "statm")
	if err != nil {
		t.Fatal(err)
	}
	pages, err := strconv.Atoi(strings.Fields(string(statm))[1])
	if err != nil {
		t.Fatal(err)
	}
	return pages * os.Getpagesize() / 1024
}
