package result

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"aqmctl/internal/testkit"
)

func scanAll(t *testing.T, r *Run, name string) (columns []string, values []float64) {
	t.Helper()
	err := r.Scan(name, func(c []string) func([]float64) {
		columns = c
		return func(row []float64) { values = append(values, row...) }
	})
	if err != nil {
		t.Fatal(err)
	}
	return columns, values
}

// The sample is as version 1 wrote it. It must load for ever, so never edit it.
func TestVersion1Loads(t *testing.T) {
	runs, err := Load("testdata/v1")
	if err != nil {
		t.Fatal(err)
	}
	r := runs[0]
	if r.Version != 1 || r.Scenario.Name != "bulk" || r.Algorithm != "wdse" || r.Link["rate"] != "20mbit" ||
		r.Summary[GoodputPercent] < 50 || len(r.Flows) == 0 || r.System.Kernel == "" {
		t.Errorf("loaded %+v", r)
	}
	for _, name := range r.Series {
		if columns, values := scanAll(t, r, name); len(columns) < 2 || len(values) == 0 {
			t.Errorf("series %s has columns %q and %d values", name, columns, len(values))
		}
	}
}

func TestWriteThenLoad(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "results")
	run := &Run{
		Scenario: Scenario{Name: "../../my link"}, Variant: "wdse:window=16", Sweep: Sweep{{"rtt", "40ms"}},
		Summary: Summary{Jain: 0.5, Loss: math.NaN(), Marked: math.Inf(1)},
	}
	s := NewSeries("queue", QueueBytes, "=cmd()")
	s.Add(1000.000001, 123456789, 0.25)
	s.Add(1001, math.NaN())
	if err := Write(dir, run, s); err != nil {
		t.Fatal(err)
	}
	if want := filepath.Join(dir, "my-link-wdse-window-16-rtt-40ms-1"); run.Dir != want {
		t.Errorf("stored in %s, want %s", run.Dir, want)
	}
	runs, err := Load(dir, run.Dir)
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff([]*Run{run}, runs); diff != "" || len(run.Summary) != 1 {
		t.Errorf("summary %v\n%s", run.Summary, diff)
	}
	columns, values := scanAll(t, runs[0], "queue")
	want := []float64{1000.000001, 123456789, 0.25, 1001, math.NaN(), math.NaN()}
	if !cmp.Equal(values, want, cmpopts.EquateNaNs()) || columns[2] != "'=cmd()" {
		t.Errorf("read %q, %v", columns, values)
	}
}

func TestWritersNeverOverwrite(t *testing.T) {
	const writers = 24
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "a-b-2"), nil, 0o644); err != nil {
		t.Fatal(err)
	}
	var wg sync.WaitGroup
	for seed := range uint64(writers) {
		wg.Go(func() {
			if err := Write(dir, &Run{Scenario: Scenario{Name: "a"}, Variant: "b", Seed: seed}); err != nil {
				t.Error(err)
			}
		})
	}
	wg.Wait()
	runs, err := Load(dir)
	seeds := map[uint64]bool{}
	for _, r := range runs {
		seeds[r.Seed] = true
	}
	if entries, _ := os.ReadDir(dir); err != nil || len(seeds) != writers || len(entries) != writers+1 {
		t.Errorf("%d seeds in %d entries: %v", len(seeds), len(entries), err)
	}
}

func TestFilesBelongToTheSudoCaller(t *testing.T) {
	testkit.NeedRoot(t)
	t.Setenv("SUDO_UID", "1234")
	t.Setenv("SUDO_GID", "5678")
	dir := t.TempDir()
	if err := Write(filepath.Join(dir, "a", "b"), &Run{}, NewSeries("queue")); err != nil {
		t.Fatal(err)
	}
	err := filepath.Walk(dir, func(path string, info os.FileInfo, err error) error {
		if owner := info.Sys().(*syscall.Stat_t); (owner.Uid == 1234 && owner.Gid == 5678) == (path == dir) {
			t.Errorf("%s belongs to %d:%d", path, owner.Uid, owner.Gid)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestLoadRefuses(t *testing.T) {
	for text, want := range map[string]string{
		``:                                   "not a stored run",
		`{"version": 1, "summary": {`:        "not a stored run",
		`{"name": "other"}`:                  "no version",
		`{"version": 2, "summary": []}`:      "upgrade",
		`{"version": 1, "series": ["../x"]}`: "not a file of this run",
		strings.Repeat(" ", maxFileSize+1):   "larger than",
	} {
		file := filepath.Join(t.TempDir(), FileName)
		if err := os.WriteFile(file, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
		if _, err := Load(filepath.Dir(file)); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), file) {
			t.Errorf("%.40q: got %v, want %q and the file's name", text, err, want)
		}
	}
	if _, err := Load(t.TempDir()); err == nil {
		t.Error("an empty folder loaded")
	}
}
