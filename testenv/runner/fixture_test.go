package runner

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"aqmctl/internal/testkit"
	"aqmctl/testenv/result"
)

// A desk is a folder with a scenario, and the runs made of it.
type desk struct {
	t   *testing.T
	dir string
	Options
}

func newDesk(t *testing.T) *desk {
	testkit.NeedRoot(t)
	dir := t.TempDir()
	return &desk{t, dir, Options{Out: filepath.Join(dir, "out")}}
}

func (d *desk) write(name, text string) string {
	d.t.Helper()
	path := filepath.Join(d.dir, name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		d.t.Fatal(err)
	}
	return path
}

// try runs the variants. Semicolons part the scenario's lines.
func (d *desk) try(scenario string, algos ...string) ([]*result.Run, error) {
	d.t.Helper()
	jobs, err := Plan(Request{Scenario: d.write("s.toml", strings.ReplaceAll(scenario, "; ", "\n")), Algos: algos, Runs: 1, Seed: 1})
	if err != nil {
		d.t.Fatal(err)
	}
	// The VM has one core, which a testbed being built would take from those under way.
	if !testkit.InVM() {
		d.Parallel = len(jobs)
	}
	return Run(d.t.Context(), jobs, d.Options)
}

func (d *desk) run(scenario string, algos ...string) []*result.Run {
	d.t.Helper()
	runs, err := d.try(scenario, algos...)
	if err != nil {
		d.t.Fatal(err)
	}
	return runs
}

func column(t *testing.T, r *result.Run, series, name string) (values []float64) {
	t.Helper()
	err := r.Scan(series, func(columns []string) func([]float64) {
		at := slices.Index(columns, name)
		if at < 0 {
			t.Fatalf("%s has no %s: %q", series, name, columns)
		}
		return func(row []float64) { values = append(values, row[at]) }
	})
	if err != nil {
		t.Fatal(err)
	}
	return values
}

func within(t *testing.T, m *testkit.Measurement, r *result.Run, key result.Key, least, most float64) {
	t.Helper()
	got, ok := r.Summary[key]
	if !ok {
		t.Errorf("%s has no %s", r.Variant, key)
	}
	testkit.Within(m, r.Variant+": "+string(key), got, least, most)
}
