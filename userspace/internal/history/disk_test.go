package history

import (
	"bytes"
	"log/slog"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
	"pgregory.net/rapid"

	"aqmctl/internal/api"
	"aqmctl/internal/machine"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// stored returns a folder with a minute in which 60 kB passed.
func stored(t *testing.T) (folder, file string) {
	folder = t.TempDir()
	r := boot(t, "a", evening, folder)
	r.run(60, load{bytes: 1000, host: 1})
	r.store()
	return folder, filepath.Join(folder, "history-wan.gz")
}

func TestAFullHistoryOutlastsARestart(t *testing.T) {
	r := boot(t, "a", evening, t.TempDir())
	r.fill(3)
	spans := []time.Duration{10 * time.Minute, 2 * time.Hour, 2 * day, 31 * day}
	var before []api.History
	for _, since := range spans {
		before = append(before, r.ask(since))
	}
	r.store()
	r.start(r.options)
	for i, since := range spans {
		if !reflect.DeepEqual(r.ask(since), before[i]) {
			t.Errorf("the last %v differ", since)
		}
	}
	if info, err := os.Stat(filepath.Join(r.options.Folder.Path, "history-wan.gz")); err != nil || info.Mode() != 0o600 {
		t.Errorf("the file is %v, %v", info, err)
	}
}

func TestVersion1IsRead(t *testing.T) {
	file, err := os.ReadFile("testdata/v1/history-wan.gz")
	must(t, err)
	folder := t.TempDir()
	must(t, os.WriteFile(filepath.Join(folder, "history-wan.gz"), file, 0o600))
	answer := boot(t, "b", evening.Add(5*time.Minute), folder).ask(time.Hour)
	want := api.History{
		Version: 1, Keeps: "on",
		Series: []api.Series{{
			Interface: "wan", Direction: queue.Egress, Grade: "A", LoadedDelayUS: 9458, BusySeconds: 60, GradedSeconds: 60, Bytes: 60e6, Dropped: 7, Step: time.Minute,
			Points: []api.Point{{Time: evening, Used: 8e6, Rate: 8e6, DelayUS: 4000, LineDelayUS: new(int64(2000)), Dropped: 7}},
		}},
		Hosts: []api.HostUsage{{
			Interface: "wan", Direction: queue.Egress, Host: "10.0.0.1", Name: "tv", MAC: "02:00:00:00:00:01", Bytes: 60e6,
			Step: time.Minute, Points: []api.HostPoint{{Time: evening, Bytes: 60e6}},
		}},
	}
	if !reflect.DeepEqual(answer, want) {
		t.Errorf("got %+v\nwant %+v", answer, want)
	}
}

func TestAClockThatIsSetAfterABoot(t *testing.T) {
	right := evening.Add(5 * time.Hour)
	for name, wrong := range map[string]time.Time{
		"1970": time.Unix(30, 0), "as at the shutdown": evening.Add(time.Minute), "within the history": evening.Add(20 * time.Second), "far ahead": right.AddDate(9, 0, 0),
	} {
		for _, restart := range []bool{false, true} {
			folder, _ := stored(t)
			r := boot(t, "b", wrong, folder)
			r.run(120, load{bytes: 1, host: 2})
			if restart {
				r.store()
			}
			if r.now.wall = right; restart {
				r.start(r.options)
			}
			r.run(10, load{bytes: 1, host: 2})
			t.Logf("%s, restart %v", name, restart)
			r.wantBytes(5*time.Minute, 130)
			r.wantBytes(2*time.Hour, 130)
			r.wantBytes(day, 60130)
			r.wantBytes(30*day, 60130)
			if first := r.ask(day).Series[0].Points[0]; !first.Time.Equal(evening) || first.Used != 8000 {
				t.Errorf("the evening has become %+v", first)
			}
		}
	}
}

func TestAMachineThatWasPausedKeepsItsTimes(t *testing.T) {
	r := boot(t, "a", evening, "")
	r.run(60, load{bytes: 1000})
	r.step(day, load{})
	r.now.wall = r.now.wall.Add(8 * time.Hour)
	r.run(1, load{})
	if first := r.ask(2 * day).Series[0].Points[0]; !first.Time.Equal(evening) {
		t.Errorf("the evening has moved to %v", first.Time)
	}
}

func TestAClockThatIsWrongForAWhileMovesNoEarlierRecord(t *testing.T) {
	for _, slip := range []time.Duration{-day, day, -time.Hour, -20 * 365 * day, 9 * 365 * day} {
		r := boot(t, "a", evening, "")
		r.run(60, load{bytes: 1000})
		r.step(day+2*time.Hour, load{})
		for _, step := range []time.Duration{slip, -slip} {
			r.now.wall = r.now.wall.Add(step)
			r.run(90, load{})
		}
		if first := r.ask(2 * day).Series[0].Points[0]; !first.Time.Equal(evening) || first.Used != 8000 {
			t.Errorf("after a slip of %v the evening is %+v", slip, first)
		}
	}
}

func TestAClockThatIsSetByAnyStepHidesNothing(t *testing.T) {
	rapid.Check(t, func(check *rapid.T) {
		r := boot(t, "a", evening.Add(time.Duration(rapid.IntRange(0, 3600).Draw(check, "start"))*time.Second), "")
		r.run(20, load{bytes: 1, host: 1})
		r.now.wall = r.now.wall.Add(time.Duration(rapid.IntRange(-1e5, 1e5).Draw(check, "step")) * time.Second)
		for _, since := range []time.Duration{time.Minute, time.Hour, day, 30 * day} {
			if a := r.ask(since); a.Series[0].Bytes != 20 || len(a.Hosts) != 1 || a.Hosts[0].Bytes != 20 {
				check.Fatalf("the last %v have %+v", since, a)
			}
		}
	})
}

func TestARebootWithinAStepGivesOnePoint(t *testing.T) {
	folder, _ := stored(t)
	r := boot(t, "b", evening.Add(2*time.Minute), folder)
	r.run(60, load{bytes: 3000, host: 1})
	if a := r.ask(3 * day); len(a.Series[0].Points) != 1 || a.Series[0].Points[0].Used != 16000 || len(a.Hosts[0].Points) != 1 || a.Hosts[0].Points[0].Bytes != 240e3 {
		t.Errorf("%+v", a)
	}
}

func TestADamagedFileCostsOnlyTheHistory(t *testing.T) {
	folder, path := stored(t)
	file, err := os.ReadFile(path)
	must(t, err)
	for name, damaged := range map[string][]byte{
		"empty": nil, "cut": file[:len(file)/2], "cut by a byte": file[:len(file)-1],
		"a bit":         slices.Concat(file[:100], []byte{file[100] ^ 1}, file[101:]),
		"later version": compress([]byte(`{"version":2}`), ""), "endless": compress(make([]byte, 2*largestFile), ""),
	} {
		must(t, os.WriteFile(path, damaged, 0o600))
		r := boot(t, "b", evening.Add(time.Minute), folder)
		r.run(5, load{bytes: 1})
		if warnings := r.ask(day).Warnings; len(warnings) != 1 || !strings.Contains(warnings[0], "starts anew") {
			t.Errorf("%s: the warnings are %q", name, warnings)
		}
		r.store()
		r.start(r.options)
		r.wantBytes(day, 5)
	}
}

func TestNoContentMakesItPanic(t *testing.T) {
	folder, _ := stored(t)
	encoded, err := boot(t, "a", evening, folder).links["wan"].encode()
	must(t, err)
	rapid.Check(t, func(check *rapid.T) {
		changed := slices.Clone(encoded)
		changed[rapid.IntRange(0, 1000).Draw(check, "at")] = rapid.SampledFrom([]byte("0189-\x00\xff")).Draw(check, "byte")
		if past, err := decode(compress(changed, "")); err == nil {
			r := boot(t, "a", evening, "")
			r.adopt("wan", past)
			r.run(2, load{bytes: 1})
			r.ask(time.Minute)
			r.ask(31 * day)
		}
	})
}

func TestADiskThatComesLateLosesNothing(t *testing.T) {
	disk, _ := stored(t)
	mount := filepath.Join(t.TempDir(), "usb")
	r := boot(t, "b", evening.Add(time.Hour), mount)
	r.run(90, load{bytes: 1, host: 1})
	must(t, os.Rename(disk, mount))
	r.store()
	r.store()
	r.start(r.options)
	r.wantBytes(day, 60090)
	r.wantBytes(10*time.Minute, 90)
}

func TestADiskThatComesAfterAWriteLosesNothing(t *testing.T) {
	disk, _ := stored(t)
	mount, hidden := filepath.Join(t.TempDir(), "usb"), filepath.Join(t.TempDir(), "hidden")
	r := boot(t, "b", evening.Add(time.Hour), mount)
	r.run(90, load{bytes: 1, host: 1})
	r.store()
	for range 2 { // and it is taken out and put back
		must(t, os.Rename(mount, hidden))
		must(t, os.Rename(disk, mount))
		r.store()
		r.wantBytes(day, 60090)
		disk, hidden = hidden, disk
	}
	r.start(r.options)
	r.wantBytes(day, 60090)
}

func TestADiskThatHangsHoldsUpNothing(t *testing.T) {
	folder := t.TempDir()
	pipe := filepath.Join(folder, "history-wan.gz")
	must(t, unix.Mkfifo(pipe, 0o600))
	h, err := Open(Options{Folder: machine.StateDir{Path: folder}}, nil, slog.New(slog.DiscardHandler))
	must(t, err)
	h.Record("wan", queue.Ingress, &source{})
	if answer, err := h.Query(t.Context(), api.HistoryRequest{}); err != nil || len(answer.Series) != 1 {
		t.Errorf("%+v, %v", answer, err)
	}
	h.Close()
	other, err := os.OpenFile(pipe, os.O_WRONLY, 0)
	must(t, err)
	must(t, os.Remove(pipe))
	must(t, other.Close())
	<-h.disk.ended
}

func TestWhatIsNotKeptIsErased(t *testing.T) {
	folder, path := stored(t)
	must(t, os.WriteFile(filepath.Join(folder, ".history-wan.gz.new"), nil, 0o600))
	must(t, os.WriteFile(filepath.Join(folder, "rates.json"), nil, 0o600))
	r := boot(t, "a", evening.Add(time.Minute), folder)
	r.start(Options{Keeps: settings.HistoryLinks, Folder: r.options.Folder})
	r.run(5, load{bytes: 1, host: 1})
	r.store()
	file, err := os.ReadFile(path)
	must(t, err)
	past, err := decode(file)
	must(t, err)
	encoded, _ := past.encode()
	if a := r.ask(day); len(a.Hosts) > 0 || a.Series[0].Bytes != 60005 || bytes.Contains(encoded, []byte("10.0.0.1")) {
		t.Errorf("under links: %+v", a)
	}

	r.start(Options{Keeps: settings.HistoryOff, Folder: r.options.Folder})
	r.run(5, load{bytes: 1})
	r.store()
	if left, _ := os.ReadDir(folder); len(left) != 1 || left[0].Name() != "rates.json" || len(r.ask(day).Series) > 0 {
		t.Errorf("under off: %v, %+v", left, r.ask(day))
	}
}
