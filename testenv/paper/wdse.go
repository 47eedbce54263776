package paper

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"aqmctl/testenv/result"
)

// ns2 is as near as Linux comes to the Reno of the ns-2 simulator, with its default sink.
var ns2 = []string{"sack = false", "delayed-acks = false", "initial-window = 1"}

// swing is the queue's deviation about the mean of its own phase.
var swing = column("swing_packets", "deviation", "", result.Lower, 1, 0.3)

func wdse() *Paper {
	// With the buffer given, as in the scenarios, our wdse is the printed one.
	pair := []law{{asPrinted, "wdse"}, {"red", "red"}}
	sources := func(n string, more ...law) Case {
		return Case{Name: n, about: n + " sources", scenario: "wdse-paper", overrides: map[string]string{"flows": n}, laws: slices.Concat(pair, more)}
	}
	simulated := func(n string) Case {
		c := sources(n)
		c.Name, c.about, c.tcp = "ns2-"+n, c.about+" with ns-2's TCP", ns2
		return c
	}
	far := sources("64")
	far.Name, far.about, far.overrides["rtt"] = "300ms", "64 sources at a round trip of 300 ms", "300ms"
	return &Paper{
		Name: "wdse", title: "Wen, Zhu and Zhang, Self-Similar Traffic Control in Active Queue Management, 2006",
		cases: []Case{
			sources("16"), sources("32"), sources("48"),
			sources("64",
				law{"window-2", "wdse:window=2"}, law{"window-32", "wdse:window=32"}, law{"tick-1ms", "wdse:tick=1ms"},
				law{"red-gentle", "red:gentle=on"}, law{"red-0.5", "red:max-p=0.5"}),
			sources("96"), sources("128"),
			{Name: "changing", about: "128, 64 and 128 sources", scenario: "wdse-paper-dynamic", laws: pair},
			{Name: "frames", about: "64 sources with frames at their full size", scenario: "wdse-paper-frames", laws: pair},
			simulated("48"), simulated("64"), simulated("128"), far,
		},
		columns:  []result.Measure{queueMean, swing, utilisation, loss, starved},
		derive:   deriveSwing,
		subjects: []string{asPrinted},
		claims: []claim{
			better("The queue is steadier than RED's (Figures 4, 5 and 8)", swing, "red"),
			better("The queue is shorter than RED's (Figures 4 and 5)", queueMean, "red"),
			better("Utilisation is higher than RED's (Figure 6)", utilisation, "red"),
			better("Loss is lower than RED's (Figure 7)", loss, "red"),
		},
	}
}

func deriveSwing(t *trace, figures result.Summary) {
	const overshoot = 1 // seconds after a change of load, which the paper allows for
	var squares, samples float64
	for i, p := range t.phases {
		if i > 0 {
			p.from += overshoot
		}
		queue := t.values(result.QueuePackets, p.from, p.to)
		squares, samples = squares+stat.PopVariance(queue, nil)*float64(len(queue)), samples+float64(len(queue))
	}
	figures[swing.Key] = math.Sqrt(squares / samples)
}
