package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"aqmctl/internal/testkit"
)

func TestEachKindOfTestGetsItsDue(t *testing.T) {
	var many []string // more than one VM takes at once
	for i := range 30 {
		many = append(many, fmt.Sprintf("TestManyFigures/%d@new", i))
	}
	slices.Sort(many)
	for _, c := range []struct {
		only, depth   string
		ok            bool
		runs, summary []string
	}{
		{"Good", testkit.Quick, true, []string{
			"TestGoodBehaviour@host", "TestGoodButForAKnownFault@new",
			"TestGoodButSpoilt@host", "TestGoodButSpoilt@host", "TestGoodButSpoilt@host",
			"TestGoodFigures/1.5mbit/steady@new", "TestGoodFigures/1.5mbit/unlucky_(once)@new", "TestGoodFigures/1.5mbit/unlucky_(once)@new",
			"TestGoodModule@new", "TestGoodModule@old",
			"TestGoodWithin/unlucky@new", "TestGoodWithin/unlucky@new", "TestGoodWithin/unlucky@old", "TestGoodWithin/unlucky@old",
		}, []string{
			"EXPECTED FAILURE: TestGoodButForAKnownFault", "LEFT TO CI: measurements",
			"MISSED ONCE: TestGoodFigures/1.5mbit/unlucky_(once)", "MISSED ONCE: TestGoodWithin/unlucky",
			"NO RESULT: TestGoodButSpoilt", "NOT ASKED FOR: TestGoodButLong",
		}},
		{"GoodBut(Slow|Long)", "full", true, []string{"TestGoodButSlow@new"}, []string{"NOT ASKED FOR: TestGoodButLong"}},
		{"GoodBut(Slow|Long)", testkit.Long, true, []string{"TestGoodButLong@host", "TestGoodButSlow@new"}, nil},
		{"Many", "", true, many, nil},
		{"Bad", "", false, []string{
			"TestBadBehaviourInAMeasurement@new", "TestBadBehaviourOnASpoiltHost@host", "TestBadBehaviourOnce@host",
			"TestBadBesideAKnownFault@new", "TestBadBesideAKnownFault@new", "TestBadFigure@new", "TestBadFigure@new", "TestBadOrder@new",
		}, []string{
			"FAILED: TestBadBehaviourInAMeasurement", "FAILED: TestBadBehaviourOnASpoiltHost", "FAILED: TestBadBehaviourOnce",
			"FAILED: TestBadBesideAKnownFault", "FAILED: TestBadFigure", "FAILED: TestBadOrder",
		}},
		{"SkipsEverywhere", "", false, []string{}, []string{"RAN NOWHERE: TestSkipsEverywhere"}},
		{"Crash", "", false, []string{}, []string{"FAILED: TestCrash"}},
	} {
		t.Run(c.only, func(t *testing.T) {
			dir := t.TempDir()
			t.Setenv(testkit.Depth, c.depth)
			t.Setenv("RUNS", filepath.Join(dir, "runs"))
			s := suite{
				modules: []string{"."}, packages: []string{"./testdata/sample"}, first: []string{"./testdata/sample"}, only: c.only,
				kernels: []string{"old", "new"}, vm: []string{"testdata/vm"}, complete: true, out: t.Output(),
			}
			text, ok := s.run()
			var summary []string
			for _, line := range regexp.MustCompile(`(?m)^([A-Z ]+:) \S+( \S+)`).FindAllStringSubmatch(text, -1) {
				summary = append(summary, line[1]+line[2])
			}
			if diff := cmp.Diff(c.summary, summary); diff != "" || ok != c.ok {
				t.Errorf("passed: %v\n%s%s", ok, text, diff)
			}
			noted, _ := os.ReadFile(os.Getenv("RUNS")) // not there if nothing ran
			runs := strings.Fields(string(noted))
			slices.Sort(runs)
			if diff := cmp.Diff(c.runs, runs); diff != "" {
				t.Errorf("runs:\n%s", diff)
			}
		})
	}
}

func TestAFaultOfNoOneTestFails(t *testing.T) {
	for name, change := range map[string]func(*suite){
		"a package that is not there": func(s *suite) { s.packages = append(s.packages, "./testdata/nonesuch") },
		"a pattern that matches none": func(s *suite) { s.only = "Nonesuch" },
		"a VM that does not start":    func(s *suite) { s.vm, s.onEveryKernel = []string{"false"}, s.packages },
		"a VM that runs nothing":      func(s *suite) { s.vm, s.only = []string{"true"}, "GoodModule" },
		"a failed check":              func(s *suite) { s.meanwhile = []string{"false"} },
	} {
		t.Run(name, func(t *testing.T) {
			t.Setenv("RUNS", filepath.Join(t.TempDir(), "runs"))
			s := suite{modules: []string{"."}, packages: []string{"./testdata/sample"}, only: "GoodBehaviour", kernels: []string{"new"}, out: t.Output()}
			change(&s)
			if text, ok := s.run(); ok || !strings.Contains(text, "FAILED") {
				t.Errorf("passed: %v\n%s", ok, text)
			}
		})
	}
}
