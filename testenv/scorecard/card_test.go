package scorecard

import (
	"strings"
	"testing"
	"time"

	"aqmctl/internal/testkit"
	"aqmctl/testenv/result"
	"aqmctl/testenv/runner"
)

func card(t *testing.T, r Request) *Card {
	t.Helper()
	c, err := New(r)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func store(t *testing.T, dir string, job runner.Job, summary result.Summary) {
	t.Helper()
	s := job.Scenario
	err := result.Write(dir, &result.Run{
		Scenario: result.Scenario{Name: s.Name, Text: s.Text}, Variant: job.Variant.Text, Seed: job.Seed, Started: time.Now(),
		DurationSeconds: s.Duration.Seconds(), Link: s.Conditions(), Summary: summary,
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestScoresStoredRunsByTheirMedians(t *testing.T) {
	r := Request{Algo: "auto", Only: []string{"bulk"}, Runs: 3, Seed: 1, Out: t.TempDir() + "/a[1]", CakeOnly: true}
	for _, job := range card(t, r).missing {
		summary := result.Summary{result.GoodputPercent: 99, result.BulkDelayP50: 10, result.ProbeDelayP99: 1, result.Jain: 1}
		if job.Variant.Text == "auto" {
			summary = result.Summary{
				result.GoodputPercent: 98.2, result.ProbeDelayP99: 1.05, result.Jain: 0.9,
				result.BulkDelayP50: []float64{1, 8, 90}[job.Seed-1],
			}
		}
		store(t, r.Out, job, summary)
	}
	c := card(t, r)
	text := strings.Join(strings.Fields(c.Score().String()), " ")
	for _, want := range []string{
		"goodput (%) 98.2 99.0 - lost - >= 98.0 met",
		"Jain's index 0.900 1.000 - lost - >= 0.980 MISSED",
		"probe delay p99 (ms) 1.05 1.00 - tied - <= 1.15 met",
		"bulk delay p50 (ms) 8.0 10.0 - won - <= 7.0 MISSED",
		"against cake: 1 won, 1 tied, 2 lost",
		"2 met, 4 missed, 0 not run",
	} {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in\n%s", want, c.Score())
		}
	}

	for _, step := range []struct {
		change  func()
		missing int
	}{
		{func() {}, 0},
		{func() { r.CakeOnly = false }, 3},
		{func() { r.Fresh = true }, 6},
		{func() { r.Only = []string{"bulk,mix-1mbit-*"} }, 15},
		{func() { r.Stored = true }, 0},
	} {
		step.change()
		if got := card(t, r).Missing(); got != step.missing {
			t.Errorf("%+v: %d runs are missing, want %d", r, got, step.missing)
		}
	}
}

// A probe of which nothing arrives has no delay.
func TestAMeasureThatOurRunLacksIsAMiss(t *testing.T) {
	for name, c := range map[string]struct {
		// ours and cakes have a letter for each run: m if it has the measure, and - if not.
		ours, cakes, want string
	}{
		"in every run":           {"mm", "mm", "met"},
		"in none of ours":        {"--", "mm", "MISSED"},
		"in only one of ours":    {"m-", "mm", "MISSED"},
		"and cake has not run":   {"--", "", "MISSED"},
		"we have not run":        {"", "mm", "not run"},
		"the goal has no figure": {"mm", "", "not run"},
	} {
		r := Request{Algo: "auto", Only: []string{"bulk"}, Runs: 2, Seed: 1, Out: t.TempDir(), CakeOnly: true}
		for _, job := range card(t, r).missing {
			if runs := map[string]string{"auto": c.ours, cake: c.cakes}[job.Variant.Text]; runs != "" {
				summary := result.Summary{result.Jain: 1}
				if runs[job.Seed-1] == 'm' {
					summary[result.ProbeDelayP99] = 1
				}
				store(t, r.Out, job, summary)
			}
		}
		_, rest, _ := strings.Cut(card(t, r).Score().String(), "probe delay p99")
		if row, _, _ := strings.Cut(rest, "\n"); !strings.HasSuffix(row, c.want) {
			t.Errorf("%s: got %q, want %s", name, row, c.want)
		}
	}
}

func TestAShareIsJudgedFromBothSides(t *testing.T) {
	r := Request{Algo: "auto", Only: []string{"hosts-up"}, Runs: 1, Out: t.TempDir(), CakeOnly: true}
	shares := map[string][3]float64{"auto:fair=host": {49, 11, 40}, "kernel-cake:dual-srchost:nat": {46, 26, 28}}
	for _, job := range card(t, r).missing {
		s := shares[job.Variant.Text]
		store(t, r.Out, job, result.Summary{"group.lone.share_percent": s[0], "group.cubic.share_percent": s[1], "group.bbr.share_percent": s[2]})
	}
	text := strings.Join(strings.Fields(card(t, r).Score().String()), " ")
	for _, want := range []string{"11.0 26.0 - lost - >= 20.0 MISSED", "40.0 28.0 - lost - <= 30.0 MISSED", "1 won, 0 tied, 2 lost", "4 met, 2 missed"} {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in %s", want, text)
		}
	}
}

// A run is found by its conditions, so two loads must never be taken for one.
func TestLoadsShareOnlyTheirPeersRuns(t *testing.T) {
	c := card(t, Request{Algo: "auto", Runs: 1, CakeOnly: true})
	if want := 2*len(Loads()) - 2; c.Missing() != want && !testkit.InVM() { // gigabit has no cake, and two calls have one
		t.Errorf("%d runs, want %d", c.Missing(), want)
	}
}

func TestEveryLoadPlans(t *testing.T) {
	if c := card(t, Request{Algo: "auto", Runs: 1}); len(c.entries) != len(Loads()) {
		t.Errorf("%d of %d loads", len(c.entries), len(Loads()))
	}
	if _, err := New(Request{Algo: "auto", Runs: 1, Only: []string{"nonesuch"}}); err == nil {
		t.Error("an unknown load was accepted")
	}
}
