package rates

import (
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/machine"
	"aqmctl/internal/queue"
)

func open(dir machine.StateDir) *Store { return Open(dir, slog.New(slog.DiscardHandler)) }

func folder(t *testing.T) string { return filepath.Join(t.TempDir(), "state") }

func TestOnlyASoundFileIsBelieved(t *testing.T) {
	sample, err := os.ReadFile("testdata/v1.json")
	if err != nil {
		t.Fatal(err)
	}
	const entry = `"rates": [{"interface": "pppoe-wan", "direction": "ingress", "rate_bits_per_second": `
	for text, want := range map[string]units.Rate{
		string(sample): 48500 * units.Kbit, string(sample[:200]): 0, "": 0,
		`{"version": 2, ` + entry + `5000000}]}`: 0, `{"version": 1, ` + entry + `1}]}`: 0,
	} {
		dir := machine.StateDir{Path: folder(t)}
		if err := dir.Write(fileName, []byte(text)); err != nil {
			t.Fatal(err)
		}
		if got := open(dir).Recall("pppoe-wan", queue.Ingress); got != want {
			t.Errorf("%v from %q, want %v", got, text, want)
		}
		if err := os.Chmod(dir.Path, 0o777); err != nil {
			t.Fatal(err)
		}
		if got := open(dir).Recall("pppoe-wan", queue.Ingress); got != 0 {
			t.Errorf("%v from a folder that anyone can write to", got)
		}
	}
}

// The line never rests, and the daemon is started again every six hours.
func TestWritesAreFew(t *testing.T) {
	for flash, want := range map[bool][2]int{true: {3, 3}, false: {100, 600}} {
		synctest.Test(t, func(t *testing.T) {
			dir := machine.StateDir{Path: folder(t), Flash: flash}
			s, writes, last := open(dir), 0, ""
			for minute := 1; minute < 3*24*60; minute++ {
				s.Keep("wan", queue.Egress, units.Rate(1+minute%7)*units.Mbit)
				if time.Sleep(time.Minute); minute%360 == 0 {
					s.Close()
					s = open(dir)
				}
				synctest.Wait()
				if data, _ := os.ReadFile(filepath.Join(dir.Path, fileName)); string(data) != last {
					writes, last = writes+1, string(data)
				}
			}
			if s.Close(); writes < want[0] || writes > want[1] {
				t.Errorf("flash=%v: %d writes in three days, want %v", flash, writes, want)
			}
		})
	}
}

func TestAFailedWriteIsTriedAgain(t *testing.T) {
	for name, then := range map[string]func(*Store){
		"in time":    func(*Store) { time.Sleep(longestWait) },
		"on closing": (*Store).Close,
	} {
		for _, flash := range []bool{false, true} {
			synctest.Test(t, func(t *testing.T) {
				dir := machine.StateDir{Path: folder(t), Flash: flash}
				var log strings.Builder
				s := Open(dir, slog.New(slog.NewTextHandler(&log, nil)))
				defer s.Close()
				if err := os.WriteFile(dir.Path, nil, 0o600); err != nil { // in the folder's way
					t.Fatal(err)
				}
				s.Keep("wan", queue.Egress, 5*units.Mbit)
				time.Sleep(time.Hour)
				synctest.Wait()
				if err := os.Remove(dir.Path); err != nil {
					t.Fatal(err)
				}
				then(s)
				synctest.Wait()
				if got := open(dir).Recall("wan", queue.Egress); got != 5*units.Mbit || strings.Count(log.String(), "\n") != 1 {
					t.Errorf("%s, flash=%v: stored %v, and logged\n%s", name, flash, got, &log)
				}
			})
		}
	}
}
