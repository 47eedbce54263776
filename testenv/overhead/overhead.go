// Package overhead measures what shaping costs: the time that each packet takes
// beside the kernel's own qdiscs, the fastest TCP that is still shaped well, and
// the daemon's share of a core and of memory.
package overhead

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"aqmctl/control/units"
	"aqmctl/internal/machine"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/qdisc"
)

// Parts lists what can be measured, in the order that it is.
func Parts() []string { return []string{"clear", "queued", "tcp", "daemon"} }

// A Request says what to measure. Empty lists stand for the usual ones.
type Request struct {
	Parts, Setups, Contenders, Rates []string
	// Packets is how many are timed for each contender with no queue.
	Packets int
	// Window is how long each TCP rate is watched. Warm-ups take half of it, and
	// each state of the daemon twice as long.
	Window time.Duration
	// Attachments is the most idle ones that the daemon is given.
	Attachments int
}

// A Bench is a request that has been checked.
type Bench struct {
	Request
	heats []heat
	rates []units.Rate
	// Progress is told of each step as it begins.
	Progress func(step string)
}

// A heat is the contenders of one setup.
type heat struct {
	setup
	contenders []contender
}

// New checks a request. It needs no privilege and builds nothing.
func New(r Request) (*Bench, error) {
	const leastPackets, mostPackets, mostAttachments = 2000, 100_000_000, 5000
	switch {
	case r.Packets < leastPackets || r.Packets > mostPackets:
		return nil, fmt.Errorf("--packets %d: give %d to %d", r.Packets, leastPackets, mostPackets)
	case r.Window < 100*time.Millisecond || r.Window > time.Minute:
		return nil, fmt.Errorf("--window %v: give 100ms to 1m", r.Window)
	case r.Attachments < 1 || r.Attachments > mostAttachments:
		return nil, fmt.Errorf("--attachments %d: give 1 to %d", r.Attachments, mostAttachments)
	}
	b := &Bench{Request: r, Progress: func(string) {}}
	b.Parts = listOr(r.Parts, Parts()...)
	names := listOr(r.Setups, bare.name)
	if !slices.Contains(names, bare.name) {
		b.Parts = listOr(r.Parts, "clear", "queued")
		if slices.Contains(b.Parts, "tcp") {
			return nil, fmt.Errorf("--only tcp: it is measured in the setup %s alone; add that to --setup", bare.name)
		}
	}
	for _, part := range b.Parts {
		if !slices.Contains(Parts(), part) {
			return nil, fmt.Errorf("--only: there is no part %q; there are %s", part, strings.Join(Parts(), ", "))
		}
	}
	for _, text := range listOr(r.Rates, "1gbit", "2.5gbit", "5gbit", "10gbit", "20gbit", "40gbit") {
		rate, err := units.ParseRate(text)
		if err != nil {
			return nil, fmt.Errorf("--rates: %w", err)
		}
		if rate < units.Mbit || rate > 100*units.Gbit {
			return nil, fmt.Errorf("--rates %s: give 1mbit to 100gbit", text)
		}
		b.rates = append(b.rates, rate)
	}
	slices.Sort(b.rates)
	for _, name := range names {
		s, err := setupNamed(name)
		if err != nil {
			return nil, fmt.Errorf("--setup: %w", err)
		}
		h := heat{setup: s}
		for _, text := range listOr(r.Contenders, s.usual()...) {
			c, err := s.contender(text)
			if err != nil {
				return nil, fmt.Errorf("--algo: %w", err)
			}
			h.contenders = append(h.contenders, c)
		}
		b.heats = append(b.heats, h)
	}
	return b, nil
}

// listOr returns the distinct words of comma lists, or with none, the usual ones.
func listOr(lists []string, usual ...string) []string {
	var words []string
	for word := range strings.SplitSeq(strings.ToLower(strings.Join(lists, ",")), ",") {
		if word = strings.TrimSpace(word); word != "" && !slices.Contains(words, word) {
			words = append(words, word)
		}
	}
	if len(words) == 0 {
		return usual
	}
	return words
}

// Run measures. After an error, the result holds what was finished.
func (b *Bench) Run(ctx context.Context) (Result, error) {
	var system unix.Utsname
	_ = unix.Uname(&system) // it fails only for a bad address
	r := Result{Version: version, Kernel: unix.ByteSliceToString(system.Release[:]), Cores: runtime.NumCPU()}
	// The sender never yields, and the controllers must tick beside it.
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(max(runtime.GOMAXPROCS(0), 2)))

	parameter, _ := os.ReadFile(machine.BatchParameter) // absent until sch_htb is loaded
	r.Batched = machine.BatchIsOn(parameter)
	heats, err := b.present(&r)
	// The daemon comes first, since it would inherit the raised priority.
	if err == nil && slices.Contains(b.Parts, "daemon") {
		r.Daemon, err = b.daemon(ctx)
	}
	if err != nil {
		return r, err
	}
	testbed.RaisePriority()
	for _, h := range heats {
		costs, err := b.costs(ctx, h)
		if h.name != bare.name {
			r.Setups = append(r.Setups, Setup{h.name, costs})
		} else if r.Costs = costs; err == nil && slices.Contains(b.Parts, "tcp") {
			r.TCP, err = b.tcp(ctx, h.contenders)
		}
		if err != nil {
			return r, err
		}
	}
	return r, nil
}

// present leaves out the usual peers that this kernel lacks. One that was asked
// for by name is an error.
func (b *Bench) present(r *Result) (heats []heat, err error) {
	for _, h := range b.heats {
		present := heat{setup: h.setup}
		for _, c := range h.contenders {
			if slices.Contains(r.Missing, c.Text) {
				continue
			}
			if _, isPeer := c.Peer(); isPeer {
				link, err := c.open(units.Gbit, false)
				if errors.Is(err, qdisc.ErrMissing) && len(b.Contenders) == 0 {
					r.Missing = append(r.Missing, c.Text)
					continue
				} else if err != nil {
					return nil, err
				}
				link.close()
			}
			present.contenders = append(present.contenders, c)
		}
		heats = append(heats, present)
	}
	return heats, nil
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
