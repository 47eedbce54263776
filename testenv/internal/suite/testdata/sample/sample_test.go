// Package sample has a test of each kind that the suite must tell apart.
package sample

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"aqmctl/internal/testkit"
)

// ran notes this run in the file $RUNS, and reports whether it is the test's first in this place.
func ran(t *testing.T) (first bool) {
	before, _ := os.ReadFile(os.Getenv("RUNS"))
	line := fmt.Sprintf("%s@%s\n", t.Name(), cmp.Or(os.Getenv("AQMCTL_VM"), "host"))
	runs, err := os.OpenFile(os.Getenv("RUNS"), os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o600)
	if err == nil {
		_, err = runs.WriteString(line)
	}
	if err := errors.Join(err, runs.Close()); err != nil {
		t.Fatal(err)
	}
	return !strings.Contains(string(before), line)
}

func TestGoodBehaviour(t *testing.T) { ran(t) }

func TestGoodModule(t *testing.T) {
	testkit.NeedVM(t, "needs a module")
	ran(t)
}

func TestGoodFigures(t *testing.T) {
	for _, name := range []string{"1.5mbit/steady", "1.5mbit/unlucky (once)"} {
		t.Run(name, func(t *testing.T) {
			m := testkit.Measures(t)
			if ran(t) && strings.Contains(name, "unlucky") {
				testkit.Within(m, "goodput", 64, 95, 100)
			}
		})
	}
}

func TestGoodWithin(t *testing.T) {
	testkit.NeedVM(t, "needs a module")
	t.Run("unlucky", func(t *testing.T) {
		if m := testkit.Measures(t); ran(t) {
			m.Missf("slow")
		}
	})
}

func TestGoodButSpoilt(t *testing.T) {
	m := testkit.MeasuresNatively(t)
	ran(t)
	testkit.Within(m, "goodput", 99, 95, 100)
	m.Spoil("a storm")
}

func TestGoodButLong(t *testing.T) {
	testkit.OnRequest(t, "SAMPLE_LENGTH", "1h")
	ran(t)
}

func TestGoodButSlow(t *testing.T) {
	testkit.Slow(t)
	testkit.Measures(t)
	ran(t)
}

func TestGoodButForAKnownFault(t *testing.T) {
	m := testkit.Measures(t)
	m.ExpectFailure("the link idles", "goodput")
	m.ExpectFailure("packets overtake", "order")
	testkit.Within(m, "goodput", 64, 95, 100)
	m.Failf("out of order")
	ran(t)
}

func TestManyFigures(t *testing.T) {
	for i := range 30 {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			if testkit.Measures(t); !ran(t) {
				t.Error("it ran twice")
			}
		})
	}
}

func TestBadBesideAKnownFault(t *testing.T) {
	m := testkit.Measures(t)
	m.ExpectFailure("the link idles", "goodput")
	testkit.Within(m, "goodput", 64, 95, 100)
	testkit.Within(m, "delay", 64, 0, 10)
	ran(t)
}

func TestBadBehaviourOnce(t *testing.T) {
	if ran(t) {
		t.Error("a race")
	}
}

func TestBadBehaviourInAMeasurement(t *testing.T) {
	m := testkit.Measures(t)
	m.ExpectFailure("the link idles", "")
	m.Missf("slow")
	if ran(t) {
		t.Error("a race")
	}
}

func TestBadBehaviourOnASpoiltHost(t *testing.T) {
	testkit.MeasuresNatively(t).Spoil("a storm")
	ran(t)
	t.Error("a race")
}

func TestBadOrder(t *testing.T) {
	m := testkit.Measures(t)
	m.Missf("slow")
	if ran(t) {
		m.Failf("out of order")
	}
}

func TestBadFigure(t *testing.T) {
	testkit.Within(testkit.Measures(t), "goodput", 64, 95, 100)
	ran(t)
}

func TestSkipsEverywhere(t *testing.T) { testkit.NeedLinux(t, 99, 0, "a dream") }

func TestCrash(t *testing.T) { os.Exit(3) }
