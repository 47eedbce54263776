package control

const longestBurst = 1 << 30

var dewmaAlgorithm = &Algorithm{
	Name:    "dewma",
	Summary: "RED that chooses between an agile and a stable average (Yue and Liu, 2005)",
	Params: redTable(
		numberParam("weight", "w_s", "the weight of each arrival in the stable average", 1e-9, 1).fixed("0.002"),
		numberParam("agile-weight", "w_a", "the weight of each arrival in the agile average", 1e-9, 1).fixed("0.02"),
		countParam("max-burst", "L_max", "the largest burst to absorb, in packets", 1, longestBurst).
			derivedNumber("max − min in frames, and at least 4", func(p Params) float64 {
				return max(4, p.frames(p.depth("max"))-p.frames(p.depth("min")))
			}),
		numberParam("zeta", "ζ", "the difference, in packets, at which the averages count as apart", 0, longestBurst).
			derivedNumber("their mean difference over a burst of max-burst", func(p Params) float64 {
				return rampGap(p.number("agile-weight"), p.number("weight"), p.number("max-burst"))
			}),
		countParam("td1", "Td1", "the count of arrivals apart past which the agile average is chosen", 0, longestBurst).
			derivedNumber("the arrivals of that burst that find them apart", func(p Params) float64 {
				return rampEnter(p.number("agile-weight"), p.number("weight"), p.number("max-burst"), p.number("zeta"))
			}),
		countParam("td2", "Td2", "the count at which the stable average is chosen again", 0, longestBurst).
			derivedNumber("half of td1", func(p Params) float64 { return float64(int(p.number("td1")) / 2) }),
	),
	build: func() Controller { return new(dewma) },
	check: func(p Params) error {
		if agile, stable := p.number("agile-weight"), p.number("weight"); agile <= stable {
			return paramErrorf("agile-weight", "%g is not above weight, %g: raise it or lower weight", agile, stable)
		}
		if td1, td2 := p.number("td1"), p.number("td2"); td2 > td1 {
			return paramErrorf("td2", "%.0f is above td1, %.0f: lower it or raise td1", td2, td1)
		}
		return checkThresholds(p)
	},
}

// dewma is red with the estimator's choice switched on.
type dewma struct{ red }

func (d *dewma) Tune(p Params) {
	d.red.Tune(p)
	d.average.AgileWeight, d.average.Gap = p.number("agile-weight"), p.number("zeta")
	d.average.Enter, d.average.Leave = int(p.number("td1")), int(p.number("td2"))
}

func (d *dewma) State(report func(string, float64)) {
	d.red.State(report)
	agile, stable, useAgile := d.average.Averages()
	report("agile_packets", agile)
	report("stable_packets", stable)
	chosen := 0.0
	if useAgile {
		chosen = 1
	}
	report("agile_chosen", chosen)
}
