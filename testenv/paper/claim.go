package paper

import (
	"cmp"
	"slices"

	"aqmctl/testenv/result"
)

// A Verdict is what the runs of one case say of a claim.
type Verdict string

// A claim that one law does better than another holds, is reversed, or finds no
// difference beyond noise. One that names a figure holds or fails.
const (
	Holds        Verdict = "holds"
	NoDifference Verdict = "no difference"
	Reversed     Verdict = "reversed"
	Fails        Verdict = "fails"
	NotRun       Verdict = "not run"
)

// A claim is a paper's statement about its law, the subject.
type claim struct {
	text  string
	judge func(t *Table, subject string) Verdict
}

// better claims that the subject beats every rival. Rivals that the case does
// not have are passed over, but one that has yet to run might still win.
func better(text string, m result.Measure, rivals ...string) claim {
	return claim{text, func(t *Table, subject string) Verdict {
		var verdicts []Verdict
		for _, row := range t.Rows {
			if !slices.Contains(rivals, row.Law) {
				continue
			}
			verdicts = append(verdicts, cmp.Or(map[result.Verdict]Verdict{
				result.Improved: Holds, result.Same: NoDifference, result.Worse: Reversed,
			}[m.Judge(row.Figures[m.Key], t.figure(subject, m.Key))], NotRun))
		}
		for _, worst := range []Verdict{Reversed, NotRun, NoDifference, Holds} {
			if slices.Contains(verdicts, worst) {
				return worst
			}
		}
		return NotRun
	}}
}

// between claims a range for the mean of a law's figure, or with no law the subject's.
func between(text, law string, key result.Key, least, most float64) claim {
	return claim{text, func(t *Table, subject string) Verdict {
		switch e := t.figure(cmp.Or(law, subject), key); {
		case e.N == 0:
			return NotRun
		case e.Mean < least || e.Mean > most:
			return Fails
		}
		return Holds
	}}
}

// column makes a measure for a paper's table. A difference counts once it is
// beyond noise, 7.5 % and the runs' interval, or with single runs twice the first two.
func column(key result.Key, label, unit string, way result.Better, digits int, noise float64) result.Measure {
	return result.Measure{Key: key, Label: label, Unit: unit, Better: way, Digits: digits, Noise: noise, RelativeNoise: 0.075}
}

// The columns that the papers share. Queues are in packets.
var (
	queueMean   = column(result.QueueMean, "queue", "", result.Lower, 1, 0.5)
	deviation   = column(result.QueueDeviation, "deviation", "", result.Lower, 1, 0.3)
	loss        = column(result.Loss, "loss", "%", result.Lower, 2, 0.1)
	starved     = column(result.Starved, "starved flows", "", result.Lower, 0, 1)
	utilisation = result.Measure{Key: result.Utilisation, Label: "utilisation", Unit: "%", Better: result.Higher, Digits: 1, Noise: 0.5}
)
