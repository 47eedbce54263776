// Package layout decides which bands, pools and lanes a queue has. The tree is built
// from a Layout, and the program is told of it. Lanes and pools are lent to whoever is
// busy, and taken back when another needs them. A cap's band is used again for another cap.
package layout

import (
	"maps"
	"slices"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/loader/internal/bpf"
)

// A Band is a tier, or a cap within one. The first four are the tiers.
type Band struct {
	Tier queue.Tier
	// Cap and Rule are those of the rule that it serves, if any does now.
	Cap  units.Rate
	Rule string
	// Each is set if the cap holds for each of its pools, and not for them together.
	Each bool
	// Full is set if its hosts will get no more pools.
	Full bool
}

var tierBands = []queue.Tier{queue.BestEffort, queue.Bulk, queue.Video, queue.Voice}

// BandOf returns the band of a tier's uncapped traffic.
func BandOf(tier queue.Tier) int { return slices.Index(tierBands, tier) }

// IsCap reports whether a band was made for a cap.
func IsCap(band int) bool { return band >= len(tierBands) }

// A Pool is the lanes of a band, or of one host in it.
type Pool struct {
	Number, Band int
	Nested       bool
	// Lanes starts with the common one. All but the first Open are being taken back,
	// and with none open, so is the pool.
	Lanes []int
	Open  int
	// Full is set if it will get no more.
	Full bool
	// Lent is the number of other pools whose turns it takes: those of hosts that still wait in it.
	Lent int
}

// Capacity is how many lanes, the fast one included, and pools there can be.
type Capacity struct{ Lanes, Pools int }

// Layout is a value: Clone it before a change that may have to be undone.
type Layout struct {
	Capacity Capacity
	Bands    map[int]Band
	// Pools starts with best effort's own, whose first lane is the htb's default.
	Pools []Pool
	// RuleBands has the band of each rule's cap, or 0.
	RuleBands []int
	Fair      queue.Fair
	// Tiers are those that the shape can send traffic to.
	Tiers []queue.Tier
}

// MostBands leaves room for caps that have changed their tier.
const MostBands = 96

// New returns the layout of a queue with one lane.
func New() Layout {
	return Layout{
		Capacity: Capacity{queue.MaxLanes, queue.MaxPools},
		Bands:    map[int]Band{0: {Tier: queue.BestEffort}},
		Pools:    []Pool{{Lanes: []int{queue.FirstBulkLane}, Open: 1}},
	}
}

// Clone returns a copy that shares nothing that changes.
func (l Layout) Clone() Layout {
	l.Bands, l.Pools = maps.Clone(l.Bands), slices.Clone(l.Pools)
	for i := range l.Pools {
		l.Pools[i].Lanes = slices.Clone(l.Pools[i].Lanes)
	}
	return l
}

// BulkLanes counts the lanes of all pools.
func (l Layout) BulkLanes() (n int) {
	for _, p := range l.Pools {
		n += len(p.Lanes)
	}
	return n
}

// Within reports whether every lane and pool has a number under the capacity.
func (l Layout) Within(c Capacity) bool {
	return !slices.ContainsFunc(l.Pools, func(p Pool) bool { return p.Number >= c.Pools || slices.Max(p.Lanes) >= c.Lanes })
}

// serves reports whether new flows can come to a pool.
func (l Layout) serves(p Pool) bool {
	inUse := p.Band == 0 || slices.Contains(l.RuleBands, p.Band) || !IsCap(p.Band) && slices.Contains(l.Tiers, tierBands[p.Band])
	return inUse && p.Open > 0 && p.Nested == l.byHost(p.Band)
}

// byHost reports whether each host in a band gets a pool of its own.
func (l Layout) byHost(band int) bool { return l.Fair == queue.FairHost || l.Bands[band].Each }

// Serving returns the indexes of the pools that a band's new flows go to, the common one first.
func (l Layout) Serving(band int) (pools []int) {
	for i, p := range l.Pools {
		if p.Band == band && l.serves(p) {
			pools = append(pools, i)
		}
	}
	return pools
}

// IsLending reports whether any pool takes the turns of others.
func (l Layout) IsLending() bool {
	return slices.ContainsFunc(l.Pools, func(p Pool) bool { return p.Lent > 0 })
}

// vacancies are the numbers that no lane and no pool has, lowest first.
type vacancies struct{ lanes, pools []int }

func (l Layout) vacancies() (v vacancies) {
	lanes, pools := make([]bool, l.Capacity.Lanes), make([]bool, l.Capacity.Pools)
	lanes[bpf.FastLane] = true
	for _, p := range l.Pools {
		pools[p.Number] = true
		for _, lane := range p.Lanes {
			lanes[lane] = true
		}
	}
	unset := func(taken []bool) (numbers []int) {
		for n, is := range taken {
			if !is {
				numbers = append(numbers, n)
			}
		}
		return numbers
	}
	return vacancies{unset(lanes), unset(pools)}
}

// open gives a pool that many open lanes, or as many as there are.
func (v *vacancies) open(p *Pool, lanes int) {
	more := min(max(lanes-len(p.Lanes), 0), len(v.lanes))
	p.Lanes, v.lanes = append(p.Lanes, v.lanes[:more]...), v.lanes[more:]
	p.Open = min(lanes, len(p.Lanes))
}

// addPool reports whether there was a number and a lane for it.
func (l *Layout) addPool(v *vacancies, band, lanes int) bool {
	if len(v.pools) == 0 || len(v.lanes) == 0 {
		return false
	}
	p := Pool{Number: v.pools[0], Band: band, Nested: l.byHost(band)}
	v.open(&p, lanes)
	l.Pools, v.pools = append(l.Pools, p), v.pools[1:]
	return true
}

// Found notes a lane that is in the kernel. Give those of nested pools first, since
// the others' numbers are not in the kernel and are chosen here.
func (l *Layout) Found(lane int, in Pool) {
	i := slices.IndexFunc(l.Pools, func(p Pool) bool {
		return p.Nested == in.Nested && p.Band == in.Band && (!p.Nested || p.Number == in.Number)
	})
	if i < 0 {
		if !in.Nested {
			in.Number = l.vacancies().pools[0]
		}
		i, l.Pools = len(l.Pools), append(l.Pools, in)
	}
	l.Pools[i].Lanes = append(l.Pools[i].Lanes, lane)
	l.Pools[i].Open++
}

// ForTick is what the tick needs to know.
func (l Layout) ForTick() *queue.Pools {
	pools := &queue.Pools{}
	for i, p := range l.Pools {
		band := l.Bands[p.Band]
		pools.All = append(pools.All, queue.Pool{
			Number: p.Number, Band: p.Band, Tier: band.Tier, Cap: band.Cap, OwnCap: band.Each, Turns: rank(p.Nested) * (1 + p.Lent),
		})
		for _, lane := range p.Lanes {
			pools.OfLane[lane] = uint8(i)
		}
	}
	return pools
}
