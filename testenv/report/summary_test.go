package report

import (
	"bytes"
	"encoding/csv"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"aqmctl/testenv/result"
)

// sweepRuns stores two variants at two round trips with two seeds, each in the
// folder and at the time that place gives it.
func sweepRuns(t *testing.T, place func(i int) (dir string, second int)) {
	t.Helper()
	for i := range 8 {
		run := named("bulk", []string{"wdse", "red"}[i%2], result.Point{Key: "rtt", Value: []string{"100ms", "20ms"}[i/2%2]})
		dir, second := place(i)
		run.Seed, run.Started, run.Link = uint64(i/4), time.Unix(int64(second), 0), map[string]string{"rate": "20mbit"}
		store(t, dir, run, float64(i+1), 4)
	}
}

func summaryOf(t *testing.T, dirs ...string) string {
	t.Helper()
	runs, err := result.Load(dirs...)
	if err != nil {
		t.Fatal(err)
	}
	p, err := newPage(t.Context(), runs, Options{})
	if err != nil {
		t.Fatal(err)
	}
	return string(summaryCSV(p.groups))
}

func TestSummaryIsTheSameWholeOrInShards(t *testing.T) {
	want, err := os.ReadFile("testdata/summary-v1.csv")
	if err != nil {
		t.Fatal(err)
	}
	whole, shards := t.TempDir(), t.TempDir()
	sweepRuns(t, func(i int) (string, int) { return whole, i })
	sweepRuns(t, func(i int) (string, int) { return filepath.Join(shards, "abc"[i%3:][:1]), 100 - i })
	if err := os.CopyFS(filepath.Join(shards, "a-again"), os.DirFS(filepath.Join(shards, "a"))); err != nil {
		t.Fatal(err)
	}
	for _, dir := range []string{whole, shards} {
		if diff := cmp.Diff(string(want), summaryOf(t, dir)); diff != "" {
			t.Error(diff)
		}
	}
}

func TestSummaryKeepsTextAsText(t *testing.T) {
	const odd = "=1+1,\"x\"\n"
	run := named(odd, "@"+odd, result.Point{Key: odd, Value: "-" + odd})
	run.Health.Warnings, run.Link = []string{"+" + odd}, map[string]string{odd: odd}
	dir := t.TempDir()
	store(t, dir, run, 5, 4)
	rows, err := csv.NewReader(strings.NewReader(summaryOf(t, dir))).ReadAll()
	if err != nil || len(rows) != 2 || !strings.HasPrefix(rows[1][1], `'=1+1,"x"`) {
		t.Fatalf("got %q, %v", rows, err)
	}
	for _, cell := range slices.Concat(rows...) {
		if strings.IndexAny(cell, "=+-@") == 0 {
			t.Errorf("a spreadsheet would run %q", cell)
		}
	}
}

func TestOnlyRepeatedRunsAreSaidToBeatNoise(t *testing.T) {
	for _, c := range []struct {
		fast, slow    int
		bold, claimed bool
	}{{1, 1, false, false}, {3, 1, false, true}, {1, 3, false, true}, {2, 2, true, true}} {
		var runs []*result.Run
		for i := range c.fast + c.slow {
			variant, delay := "auto", 5.0
			if i >= c.fast {
				variant, delay = "taildrop", 200
			}
			runs = append(runs, store(t, t.TempDir(), named("bulk", variant), delay, 4))
		}
		p, err := newPage(t.Context(), runs, Options{})
		if err != nil {
			t.Fatal(err)
		}
		html, err := p.html()
		bold, claimed := bytes.Contains(html, []byte(`class="best"`)), bytes.Contains(html, []byte("more than noise"))
		if err != nil || bold != c.bold || claimed != c.claimed {
			t.Errorf("%+v: bold is %v and the claim %v: %v", c, bold, claimed, err)
		}
	}
}
