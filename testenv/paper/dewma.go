package paper

import (
	"math"
	"slices"

	"aqmctl/testenv/result"
)

// The figures of the step from 100 flows to 200 are taken from means over a second.
// The noise of the dip and the rise is their deviation between seeds.
var (
	dip         = column("dip_percent", "dip", "%", result.Lower, 1, 4)
	recovery    = column("recovery_s", "recovery", "s", result.Lower, 0, 1)
	delayBefore = column("delay_before_ms", "delay before", "ms", result.Lower, 1, 0.2)
	delayRise   = column("delay_rise_ms", "its rise", "ms", result.Lower, 1, 0.5)
)

func dewma() *Paper {
	var (
		// Line 4 of the listing starts from the agile average, and no line takes the stable one.
		printed = law{asPrinted, "dewma:zeta=0:td1=0:td2=0"}
		// The text, and the listing's other lines, mean this.
		meant = law{"dewma", "dewma"}
		red   = law{"red", "red"}
		three = []law{printed, meant, red}
	)
	// These have the step at 20 s. Only a dip that lasts would need the paper's length.
	short := func(name, about string, tcp ...string) Case {
		return Case{Name: name, about: about + ", for 40 s", scenario: "dewma-paper", overrides: map[string]string{"duration": "40s"}, tcp: tcp, laws: three}
	}
	const noSACK, oneSegment = "sack = false", "initial-window = 1"
	far := short("200ms", "a round trip of 200 ms")
	far.overrides["rtt"] = "200ms"
	return &Paper{
		Name: "dewma", title: "Yue and Liu, A Novel Data Estimation Technology: dEWMA and Its Application to RED Gateway, 2005",
		cases: []Case{
			{Name: "paper", about: "the paper's 200 s, with Linux's Reno", scenario: "dewma-paper", laws: three},
			short("no-sack", "no SACK", noSACK),
			short("old-tcp", "no SACK, an initial window of 1 and timeouts of a second", noSACK, oneSegment, `min-rto = "1s"`),
			short("small-window", "that TCP with a window of 8,760 bytes", noSACK, oneSegment, `min-rto = "1s"`, `max-window = "8760b"`),
			far,
		},
		columns: []result.Measure{dip, recovery, delayBefore, delayRise, deviation, utilisation, loss, starved},
		derive:  deriveStep,
		// Section 4, which gives the delay as 25 to 35 ms.
		printed: []Printed{
			{"dewma", result.Summary{dip.Key: 15, recovery.Key: 25, delayBefore.Key: 30}},
			{"red", result.Summary{dip.Key: 25, recovery.Key: 60, delayBefore.Key: 30}},
		},
		subjects: []string{asPrinted, meant.label},
		claims: []claim{
			between("RED's throughput dips by 25 % when the flows double (taken as at least half of that)", red.label, dip.Key, 12.5, 100),
			between("RED takes 60 s to recover (taken as at least 15)", red.label, recovery.Key, 15, math.Inf(1)),
			better("The dip is shallower than RED's", dip, red.label),
			better("Recovery is quicker than RED's", recovery, red.label),
			better("The delay rises less than under RED", delayRise, red.label),
		},
	}
}

func deriveStep(t *trace, figures result.Summary) {
	const (
		// reach is the seconds in which a dip or a peak is put down to the step.
		reach = 20
		// recovered is the part of its former goodput at which the link is well again.
		recovered = 0.95
	)
	before, after := t.phases[0], t.phases[1]
	usual := t.mean(result.Goodput, before.from, before.to)
	goodput, delay := t.seconds(result.Goodput, after), t.seconds(result.QueueDelay, after)
	lowest := slices.Min(goodput[:reach])
	figures[dip.Key], figures[recovery.Key] = 100*max(0, 1-lowest/usual), 0
	// Recovery is the length of the spell that has the lowest second.
	for at, spell, found := 0, 0.0, false; at < len(goodput); at++ {
		if goodput[at] < recovered*usual {
			spell, found = spell+1, found || goodput[at] == lowest
		} else if spell = 0; found {
			break
		}
		if found {
			figures[recovery.Key] = spell
		}
	}
	figures[delayBefore.Key] = t.mean(result.QueueDelay, before.from, before.to)
	figures[delayRise.Key] = slices.Max(delay[:reach]) - figures[delayBefore.Key]
}
