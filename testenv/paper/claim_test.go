package paper

import (
	"math"
	"testing"

	"aqmctl/testenv/result"
)

func TestVerdicts(t *testing.T) {
	steadier, small := better("", deviation, "a", "b"), between("", "", deviation.Key, 0, 30)
	for _, c := range []struct {
		ours, a, b    []float64
		better, small Verdict
	}{
		{[]float64{30}, []float64{60}, []float64{90}, Holds, Holds},
		{[]float64{54}, []float64{60}, []float64{90}, NoDifference, Fails},
		{[]float64{54, 54.1, 53.9}, []float64{60, 60.1, 59.9}, []float64{90}, Holds, Fails},
		{[]float64{10, 30, 50}, []float64{40, 60, 80}, []float64{200, 201}, NoDifference, Holds},
		{[]float64{80}, []float64{60}, nil, Reversed, Fails},
		{[]float64{30}, []float64{60}, nil, NotRun, Holds},
		{nil, []float64{60}, []float64{90}, NotRun, NotRun},
	} {
		table := &Table{}
		for law, values := range map[string][]float64{"ours": c.ours, "a": c.a, "b": c.b, "no rival": {1}} {
			row := Row{Law: law}
			if values != nil {
				row.Figures = map[result.Key]result.Estimate{deviation.Key: result.EstimateOf(values)}
			}
			table.Rows = append(table.Rows, row)
		}
		if better, small := steadier.judge(table, "ours"), small.judge(table, "ours"); better != c.better || small != c.small {
			t.Errorf("%+v: got %s and %s", c, better, small)
		}
	}
}

// derived returns a paper's figures for a case whose columns follow some functions of time.
func derived(t *testing.T, paper string, index int, columns map[string]func(at float64) float64) result.Summary {
	t.Helper()
	s := newStudy(t, Request{Paper: paper, Out: "x", Runs: 1})
	l := s.loads[index]
	tr := &trace{phases: phasesOf(l.Scenario), columns: map[string][]point{}}
	for name, f := range columns {
		for at := 0.125; at < l.Duration.Seconds(); at += 0.25 {
			tr.columns[name] = append(tr.columns[name], point{at, f(at)})
		}
	}
	figures := result.Summary{result.QueueMean: 140}
	s.paper.derive(tr, figures)
	return figures
}

func want(t *testing.T, got, want result.Summary) {
	t.Helper()
	for key, value := range want {
		if !(math.Abs(got[key]-value) < 1e-9) {
			t.Errorf("%s is %v, want %v", key, got[key], value)
		}
	}
}

// steps returns a function that has each value up to the time after it, and the last for good.
func steps(valuesAndTimes ...float64) func(float64) float64 {
	return func(at float64) float64 {
		i := 0
		for i+1 < len(valuesAndTimes) && at > valuesAndTimes[i+1] {
			i += 2
		}
		return valuesAndTimes[i]
	}
}

func TestTheDipOfTheDEWMAPaperWouldBeFound(t *testing.T) {
	want(t, derived(t, "dewma", 0, map[string]func(float64) float64{
		result.Goodput:    steps(10, 80, 96, 100, 90, 101, 96, 102, 72, 110, 85, 162, 96, 170, 90, 171, 96),
		result.QueueDelay: steps(0, 80, 30, 100, 70, 130, 30),
	}), result.Summary{dip.Key: 25, recovery.Key: 60, delayBefore.Key: 30, delayRise.Key: 40})
	want(t, derived(t, "dewma", 0, map[string]func(float64) float64{result.Goodput: steps(96), result.QueueDelay: steps(3)}),
		result.Summary{dip.Key: 0, recovery.Key: 0, delayRise.Key: 0})
}

func TestNFLsPhasesAreJudgedByTheirEnds(t *testing.T) {
	want(t, derived(t, "nfl", 0, map[string]func(float64) float64{
		result.QueuePackets:          steps(300, 39, 150, 150, 290, 200, 170, 300, 0),
		result.StatePrefix + "flows": steps(300, 60, 600, 110, 200, 160, 210, 210, 300, 260, 500, 310, 200),
	}), result.Summary{offTarget.Key: 10, settled.Key: 5, countError.Key: 10})
}

func TestAChangeOfLevelIsNoSwing(t *testing.T) {
	const changing = 6
	level := steps(25, 5, 90, 6, 16, 10, 25)
	want(t, derived(t, "wdse", changing, map[string]func(float64) float64{
		result.QueuePackets: func(at float64) float64 { return level(at) + 3*math.Sin(4*math.Pi*at) },
	}), result.Summary{swing.Key: 3})
}
