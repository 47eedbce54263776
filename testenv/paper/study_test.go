package paper

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"aqmctl/testenv/result"
)

func newStudy(t *testing.T, r Request) *Study {
	t.Helper()
	s, err := New(r)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// store writes what a task's run might have, with a queue that stands at 10 packets.
func store(t *testing.T, task Task, change func(*result.Run)) {
	t.Helper()
	l := task.load
	settings, err := l.settings(task.law)
	if err != nil {
		t.Error(err)
	}
	run := &result.Run{
		Scenario: result.Scenario{Name: l.scenario, Text: l.Text}, Variant: task.law.variant, Seed: task.seed, Started: time.Now(),
		DurationSeconds: l.Duration.Seconds(), Link: l.Conditions(), Settings: settings, Summary: result.Summary{result.QueueMean: 10},
	}
	change(run)
	queue := result.NewSeries("queue", result.QueuePackets)
	for at := range l.Duration / time.Second {
		queue.Add(float64(at), 10)
	}
	if err := result.Write(l.dir, run, queue); err != nil {
		t.Error(err)
	}
}

func spoil(r *result.Run) {
	r.Health.Warnings, r.Summary[result.QueueMean] = []string{result.FellBehind + "late"}, 1000
}

func names(t *testing.T, s *Study) (all []string) {
	t.Helper()
	tasks, err := s.Missing()
	if err != nil {
		t.Fatal(err)
	}
	for _, task := range tasks {
		all = append(all, task.String())
	}
	return all
}

func silent(int, []Task) {}

func TestEveryPaperPlansAndJudgesNothingWithNoRuns(t *testing.T) {
	for _, p := range All() {
		out := filepath.Join(t.TempDir(), "out")
		s := newStudy(t, Request{Paper: strings.ToUpper(p.Name), Out: out, Runs: 1})
		r, err := s.Report()
		if err != nil {
			t.Fatal(err)
		}
		for _, c := range r.Cases {
			printed := c.Rows[0]
			if printed.Law != asPrinted || !slices.Equal(printed.Verdicts, slices.Repeat([]Verdict{NotRun}, len(p.claims))) {
				t.Errorf("%s, case %s: %+v", p.Name, c.Name, printed)
			}
		}
		if text, _, err := r.Write(); text != "" || err != nil {
			t.Errorf("wrote %q, %v", text, err)
		}
		if _, err := os.Stat(out); err == nil {
			t.Errorf("%s made its folder", p.Name)
		}
	}
}

func TestBadRequestsNameTheirCause(t *testing.T) {
	for want, r := range map[string]Request{
		"did you mean wdse?":                      {Paper: "wsde", Out: "x", Runs: 1},
		"add --out":                               {Paper: "nfl", Runs: 1},
		"--runs 0":                                {Paper: "nfl", Out: "x"},
		`--only: no case is called "everything"`:  {Paper: "nfl", Out: "x", Runs: 1, Only: []string{"100ms,everything"}},
		`--laws: no law is called "red-gentle"; `: {Paper: "wdse", Out: "x", Runs: 1, Only: []string{"16"}, Laws: []string{"red-gentle"}},
	} {
		if _, err := New(r); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestAStudyGoesOnWhereItStopped(t *testing.T) {
	r := Request{Paper: "wdse", Out: t.TempDir(), Only: []string{"16, NS2-48"}, Runs: 2}
	made := 0
	err := newStudy(t, r).Run(t.Context(), 1, silent, func(_ context.Context, task Task) error {
		if made++; made > 5 {
			return context.Canceled
		}
		store(t, task, func(*result.Run) {})
		return nil
	})
	want := []string{"red in case 16, seed 2", "printed in case ns2-48, seed 2", "red in case ns2-48, seed 2"}
	if got := names(t, newStudy(t, r)); !errors.Is(err, context.Canceled) || !slices.Equal(got, want) {
		t.Errorf("after %v, %q are missing; want %q", err, got, want)
	}
}

func TestASpoiltRunIsNamedLeftOutAndMadeAgain(t *testing.T) {
	s := newStudy(t, Request{Paper: "wdse", Out: t.TempDir(), Only: []string{"16"}, Runs: 1})
	made := map[string]int{}
	err := s.Run(t.Context(), 1, silent, func(_ context.Context, task Task) error {
		if made[task.law.label]++; task.law.label == "red" || made[asPrinted] == 1 {
			store(t, task, spoil)
		} else {
			store(t, task, func(*result.Run) {})
		}
		return nil
	})
	if err == nil || !strings.Contains(err.Error(), "1 run still spoilt") || made[asPrinted] != 2 || made["red"] != tries {
		t.Errorf("got %v after %v", err, made)
	}
	r, err := s.Report()
	if err != nil {
		t.Fatal(err)
	}
	printed, red := r.Cases[0].Rows[0], r.Cases[0].Rows[1]
	if printed.Runs != 1 || printed.Figures[result.QueueMean].Mean != 10 || red.Runs != 0 || printed.Verdicts[1] != NotRun {
		t.Errorf("got %+v and %+v", printed, red)
	}
	if text := r.String(); strings.Count(text, "Left out: 16/wdse-paper-") != 1+tries || strings.Contains(text, "1000") {
		t.Error(text)
	}
}

func TestOnlyRunsOfTheSameExperimentAreReused(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*result.Run)
		reused bool
	}{
		"another build":    {func(r *result.Run) { r.System.Build = "old" }, true},
		"a key it lacked":  {func(r *result.Run) { delete(r.Settings, "window") }, true},
		"another default":  {func(r *result.Run) { r.Settings["window"] = "64" }, false},
		"another scenario": {func(r *result.Run) { r.Scenario.Text += "\n[tcp]" }, false},
		"another link":     {func(r *result.Run) { r.Link["rtt"] = "1ms" }, false},
		"another length":   {func(r *result.Run) { r.DurationSeconds = 1 }, false},
		"virtual time":     {func(r *result.Run) { r.System.VirtualTime = true }, false},
	} {
		s := newStudy(t, Request{Paper: "wdse", Out: t.TempDir(), Only: []string{"16"}, Laws: []string{asPrinted}, Runs: 1})
		store(t, Task{s.loads[0], s.loads[0].laws[0], 1}, c.change)
		if reused := names(t, s) == nil; reused != c.reused {
			t.Errorf("%s: reused is %v", name, reused)
		}
	}
}
