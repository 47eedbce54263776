package layout

import (
	"errors"
	"maps"
	"math/bits"
	"slices"

	"aqmctl/internal/queue"
)

var errFull = errors.New("the queue has no room for another tier or cap; detach and attach again to clear out the old ones")

// Fit adds what a shape needs: a pool for each band. Share adds the rest when it is used.
func (l *Layout) Fit(shape queue.Shape) error {
	l.Fair, l.Tiers = shape.Fair, tiersOf(shape.Policy)
	var used []int
	for _, tier := range l.Tiers {
		l.Bands[BandOf(tier)] = Band{Tier: tier}
		used = append(used, BandOf(tier))
	}
	if err := l.placeCaps(shape.Rules); err != nil {
		return err
	}
	v := l.vacancies()
	for _, band := range slices.Concat(used, l.RuleBands) {
		if len(l.Serving(band)) == 0 && !l.addPool(&v, band, 1) {
			return errFull
		}
	}
	l.Share(func(Pool) Use { return Use{} }, false)
	return nil
}

// MarkTiers returns the tiers that marks can pick, lowest first.
func MarkTiers(p queue.Policy) []queue.Tier {
	switch {
	case p.DSCP == queue.Diffserv3:
		return []queue.Tier{queue.Bulk, queue.BestEffort, queue.Voice}
	case p.DSCP == queue.Diffserv4, p.Fwmark != 0:
		return queue.Tiers()
	}
	return []queue.Tier{queue.BestEffort}
}

// TierOfMark returns the tier that a firewall mark picks, if any.
func TierOfMark(p queue.Policy, mark uint32) queue.Tier {
	if place := mark & p.Fwmark >> bits.TrailingZeros32(p.Fwmark); place > 0 {
		if tiers := MarkTiers(p); place <= uint32(len(tiers)) {
			return tiers[place-1]
		}
	}
	return queue.NoTier
}

func tiersOf(p queue.Policy) []queue.Tier {
	return slices.DeleteFunc(queue.Tiers(), func(tier queue.Tier) bool {
		return !slices.Contains(MarkTiers(p), tier) && !slices.ContainsFunc(p.Rules, func(r queue.Rule) bool { return r.Tier == tier })
	})
}

// placeCaps gives each cap a band of its tier: the one that the rule had, else one
// with that rate, as after an adoption, else any that is free, else a new one.
func (l *Layout) placeCaps(rules []queue.Rule) error {
	free := maps.Clone(l.Bands)
	maps.DeleteFunc(free, func(number int, _ Band) bool { return !IsCap(number) })
	numbers := slices.Sorted(maps.Keys(free))
	l.RuleBands = make([]int, len(rules))
	for _, suits := range []func(Band, queue.Rule) bool{
		func(b Band, r queue.Rule) bool { return b.Rule == r.Name },
		func(b Band, r queue.Rule) bool { return b.Cap == r.Cap && b.Each == r.Each },
		func(Band, queue.Rule) bool { return true },
	} {
		for i, rule := range rules {
			for _, number := range numbers {
				band, isFree := free[number]
				if isFree && rule.Cap > 0 && l.RuleBands[i] == 0 && band.Tier == tierOfCap(rules, rule) && suits(band, rule) {
					l.RuleBands[i] = number
					delete(free, number)
				}
			}
		}
	}
	for number, band := range free {
		l.Bands[number] = Band{Tier: band.Tier}
	}
	for i, rule := range rules {
		if rule.Cap == 0 {
			continue
		}
		if l.RuleBands[i] == 0 {
			number := max(slices.Max(slices.Collect(maps.Keys(l.Bands)))+1, len(tierBands))
			if number >= MostBands {
				return errFull
			}
			l.RuleBands[i] = number
		}
		l.Bands[l.RuleBands[i]] = Band{Tier: tierOfCap(rules, rule), Cap: rule.Cap, Rule: rule.Name, Each: rule.Each}
	}
	return nil
}

// tierOfCap is the one tier in which all of a cap's traffic travels, since a class
// has one parent: that of the first rule which matches all of it.
func tierOfCap(rules []queue.Rule, capped queue.Rule) queue.Tier {
	for _, r := range rules {
		if r.Tier != queue.NoTier && r.Covers(capped.Match) {
			return r.Tier
		}
	}
	return queue.BestEffort
}

// OutOfTurn is the part of the link that may leave ahead of its turn: half, or
// less where the tiers' thresholds and that would leave best effort too little.
func (l Layout) OutOfTurn() float64 {
	const whole = 1 << 20
	left := 1.0
	for _, tier := range l.Tiers {
		if tier != queue.BestEffort {
			left -= float64(tier.Threshold(whole)) / whole
		}
	}
	return min(left*2/3, 0.5)
}
