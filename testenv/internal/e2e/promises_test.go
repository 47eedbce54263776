package e2e

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"os"
	"slices"
	"strconv"
	"testing"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/testkit"
)

// TestPromises holds the datapath to what docs/home/operations.md says of it, under random
// traffic and random sets. AQMCTL_PROMISES is how long for, and AQMCTL_SEED the first
// episode's seed; each episode has the next.
func TestPromises(t *testing.T) {
	left := testkit.Length(t, "AQMCTL_PROMISES", 140*time.Second, time.Hour)
	seed, err := strconv.ParseUint(cmp.Or(os.Getenv("AQMCTL_SEED"), "1"), 10, 64)
	if err != nil {
		t.Fatal(err)
	}
	t.Parallel()
	for longest := left / 16; left > 0; seed++ {
		e := drawEpisode(seed, min(longest, 5*time.Minute))
		left -= e.length
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Logf("%v at %v, for %v, with %d hosts, a swarm of %d and the rules %q", e.way, e.phases[0].rate, e.length, e.hosts, e.swarm, e.rules())
			e.run(t)
		})
	}
}

func (e episode) run(t *testing.T) {
	b := newBareLink(t, e.way, e.phases[0].rate, e.rules()...)
	e.phases[0].limit = b.limit()
	var sets []errand
	for i := 1; i < len(e.phases); i++ {
		p := &e.phases[i]
		sets = append(sets, errand{p.from, func() {
			b.run("aqmctl set near %s=%dbit %s", e.dir.Key("rate"), p.rate, p.keys)
			p.surely = b.now()
			p.limit = b.limit()
		}})
	}
	b.play(e.offers, sets...)

	b.wantInOrder()
	e.checkRate(b)
	e.checkLimit(b)
	e.checkCaps(b)
	if e.apart {
		e.checkLightFlow(b)
	}
	if e.busy > 0 {
		e.checkBusyHost(b)
	}
}

// limit is the one in force, given or not.
func (b *bareLink) limit() units.Size {
	b.t.Helper()
	a := b.first()
	limit, err := units.ParseDepth(a.Params["limit"])
	b.must(err)
	return limit.Bytes(units.Rate(a.Rate), fullFrame)
}

// checkLightFlow excuses a packet that may have shared a lane whose backlog was
// discarded for a lower rate.
func (e episode) checkLightFlow(b *bareLink) {
	arrived := map[int]bool{}
	for _, d := range b.of(light) {
		arrived[d.number] = true
	}
	for number, at := range b.sent[light] {
		excused := false
		for i, p := range e.phases[1:] {
			old := e.phases[i]
			excused = excused || p.rate.Time(old.limit-p.limit) > 500*ms && at < p.surely && at > p.from-2*old.rate.Time(old.limit)
		}
		if !arrived[number] && !excused {
			b.m.Missf("the light flow lost the packet that it sent at %v, during %+v", at, e.during(at, at))
			return
		}
	}
}

// during returns the phases that may have been in force at some time in a span.
func (e episode) during(from, to time.Duration) (phases []phase) {
	for i, p := range e.phases {
		if p.from <= to && (i+1 == len(e.phases) || e.phases[i+1].surely >= from) {
			phases = append(phases, p)
		}
	}
	return phases
}

// slack is the burst, two frames, and one for each tier in use.
func (e episode) slack(rate units.Rate) units.Size {
	return rate.Size(5*ms) + (2+2+units.Size(len(e.tiers)))*fullFrame
}

func (e episode) checkRate(b *bareLink) {
	// waitingUntil[i] is when the queue next runs dry after departure i.
	waitingUntil := make([]time.Duration, len(b.left))
	firstCame := time.Duration(math.MaxInt64) // of the packets that leave later
	for i := len(b.left) - 1; i >= 0; i-- {
		if waitingUntil[i] = b.left[i].left; firstCame < b.left[i].left {
			waitingUntil[i] = waitingUntil[i+1]
		}
		if e.caps[b.left[i].host()] == 0 {
			firstCame = min(firstCame, b.left[i].came)
		}
	}
	i, over, under := 0, false, false
	b.eachSpan(func(from time.Duration, bytes units.Size) {
		highest, lowest := units.Rate(0), units.Rate(math.MaxInt64)
		// What was sent ahead at one rate is paid for at that rate, which may take a while.
		for _, p := range e.during(from-time.Second/2, from+span) {
			highest, lowest = max(highest, p.rate), min(lowest, p.rate)
		}
		if e.dir == ingress { // where drops are charged
			lowest = lowest * 2 / 3
		}
		if !over && bytes > highest.Size(span)+e.slack(highest) {
			over = true
			b.m.Missf("%d bytes left in the 200 ms from %v, which is %d over the rate of %v", bytes, from, bytes-highest.Size(span), highest)
		}
		if !under && waitingUntil[i] >= from+span && bytes < lowest.Size(span)-e.slack(lowest) {
			under = true
			b.m.Missf("%d bytes left in the 200 ms from %v while packets waited, which is %d under the rate of %v", bytes, from, lowest.Size(span)-bytes, lowest)
		}
		i++
	})
}

