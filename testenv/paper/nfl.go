package paper

import (
	"math"

	"aqmctl/testenv/result"
)

// nflTarget is the paper's, in packets.
const nflTarget = 150

var (
	offTarget = column("off_target_packets", "off target", "", result.Lower, 1, 3)
	// A phase is settled if its last fifth has a mean within a fifth of the target, the band of equation 9.
	settled = result.Measure{Key: "settled_phases", Label: "phases settled", Better: result.Higher, Noise: 0.25}
	// countError is the mean over the ends of the phases.
	countError = column("flow_count_error_percent", "count's error", "%", result.Lower, 0, 1)
)

func nfl() *Paper {
	var (
		printed  = law{asPrinted, "nfl:outputs=printed:period=8.075s:max-gain=1000:max-ratio=1000"}
		ours     = law{"nfl", "nfl"}
		noCount  = law{"no-count", "nfl:compensate=off"}
		quick    = law{"period-250ms", "nfl:period=250ms"}
		ared, pi = law{"ared", "ared"}, law{"pi", "pi"}
	)
	at := func(rtt string, laws ...law) Case {
		return Case{Name: rtt, about: "a round trip of " + rtt, scenario: "nfl-paper", overrides: map[string]string{"rtt": rtt}, laws: laws}
	}
	row := func(law string, mean, spread, used, lost float64) Printed {
		return Printed{law, result.Summary{
			queueMean.Key: mean, offTarget.Key: math.Abs(mean - nflTarget), deviation.Key: spread, utilisation.Key: used, loss.Key: lost,
		}}
	}
	return &Paper{
		Name: "nfl", title: "Chen, Wang, Zheng and Jiang, NFL: Adaptive fuzzy-logic-based AQM algorithm with active-flow parameter estimation, 2011",
		cases: []Case{
			at("100ms", printed, ours, ared, pi, noCount, quick, law{"guarded", "nfl:drop-above=0.25"},
				law{"ared-150", "ared:min=75p:max=225p"}, law{"fem", "fem"}, law{"fafc", "fafc"}),
			at("200ms", printed, ours, ared, pi),
			at("400ms", printed, ours, ared, pi, noCount, quick),
			{Name: "ns2", about: "a round trip of 100ms and ns-2's TCP", scenario: "nfl-paper", tcp: ns2, laws: []law{printed, ours, ared, pi}},
		},
		columns: []result.Measure{queueMean, offTarget, deviation, utilisation, loss, settled, countError, starved},
		derive:  deriveSettling,
		// Table 3.
		printed: []Printed{
			row("nfl", 157.2149, 41.4390, 99.504, 0.609), row("ared", 167.1305, 66.7443, 99.719, 14.789), row("pi", 165.5259, 118.3734, 93.628, 0.762),
			row("fem", 201.5307, 53.9719, 98.838, 0.638), row("fafc", 202.6311, 86.6338, 99.762, 1.137),
		},
		subjects: []string{asPrinted, ours.label},
		// Our fem and fafc are reconstructions, and can say nothing of the originals.
		claims: []claim{
			better("The mean queue is nearer the target than under ARED and PI", offTarget, "ared", "pi"),
			better("The queue is steadier than under ARED and PI", deviation, "ared", "pi"),
			better("Loss is lower than under ARED and PI", loss, "ared", "pi"),
			between("Loss is 0.6 % (taken as at most twice that)", "", loss.Key, 0, 1.2),
			between("Utilisation is 99.5 % (taken as at least 99)", "", utilisation.Key, 99, math.Inf(1)),
			better("The queue settles in more phases than under ARED and PI", settled, "ared", "pi"),
			between("The count of flows is accurate (taken as within 10 %)", "", countError.Key, 0, 10),
		},
	}
}

func deriveSettling(t *trace, figures result.Summary) {
	figures[offTarget.Key] = math.Abs(figures[queueMean.Key] - nflTarget)
	figures[settled.Key] = 0
	for _, p := range t.phases {
		late := p.to - (p.to-p.from)/5
		if math.Abs(t.mean(result.QueuePackets, late, p.to)/nflTarget-1) <= 0.2 {
			figures[settled.Key]++
		}
		counted := t.mean(result.StatePrefix+"flows", late, p.to)
		figures[countError.Key] += 100 * math.Abs(counted/float64(p.flows)-1) / float64(len(t.phases))
	}
}
