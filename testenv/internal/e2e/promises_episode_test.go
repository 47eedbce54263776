package e2e

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
)

// An episode is a link, its traffic and its sets, all drawn from one seed. Host 0 has
// only the light flow, and the busy host follows it.
type episode struct {
	way
	length time.Duration
	phases []phase
	offers []offer
	// hosts is how many others there are, and swarm how many flows one of them opens at once.
	hosts, swarm int
	// Rules give these hosts a tier each, or a cap.
	tiers map[int]string
	caps  map[int]units.Rate
	// apart is set if flows are told apart, which the light flow's promise needs.
	apart bool
	// busy is the rate at which the busy host sends throughout, if it is promised a share.
	busy units.Rate
}

const busyHost, firstOtherHost = 1, 2

// thresholds are the parts of the link within which tiers go before best effort.
var thresholds = map[string]float64{"voice": 1. / 4, "video": 1. / 2, "bulk": 1. / 16}

// A phase lasts from a set to the next. The set is somewhere from from to surely.
type phase struct {
	from, surely time.Duration
	rate         units.Rate
	keys         string
	limit        units.Size // as status gave it
}

type dice struct{ *rand.Rand }

func (d dice) one(of ...string) string { return of[d.IntN(len(of))] }

// between gives each order of magnitude the same chance.
func (d dice) between(low, high float64) float64 { return low * math.Pow(high/low, d.Float64()) }

// drawEpisode goes through the direction, BTF and the defaults in turn, so that any
// eight seeds in a row have every mix of them.
func drawEpisode(seed uint64, longest time.Duration) episode {
	d := dice{rand.New(rand.NewPCG(seed, 0))}
	e := episode{way: way{dir: queue.Directions()[seed%2], btf: btf(seed / 2 % 2), dead: d.IntN(5) == 0}, apart: true}
	defaults, fair := seed/4%2 == 0, d.one("host", "host", "flow")
	if !defaults {
		fair = d.one("host", "host", "flow", "off")
	}

	// An episode has about as many packets at any rate, so most of the time is at low ones.
	// The VM's one core cannot send much more than the highest and shape it too.
	const packets = 12_000
	base := units.Rate(d.between(128e3, []float64{1e6, 5e6, 50e6}[d.IntN(3)]))
	if fair == "host" && d.IntN(4) > 0 { // or a share would seldom be enough packets to judge
		base = units.Rate(d.between(2e6, 12e6))
	}
	e.length = min(max(base.Time(packets*600), time.Second), longest)
	lowest := e.drawPhases(d, base, defaults)

	if !defaults {
		fastLane := d.one("on", "on", "off")
		e.apart = fair != "off" || fastLane == "on"
		e.keys = fmt.Sprintf("fast-lane=%s tick=%s %s", fastLane, d.one("10ms", "30ms", "50ms"), e.phases[0].keys)
	}
	if !defaults || fair == "host" {
		e.keys += " fair=" + fair
	}

	e.hosts = int(d.between(3, 40))
	e.drawRules(d, base)
	e.drawTrains(d, base)
	flows := 3 * mostFlowsInATrain
	if fair == "host" && !e.dead {
		e.busy = base * 3 / 4
		e.offers = append(e.offers, offer{first: busyHost * perHost, flows: 1 + d.IntN(4), size: 1500, to: e.length, gap: e.busy.Time(fullFrame)})
	}
	if d.IntN(2) == 0 {
		e.drawSwarm(d, base)
		if fair != "host" {
			flows += e.swarm
		}
	}
	e.offers = append(e.offers, offer{first: light, size: 60, to: e.length, gap: max((lowest / units.Rate(flows) / 2).Time(74), 20*ms)})
	return e
}