// checkCaps allows a cap the link's burst.
func (e episode) checkCaps(b *bareLink) {
	fastest := slices.MaxFunc(e.phases, func(a, b phase) int { return cmp.Compare(a.rate, b.rate) }).rate
	for host, most := range e.caps {
		left := slices.DeleteFunc(slices.Clone(b.left), func(d departure) bool { return d.host() != host })
		for _, d := range left {
			if bytes := bytesBetween(left, d.left, d.left+time.Second); bytes > most.Size(time.Second)+e.slack(fastest) {
				b.m.Missf("%d bytes left in the second from %v, under a cap of %v", bytes, d.left, most)
				break
			}
		}
	}
}

// checkBusyHost wants it to get 4/5 of its share in each window that no set disturbs.
// Tiers take their thresholds first, and what a host leaves is the others' to share.
func (e episode) checkBusyHost(b *bareLink) {
	for i, p := range e.phases {
		end := e.length
		if i+1 < len(e.phases) {
			end = e.phases[i+1].from
		}
		window := max(time.Second, p.rate.Time(60*fullFrame))
		for from := p.surely + time.Second; from+window <= end; from += window / 2 {
			got := map[int]units.Size{}
			var all units.Size
			for _, d := range b.left {
				if from <= d.left && d.left < from+window {
					got[d.host()] += d.size
					all += d.size
				}
			}
			own, spare := got[busyHost], all
			delete(got, busyHost)
			for host, tier := range e.tiers {
				spare -= min(got[host], units.Size(thresholds[tier]*float64(p.rate.Size(window))))
				delete(got, host)
			}
			// A window cuts a turn short at either end, for the others too.
			for host, bytes := range got {
				got[host] = max(bytes, min(bytes+2*fullFrame, e.offered(host, from, from+window)))
			}
			share := min(fairShare(spare, slices.Collect(maps.Values(got))), e.busy.Size(window))
			if own+2*fullFrame < share*4/5 {
				b.m.Missf("the busy host got %d bytes in the %v from %v, where its share is %d", own, window, from, share)
				return
			}
		}
	}
}

// offered is what a host sends in a span.
func (e episode) offered(host int, from, to time.Duration) (bytes units.Size) {
	for _, o := range e.offers {
		if span := min(o.to, to) - max(o.from, from); o.first/perHost == host && span > 0 {
			bytes += units.Size(span/o.gap) * units.Size(max(o.burst, 1)) * (o.size + 14)
		}
	}
	return bytes
}

// fairShare is what is due of a whole to one that wants it all, beside others that took so much.
func fairShare(whole units.Size, others []units.Size) units.Size {
	slices.Sort(others)
	for ; len(others) > 0 && others[0] < whole/units.Size(len(others)+1); others = others[1:] {
		whole -= others[0]
	}
	return whole / units.Size(len(others)+1)
}

// checkLimit allows a backlog that was within an earlier limit to shrink at half the rate.
func (e episode) checkLimit(b *bareLink) {
	missed := false
	b.eachBacklog(func(at time.Duration, bytes units.Size) {
		var allowed units.Size
		for i, p := range e.phases {
			if p.from > at {
				break
			}
			left := p.limit
			for j, later := range e.phases[i+1:] {
				end := at
				if next := i + j + 2; next < len(e.phases) {
					end = min(at, e.phases[next].from)
				}
				left -= (later.rate / 2).Size(max(end-later.surely, 0))
			}
			allowed = max(allowed, left)
		}
		// The packet that has just come may be about to leave. A model is only so exact.
		if allowed += fullFrame; e.btf == noBTF {
			allowed += allowed/4 + 2*fullFrame
		}
		if !missed && bytes > allowed {
			missed = true
			b.m.Missf("%d bytes waited at %v, where %d may", bytes, at, allowed)
		}
	})
}
