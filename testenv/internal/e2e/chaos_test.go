package e2e

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"aqmctl/control/units"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/internal/traffic"
	"aqmctl/testenv/scenario"
)

// chaosExcuses are the failures that a command may have among racing others.
var chaosExcuses = regexp.MustCompile("not attached|does not answer|went away")

// TestChaos races random commands against each other and against signals and
// link flaps. AQMCTL_TEST_SEED picks other rounds.
func TestChaos(t *testing.T) {
	seed, err := strconv.ParseUint(cmp.Or(os.Getenv("AQMCTL_TEST_SEED"), "1"), 10, 64)
	if err != nil {
		t.Fatal(err)
	}
	l := newLab(t, testbed.Config{})
	stream := flows(scenario.CBR, 1, 0)
	stream.Rate = 2 * units.Mbit
	c := &chaos{lab: l, rand: rand.New(rand.NewPCG(seed, 0)), routes: l.run("ip -4 route show dev wan scope global")}
	c.pulse = l.start(10*units.Mbit, stream, flows(scenario.Probe, 1, 0)).watch()
	before := l.picture()

	var seen bpfObjects
	for round := range 200 {
		var racing sync.WaitGroup
		for range 1 + c.rand.IntN(3) {
			line := c.command()
			racing.Go(func() {
				if o := l.try(l.Router, "aqmctl %s", line); o.status != 0 && (o.status != 1 || !chaosExcuses.MatchString(o.stderr)) {
					t.Errorf("round %d: %s: %+v", round, line, o)
				}
			})
		}
		time.Sleep(time.Duration(c.rand.IntN(60)) * time.Millisecond)
		c.strike(racing.Wait)
		racing.Wait()
		l.noteBPF(&seen)
	}

	l.run("aqmctl detach --all")
	l.wantPicture(before, "after detach --all")
	l.wantNoTrace()
	seen.wantFreed(t)
	longest := time.Duration(c.pulse.longest.Load())
	t.Logf("%d signals, %d flaps, %d programs seen; the longest silence was %s", c.signals, c.flaps, len(seen.programs), longest)
	if longest >= time.Second {
		t.Errorf("nothing was forwarded for %s", longest)
	}
}

type chaos struct {
	*lab
	rand           *rand.Rand
	pulse          *pulse
	routes         string
	signals, flaps int
}

func (c *chaos) pick(among ...string) string { return among[c.rand.IntN(len(among))] }

func (c *chaos) command() string {
	dev, algo := c.pick("wan", "lan"), c.pick("auto", "wdse", "nfl", "dewma", "red")
	rate := func() string { return c.pick("1mbit", "10mbit", "300mbit", "90%") }
	return c.pick(
		fmt.Sprintf("attach %s --rate %s --algo %s", dev, rate(), algo),
		fmt.Sprintf("attach %s --rate %s --ingress-rate %s", dev, rate(), rate()),
		fmt.Sprintf("attach %s --ingress-rate %s --for 1s", dev, rate()),
		fmt.Sprintf("set %s rate=%s algo=%s", dev, rate(), algo),
		fmt.Sprintf("set %s ingress.rate=%s", dev, c.pick("off", rate())),
		"detach "+c.pick(dev, dev, "--all"),
		"status",
	)
}

// strike does one round's damage, if any, while its commands run.
func (c *chaos) strike(commandsDone func()) {
	signal := func(sig syscall.Signal) (pids []int) {
		for _, pid := range c.daemons() { // commands are in the router too
			if line, _ := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", pid)); strings.Contains(string(line), "serve") {
				c.signals++
				_ = syscall.Kill(pid, sig)
				pids = append(pids, pid)
			}
		}
		return pids
	}
	switch n := c.rand.IntN(100); {
	case n < 12:
		signal(syscall.SIGKILL)
	case n < 24:
		stopped := signal(syscall.SIGSTOP)
		if time.Sleep(100 * time.Millisecond); n < 16 {
			commandsDone() // long enough to count as hung
		}
		for _, pid := range stopped {
			_ = syscall.Kill(pid, syscall.SIGCONT)
		}
	case n < 32:
		c.flaps++
		c.pulse.excused.Store(true)
		c.run("ip link set wan down")
		c.run("ip link set wan up")
		for route := range strings.Lines(c.routes) { // they went with the link
			c.run("ip route replace dev wan %s", route)
		}
		c.pulse.excused.Store(false)
	}
}

// A pulse watches traffic in the background, and keeps the longest time for
// which no probe crossed the router. It counts its own beats and not the clock,
// so a host that stands still adds nothing.
type pulse struct {
	longest atomic.Int64 // a time.Duration
	excused atomic.Bool
}

// watch takes over a load that has a probe.
func (l *load) watch() *pulse {
	p := &pulse{}
	stop, stopped := make(chan struct{}), make(chan struct{})
	l.t.Cleanup(func() { close(stop); <-stopped })
	go func() {
		defer close(stopped)
		var s traffic.Sample
		const beat = 10 * time.Millisecond
		var silence time.Duration
		for tick := time.Tick(beat); ; <-tick {
			select {
			case <-stop:
				return
			default:
			}
			l.Poll(&s)
			if silence += beat; len(s.Probes) > 0 || p.excused.Load() {
				silence = 0
			}
			p.longest.Store(max(p.longest.Load(), int64(silence)))
		}
	}()
	return p
}
