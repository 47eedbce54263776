package homes

import (
	"context"
	"errors"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"aqmctl/internal/testkit"
	"aqmctl/testenv/qdisc"
	"aqmctl/testenv/result"
	"aqmctl/testenv/runner"
	"aqmctl/testenv/shard"
)

// A ledger is a place that stores runs without making them.
type ledger struct {
	kernel string
	made   []string
	change func(*result.Run) error
}

func (l *ledger) Made(s result.System) bool { return s.Kernel == l.kernel }

func (l *ledger) Do(_ context.Context, t Task) error {
	for _, j := range t.Jobs {
		r := &result.Run{
			Scenario: result.Scenario{Name: j.Scenario.Name, Text: j.Scenario.Text}, Variant: j.Variant.Text, Started: time.Now(),
			DurationSeconds: j.Scenario.Duration.Seconds(), System: result.System{Kernel: l.kernel, Build: runner.Build()},
			Summary: result.Summary{result.ProbeDelayP95: 1, result.ReverseProbeDelayP95: 1},
		}
		if l.change != nil {
			if err := l.change(r); err != nil {
				return err
			}
		}
		if err := result.Write(t.Out, r); err != nil {
			return err
		}
		l.made = append(l.made, j.String())
	}
	return nil
}

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func complete(t *testing.T, r Request) (*Report, error) {
	t.Helper()
	s := must(New(r))(t)
	err := s.Run(t.Context(), must(s.Missing())(t), 1, func(int, Task, error) {})
	return must(s.Report())(t), err
}

const noSetting = "auto:rate=auto:ingress.rate=auto"

func TestOnlyRunsThatNoLongerHoldAreMadeAgain(t *testing.T) {
	out := t.TempDir()
	otherBuild := func(r *result.Run) error { r.System.Build = "older"; return nil }
	for _, step := range []struct {
		name   string
		place  ledger
		change func(*Request)
		want   []string
	}{
		{"at first", ledger{change: otherBuild}, nil, []string{"unshaped", "kernel-cake", "auto", noSetting}},
		{"with a new build", ledger{}, nil, []string{"auto", noSetting}},
		{"once more", ledger{}, nil, nil},
		{"with settings", ledger{}, func(r *Request) { r.Set, r.Ways = []string{"nat=on", "fair=host"}, []string{"cake,fixed"} }, []string{"auto:fair=host:nat=on"}},
		{"spelt otherwise", ledger{}, func(r *Request) { r.Set, r.Ways = []string{"Fair = host", "nat=on"}, []string{"fixed"} }, nil},
		{"for the noise", ledger{}, func(r *Request) { r.Ways = []string{"cake", "cake-again"} }, []string{"kernel-cake:nat"}},
		{"for longer", ledger{}, func(r *Request) { r.Duration, r.Ways = time.Minute, []string{"none"} }, []string{"unshaped"}},
		{"on another kernel", ledger{kernel: "7.3"}, func(r *Request) { r.Ways = []string{"cake"} }, []string{"kernel-cake"}},
	} {
		r := Request{Seed: 7, Count: 1, Out: out, Place: &step.place}
		if step.change != nil {
			step.change(&r)
		}
		must(complete(t, r))(t)
		if got := strings.ReplaceAll(strings.Join(step.place.made, " "), "home-7-01 ", ""); got != strings.Join(step.want, " ") {
			t.Errorf("%s it made %q, want %q", step.name, got, step.want)
		}
	}
}

