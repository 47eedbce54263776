package layout

import (
	"cmp"
	"maps"
	"math/bits"
	"slices"
	"sort"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/bpf"
)

// A pool in use has at least leastLanes, so that its first flows find one each.
const leastLanes, mostLanes = 4, 256

// Use is how busy a pool is.
type Use struct {
	// Held are the lanes that flows have used lately, and Flows is the number that compete.
	Held  []int
	Flows int
	// Owned is set while a host holds it.
	Owned bool
}

// A claim is what a pool would like, or a pool that a band would like to have.
type claim struct {
	pool, band int // pool is an index, or -1
	lanes      int
	// urgent is set for a new pool that a host may be waiting for.
	urgent bool
	held   []int
}

// Share gives each pool the lanes, and each band the pools, that its use calls for. If
// there are not enough, all get the same at most, and with takeBack what any has beyond
// that is closed. Some are always kept for the tiers and caps of the next Fit.
func (l *Layout) Share(use func(Pool) Use, takeBack bool) {
	claims := l.claims(use)
	kept := min(queue.MaxRules+len(tierBands), l.Capacity.Pools/3)
	lanes, pools := l.Capacity.Lanes-1-kept, l.Capacity.Pools-kept

	wanted := l.BulkLanes()
	for _, c := range claims {
		if c.pool < 0 {
			wanted += c.lanes
		} else {
			wanted += max(c.lanes-len(l.Pools[c.pool].Lanes), 0)
		}
	}
	takeBack = takeBack && (wanted > lanes || len(claims) > pools)
	level := sort.Search(mostLanes, func(level int) bool {
		total := 0
		for _, c := range claims {
			total += min(c.lanes, level+1)
		}
		return total > lanes
	})

	v := l.vacancies()
	v.lanes, v.pools = v.lanes[:max(len(v.lanes)-kept, 0)], v.pools[:max(len(v.pools)-kept, 0)]
	for _, c := range claims {
		share := min(c.lanes, max(level, 1))
		if c.pool < 0 {
			band := l.Bands[c.band]
			band.Full = !l.addPool(&v, c.band, share) && !l.IsClosing()
			l.Bands[c.band] = band
			continue
		}
		p := &l.Pools[c.pool]
		if share > p.Open {
			v.open(p, share)
		} else if takeBack {
			p.close(share, c.held)
		}
		p.Full = p.Open > 0 && (p.Open < c.lanes && p.Open >= share || p.Open == mostLanes)
	}
}

// close leaves so many lanes open, and of those as many as it can that are held.
func (p *Pool) close(open int, held []int) {
	if open < p.Open {
		idle := func(lane int) int { return rank(!slices.Contains(held, lane)) }
		slices.SortStableFunc(p.Lanes[1:p.Open], func(a, b int) int { return cmp.Compare(idle(a), idle(b)) })
		p.Open = open
	}
}

// claims has one for each pool, after those for new pools.
func (l *Layout) claims(use func(Pool) Use) []claim {
	var fresh []claim
	claims := make([]claim, len(l.Pools))
	for i := range claims {
		claims[i].pool, l.Pools[i].Lent = i, 0
	}
	for _, number := range slices.Sorted(maps.Keys(l.Bands)) {
		var idle []int
		serving, owned, empty, waiting, active := l.Serving(number), 0, 0, 0, number == 0
		for place, i := range serving {
			u := use(l.Pools[i])
			busy := max(len(u.Held), u.Flows)
			claims[i].lanes, claims[i].held = l.lanesFor(busy, number == 0 || place > 0), u.Held
			switch active = active || busy > 0; {
			case place == 0:
				waiting = u.Flows
			case u.Owned:
				owned, empty = owned+1, empty+rank(u.Flows == 0)
			default:
				idle = append(idle, i)
			}
		}
		// A host moves into its pool only behind its last packet in the common one.
		if waiting > 1 {
			l.Pools[serving[0]].Lent = min(waiting-1, empty)
		}
		// Pools wait for hosts that have yet to send, and more of them where hosts are many. When
		// none is left, each flow in the common pool may be another host's.
		spare := 0
		if l.byHost(number) && active {
			spare = min(1+rank(number == 0)+owned/2+waiting*rank(len(idle) == 0), bpf.BandPools-1-owned)
		}
		for _, i := range idle[min(spare, len(idle)):] {
			claims[i].lanes = 0
		}
		for n := len(idle); n < spare; n++ {
			fresh = append(fresh, claim{pool: -1, band: number, lanes: leastLanes, urgent: n == 0})
		}
		band := l.Bands[number]
		band.Full = len(serving) == bpf.BandPools
		l.Bands[number] = band
	}
	claims[0].lanes = max(claims[0].lanes, 1)
	slices.SortStableFunc(fresh, func(a, b claim) int { return cmp.Compare(rank(b.urgent), rank(a.urgent)) })
	return append(fresh, claims...)
}

func rank(first bool) int {
	if first {
		return 1
	}
	return 0
}

// lanesFor leaves a quarter of the lanes free, so that a new flow soon finds one.
func (l Layout) lanesFor(flows int, expected bool) int {
	if l.Fair == queue.FairOff || flows == 0 && !expected {
		return 1
	}
	return min(max(1<<bits.Len(uint((flows+1)*4/3)), leastLanes), mostLanes)
}

// IsClosing reports whether any lane is being taken back.
func (l Layout) IsClosing() bool {
	return slices.ContainsFunc(l.Pools, func(p Pool) bool { return p.Open < len(p.Lanes) })
}

// Release takes out the closed lanes that are done with, and the pools that have none left.
func (l *Layout) Release(isDone func(lane int) bool) {
	for i := range l.Pools {
		p := &l.Pools[i]
		p.Lanes = p.Lanes[:p.Open+len(slices.DeleteFunc(p.Lanes[p.Open:], isDone))]
	}
	l.Pools = slices.DeleteFunc(l.Pools, func(p Pool) bool { return len(p.Lanes) == 0 })
}