func (e *episode) drawPhases(d dice, base units.Rate, defaults bool) (lowest units.Rate) {
	lowest = base
	for from := time.Duration(0); from < e.length && (!e.dead || from == 0); from += time.Duration(d.between(0.3, 200) * 1e9) {
		p := phase{from: from, rate: base}
		if from > 0 {
			p.rate = max(units.Rate(float64(base)*d.between(0.1, 3)), 128*units.Kbit)
		}
		if !defaults {
			limit := max(p.rate.Size(time.Duration(d.between(40, 300))*ms), 12*fullFrame)
			p.keys = fmt.Sprintf("algo=%s limit=%db target=%db",
				d.one("auto", "auto", "wdse", "nfl", "dewma", "pie", "taildrop"), limit, max(limit/20, fullFrame*3/2))
		}
		lowest, e.phases = min(lowest, p.rate), append(e.phases, p)
	}
	return lowest
}

// drawRules leaves a third of the episodes with none.
func (e *episode) drawRules(d dice, base units.Rate) {
	e.tiers, e.caps = map[int]string{}, map[int]units.Rate{}
	if d.IntN(3) == 0 {
		return
	}
	kinds := []string{"voice", "video", "bulk", "cap", "cap"}
	for i, kind := range d.Perm(len(kinds))[:1+d.IntN(3)] {
		if host := firstOtherHost + i; kinds[kind] == "cap" {
			e.caps[host] = max(units.Rate(float64(base)*d.between(0.05, 0.5)), 64*units.Kbit)
		} else {
			e.tiers[host] = kinds[kind]
		}
	}
}

func (e episode) rules() (rules []string) {
	for host, tier := range e.tiers {
		rules = append(rules, fmt.Sprintf("rule.h%d=host %v tier %s", host, bareAddress(host), tier))
	}
	for host, most := range e.caps {
		rules = append(rules, fmt.Sprintf("rule.h%d=host %v cap %dbit", host, bareAddress(host), most))
	}
	slices.Sort(rules)
	return rules
}

// otherHost favours the first few, which may have rules.
func (e episode) otherHost(d dice) int {
	return firstOtherHost + int(d.between(1, float64(e.hosts+1))) - 1
}

const mostFlowsInATrain = 60

// drawTrains adds three trains of offers, each of a few heavy flows, a crowd, or
// bursts, of one host or dealt among several.
func (e *episode) drawTrains(d dice, base units.Rate) {
	for train := range 3 {
		for from := time.Duration(0); from < e.length; {
			o := offer{
				flows: int(d.between(1, mostFlowsInATrain)), burst: int(d.between(1, 6)),
				size: []units.Size{1500, 1500, units.Size(d.between(60, 1500))}[d.IntN(3)],
				from: from, to: min(from+time.Duration(d.between(0.01, 0.3)*float64(e.length)), e.length),
			}
			load := d.between(0.1, 1.5) * min(float64(o.size)/500, 1)
			gap := time.Duration(float64(base.Time(o.size+14)) * float64(o.burst) / load)
			hosts := []int{1, 1 + d.IntN(min(o.flows, e.hosts))}[d.IntN(2)]
			o.flows, o.gap = o.flows/hosts, gap*time.Duration(hosts)
			first := e.otherHost(d) - firstOtherHost
			for i := range hosts {
				o.first = (firstOtherHost+(first+i)%e.hosts)*perHost + 100*(train+1)
				e.offers = append(e.offers, o)
				o.from += gap
			}
			from = o.to + time.Duration(d.Float64()*0.1*float64(e.length))
		}
	}
}

// drawSwarm has one host overload the link with hundreds of flows, for the first
// third of the episode or longer.
func (e *episode) drawSwarm(d dice, base units.Rate) {
	e.swarm = int(d.between(200, 1500))
	size := units.Size(d.between(300, 1500))
	e.offers = append(e.offers, offer{
		first: e.otherHost(d)*perHost + 1000, flows: e.swarm, size: size,
		to: time.Duration(d.between(0.3, 1) * float64(e.length)), gap: (base * 6 / 5).Time(size + 14),
	})
}