func TestTheWorstComeFirstAndASpoiltRunIsNamedAndMadeAgain(t *testing.T) {
	place := &ledger{change: func(r *result.Run) error {
		switch r.Scenario.Name + " " + r.Variant {
		case "home-7-01 kernel-cake":
			r.Health.Warnings = []string{result.FellBehind + "<b>late</b>"}
		case "home-7-01 auto", "home-7-02 auto", "home-7-02 " + noSetting:
			r.Summary[result.ProbeDelayP95] = 5
		case "home-7-03 " + noSetting:
			r.Summary[result.ProbeDelayP95] = 100
		case "home-7-04 unshaped":
			return errors.New("no room")
		}
		return nil
	}}
	request := Request{Seed: 7, Count: 5, Out: t.TempDir(), Place: place, Command: "aqmctl bench homes"}
	report, err := complete(t, request)
	var order []int
	for _, e := range report.Homes {
		order = append(order, e.Number)
	}
	if !slices.Equal(order, []int{3, 2, 1, 4, 5}) || err == nil {
		t.Errorf("the order is %v, and the error %v", order, err)
	}
	page := string(must(os.ReadFile(must(report.WritePage(request.Out))(t)))(t))
	for _, want := range []string{
		"the expert's rates: 1 of 3 lost (game 1); 2 of 4 harmed (game 2)", "no setting: 1 of 3 lost (game 1); 1 of 4 harmed (game 1)",
		"LOST by game; HARMED by game", "not judged against cake; HARMED by game", "aqmctl bench homes --seed 7 --count 3 --only 3",
		"The run of home-7-01 under cake is spoilt", "A run failed: no room",
	} {
		if !strings.Contains(report.String(), want) || !strings.Contains(page, strings.ReplaceAll(want, "'", "&#39;")) {
			t.Errorf("the page or the table lacks %q:\n%s", want, report)
		}
	}
	if strings.Contains(page, "<b>late") {
		t.Error("a run's text is markup in the page")
	}

	place.change, place.made, request.Only = nil, nil, []string{"1-3"}
	if report = must(complete(t, request))(t); !slices.Equal(place.made, []string{"home-7-01 kernel-cake"}) || len(report.Notes) > 0 {
		t.Errorf("a second try made %q, and notes %q", place.made, report.Notes)
	}
}

func TestShardsPartTheHomes(t *testing.T) {
	var all []int
	for i := 1; i <= 3; i++ {
		all = append(all, must(Request{Count: 7, Shard: &shard.Shard{Index: i, Count: 3}}.numbers())(t)...)
	}
	if !slices.Equal(all, []int{1, 4, 7, 2, 5, 3, 6}) {
		t.Errorf("the shards have %v", all)
	}
}

func TestBadRequestsAreNamed(t *testing.T) {
	for want, r := range map[string]Request{
		"add --out":                 {Count: 1},
		"--count 0":                 {Out: "x"},
		`--only: "3"`:               {Out: "x", Count: 2, Only: []string{"1,3"}},
		`--ways: "fq"`:              {Out: "x", Count: 1, Ways: []string{"fq"}},
		"--duration 1s":             {Out: "x", Count: 1, Duration: time.Second},
		"give one KEY=VALUE":        {Out: "x", Count: 1, Set: []string{"fair"}},
		"has rates of its own":      {Out: "x", Count: 1, Set: []string{"ingress.rate=1mbit"}},
		"--set, in home-0-01: fair": {Out: "x", Count: 1, Set: []string{"fair=all"}},
	} {
		if _, err := New(r); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestAHomeRunsHereWithOrWithoutCake(t *testing.T) {
	testkit.NeedRoot(t)
	// It has a call, pages, QUIC, Windows and no BTF, on a slow line.
	s := must(New(Request{Seed: 7, Count: 5, Only: []string{"5"}, Ways: []string{"none,cake,auto"}, Duration: 3 * time.Second, Out: t.TempDir(), Place: Here{}}))(t)
	if err := errors.Join(s.LeaveOutCake(), s.WriteHomes(), s.Run(t.Context(), must(s.Missing())(t), 1, func(int, Task, error) {})); err != nil {
		t.Fatal(err)
	}
	report, lacksCake := must(s.Report())(t), errors.Is(runner.TryPeer("cake"), qdisc.ErrMissing)
	rows := report.Homes[0].Rows
	if strings.Contains(report.String(), "has no cake") != lacksCake || (len(rows) == 2) != lacksCake {
		t.Errorf("lacking cake is %t:\n%s", lacksCake, report)
	}
	for _, row := range rows {
		if m := row.Measures; m[UseDown] <= 0 || m[UseUp] <= 0 || m[Game] <= 0 || m[CallRateUp] <= 0 || m[ShareUp] > 100 {
			t.Errorf("%s measured %v", row.Way, m)
		}
	}
}
