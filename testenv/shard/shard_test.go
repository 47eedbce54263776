package shard

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
	"pgregory.net/rapid"

	"aqmctl/testenv/result"
	"aqmctl/testenv/runner"
)

func environment(pairs string) func(string) string {
	return func(name string) string {
		for pair := range strings.FieldsSeq(pairs) {
			if key, value, _ := strings.Cut(pair, "="); key == name || "SLURM_ARRAY_TASK_"+key == name {
				return value
			}
		}
		return ""
	}
}

func TestParse(t *testing.T) {
	for _, c := range []struct{ text, env, want string }{
		{"2/3", "", "2/3"},
		{" 1 / 1 ", "", "1/1"},
		{"auto", "ID=0 MIN=0 MAX=2 STEP=1 COUNT=3", "1/3"},
		{"AUTO", "ID=3 MIN=1 MAX=3 STEP=1 COUNT=3", "3/3"},
		{"auto", "ID=20 MIN=10 MAX=40 STEP=10 COUNT=4", "2/4"},
		{"auto", "JOB_COMPLETION_INDEX=2 JOB_COMPLETIONS=3", "3/3"},
	} {
		if got, err := Parse(c.text, environment(c.env)); err != nil || got.String() != c.want {
			t.Errorf("%+v: got %v, %v", c, got, err)
		}
	}
	for _, c := range []struct{ text, env, says string }{
		{"0/3", "", "they are 1/3 to 3/3"},
		{"4/3", "", "they are 1/3 to 3/3"},
		{"1/0", "", "1 to 10000 shards"},
		{"1/10001", "", "1 to 10000 shards"},
		{"2", "", "write it as 2/3"},
		{"1/2/3", "", "write it as 2/3"},
		{"", "", "write it as 2/3"},
		{"auto", "", "sbatch --array"},
		{"auto", "ID=3 MIN=1 MAX=7 STEP=1 COUNT=3", "has gaps"},
		{"auto", "ID=3 MIN=1 MAX=3 STEP=1", `SLURM_ARRAY_TASK_COUNT is ""`},
		{"auto", "JOB_COMPLETION_INDEX=0", `JOB_COMPLETIONS is ""`},
		{"auto", "JOB_COMPLETION_INDEX=3 JOB_COMPLETIONS=3", "no shard 4/3"},
	} {
		if _, err := Parse(c.text, environment(c.env)); err == nil || !strings.Contains(err.Error(), c.says) {
			t.Errorf("%+v: got %v", c, err)
		}
	}
}

func places(s Shard, jobs int) (list []int) {
	for _, job := range s.Of(make([]runner.Job, jobs)) {
		list = append(list, job.Shard.Place)
	}
	return list
}

func TestShardsMakeEachRunOnce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		jobs, count := rapid.IntRange(1, 200).Draw(t, "jobs"), rapid.IntRange(1, 30).Draw(t, "shards")
		var all []int
		for index := range count {
			s := Shard{index + 1, count}
			part := places(s, jobs)
			if len(part) < jobs/count || len(part) > jobs/count+1 {
				t.Fatalf("%v has %d", s, len(part))
			}
			if longer := places(s, 2*jobs); !slices.Equal(longer[:len(part)], part) {
				t.Fatalf("%v has %v, and of a longer sweep %v", s, part, longer)
			}
			all = append(all, part...)
		}
		slices.Sort(all)
		if len(all) != jobs || len(slices.Compact(all)) != jobs || all[jobs-1] != jobs {
			t.Fatalf("together they make %v", all)
		}
	})
}

// Machines with different releases may share a sweep, so the parts never change.
func TestPartsAreStable(t *testing.T) {
	if got, want := places(Shard{1, 3}, 18), []int{3, 4, 8, 10, 14, 18}; !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}

func plan(t *testing.T, overrides map[string]string) []runner.Job {
	t.Helper()
	jobs, err := runner.Plan(runner.Request{
		Scenario: "bulk", Algos: []string{"taildrop,auto"}, Sweeps: []string{"rtt=40ms,10ms"}, Overrides: overrides, Runs: 3, Seed: 1,
	})
	if err != nil {
		t.Fatal(err)
	}
	return jobs
}

// store writes what a run of each job would have, but for its figures.
func store(t *testing.T, dir, kernel string, jobs []runner.Job) {
	t.Helper()
	for _, job := range jobs {
		s := job.Scenario
		if err := result.Write(dir, &result.Run{
			Scenario: result.Scenario{Name: s.Name, Text: s.Text}, Variant: job.Variant.Text, Sweep: job.Sweep, Seed: job.Seed, Started: time.Now(),
			DurationSeconds: s.Duration.Seconds(), Link: s.Conditions(), System: result.System{Kernel: kernel}, Shard: job.Shard,
		}); err != nil {
			t.Fatal(err)
		}
	}
}

func TestFoldersCopiedTogetherReadAsTheWholeSweep(t *testing.T) {
	jobs, together := plan(t, nil), t.TempDir()
	for _, index := range []int{3, 1, 2} {
		dir := t.TempDir()
		store(t, dir, "6.12", Shard{index, 3}.Of(jobs))
		if err := os.CopyFS(together, os.DirFS(dir)); err != nil {
			t.Fatal(err)
		}
	}
	runs, err := result.Load(together)
	if err != nil || len(runs) != len(jobs) {
		t.Fatalf("%d runs of %d: %v", len(runs), len(jobs), err)
	}
	for i, r := range runs {
		if got, want := fmt.Sprint(r.Variant, r.Sweep, r.Seed), fmt.Sprint(jobs[i].Variant.Text, jobs[i].Sweep, jobs[i].Seed); got != want {
			t.Errorf("run %d is %s, want %s", i, got, want)
		}
	}
}

func TestResumeSkipsOnlyTheSameRun(t *testing.T) {
	var system unix.Utsname
	if err := unix.Uname(&system); err != nil {
		t.Fatal(err)
	}
	jobs, dir := plan(t, nil), filepath.Join(t.TempDir(), "new [1]")
	want := func(jobs []runner.Job, finished int) {
		t.Helper()
		if todo, done, err := Resume(jobs, dir, false); err != nil || len(done) != finished || len(todo) != len(jobs)-finished {
			t.Errorf("%d to do and %d done, want %d done: %v", len(todo), len(done), finished, err)
		}
	}
	want(jobs, 0)
	store(t, dir, "another", jobs)
	want(jobs, 0)
	store(t, dir, unix.ByteSliceToString(system.Release[:]), jobs[:5])
	want(jobs, 5)
	want(jobs[5:], 0)
	want(plan(t, map[string]string{"rate": "3mbit"}), 0)
	want(plan(t, map[string]string{"duration": "3s"}), 0)

	_, done, _ := Resume(jobs, dir, false)
	spoilt := done[0]
	spoilt.Health.Warnings = []string{result.FellBehind + "late"}
	if err := errors.Join(os.RemoveAll(spoilt.Dir), result.Write(dir, spoilt)); err != nil {
		t.Fatal(err)
	}
	want(jobs, 4)
}
