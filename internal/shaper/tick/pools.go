package tick

import (
	"math"
	"slices"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
)

// pools works out what each pool of lanes would get of the link if it had a
// backlog, as the tree would serve it. To its controllers a pool is then a link.
type pools struct {
	of  *queue.Pools
	all []pool

	bands []band

	// In a tier bands compete, and in a band pools do.
	inTiers, inBands contest
}

type pool struct {
	queue.Pool
	band int // an index into pools.bands

	// In this tick:
	busy, backlogged, heavy int // lanes
	bytes, admitted         units.Size
	excused                 units.Size // of bytes, what its controllers are not shown
	drain                   units.Rate
	left                    units.Rate // of drain, by the light lanes

	rate recentRate
}

// recentRate is of what has been let in over about rateMemory, in bits a second.
type recentRate float64

func (r *recentRate) add(bytes units.Size, elapsed time.Duration) {
	*r += recentRate((8*float64(bytes) - float64(*r)*elapsed.Seconds()) / max(elapsed, rateMemory).Seconds())
}

// band is the pools of a tier, or of a cap within one.
type band struct {
	tier queue.Tier
	most float64
}

// capOf returns the most that a pool may send by itself, or else with the rest of its band.
func capOf(p queue.Pool, own bool) float64 {
	if p.Cap == 0 || p.OwnCap != own {
		return math.Inf(1)
	}
	return float64(p.Cap)
}

func (p *pools) follow(of *queue.Pools) {
	if of == p.of {
		return
	}
	old, index := p.all, map[int]int{}
	p.of, p.all, p.bands = of, make([]pool, len(of.All)), nil
	for i, each := range of.All {
		if _, seen := index[each.Band]; !seen {
			index[each.Band] = len(p.bands)
			p.bands = append(p.bands, band{each.Tier, capOf(each, false)})
		}
		p.all[i] = pool{Pool: each, band: index[each.Band]}
		if at := slices.IndexFunc(old, func(o pool) bool { return o.Number == each.Number }); at >= 0 {
			p.all[i].rate = old[at].rate
		}
	}
	p.inTiers, p.inBands = newContest(int(queue.Voice)+1, len(p.bands)), newContest(len(p.bands), len(p.all))
}

const (
	// A pool asks for what it has let in over about this time,
	rateMemory = 100 * time.Millisecond
	// and to be rid of its backlog within this.
	backlogHaste = 20 * time.Millisecond
)

// share sets each pool's drain, given what the fast lane leaves of the link.
func (p *pools) share(link units.Rate, elapsed time.Duration) {
	bands, members := p.inTiers.claims, p.inBands.claims
	for i, b := range p.bands {
		bands[i] = claim{group: int(b.tier)}
	}
	for i := range p.all {
		pl := &p.all[i]
		pl.rate.add(pl.admitted, elapsed)
		members[i] = pl.claim()
		b := &bands[pl.band]
		b.demand, b.turns = min(b.demand+members[i].demand, p.bands[pl.band].most), b.turns+members[i].turns
	}
	var tiers [queue.Voice + 1]float64
	for _, b := range bands {
		tiers[b.group] += b.demand
	}
	for tier := range tiers {
		p.inTiers.capacities[tier] = tierEntitled(link, tiers, queue.Tier(tier))
	}
	p.inTiers.settle()
	for i, b := range p.bands {
		p.inBands.capacities[i] = min(bands[i].entitled, b.most)
	}
	p.inBands.settle()
	for i := range p.all {
		p.all[i].drain = max(units.Rate(min(max(members[i].entitled, float64(link/1000)), capOf(p.all[i].Pool, true))), 1)
	}
}

func (p *pool) claim() claim {
	c := claim{group: p.band}
	if p.busy > 0 {
		c.demand, c.turns = float64(p.rate)+8*float64(p.bytes)/backlogHaste.Seconds(), float64(p.busy)
	}
	if c.demand = min(c.demand, capOf(p.Pool, true)); p.Turns > 0 {
		c.turns = min(c.turns, float64(p.Turns))
	}
	return c
}

// tierEntitled returns what a tier would get if it asked for everything. Each has
// its threshold first; the rest goes to best effort, video, voice and bulk in turn.
func tierEntitled(link units.Rate, demands [queue.Voice + 1]float64, tier queue.Tier) float64 {
	demands[tier] = math.Inf(1)
	left, own := float64(link), 0.0
	for _, t := range [...]queue.Tier{queue.Voice, queue.Video, queue.Bulk} {
		taken := min(demands[t], float64(t.Threshold(link)))
		left, demands[t] = left-taken, demands[t]-taken
		if t == tier {
			own = taken
		}
	}
	for _, t := range [...]queue.Tier{queue.BestEffort, queue.Video, queue.Voice, queue.Bulk} {
		if t == tier {
			break
		}
		left -= min(demands[t], left)
	}
	return own + left
}
