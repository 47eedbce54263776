package machine

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"pgregory.net/rapid"
)

type checker interface {
	Helper()
	Fatal(args ...any)
	Fatalf(format string, args ...any)
}

func must(t checker, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newSwitch stands a file in for the kernel's.
func newSwitch(t checker, dir, value string) BatchSwitch {
	s := BatchSwitch{filepath.Join(dir, "parameter"), filepath.Join(dir, "run", batchFolder), NamespaceID{7, 70}}
	must(t, os.WriteFile(s.parameter, []byte(value+"\n"), 0o600))
	return s
}

func journalOf(s BatchSwitch, index int) string {
	return filepath.Join(filepath.Dir(s.folder), fmt.Sprintf("%d/journal/%d.json", s.home.Inode, index))
}

// attached returns the claim of a device that is in the journal.
func attached(t checker, s BatchSwitch, index int) *BatchClaim {
	journal := journalOf(s, index)
	must(t, os.MkdirAll(filepath.Dir(journal), 0o700))
	must(t, os.WriteFile(journal, nil, 0o600))
	return s.ForDevice(index, journal)
}

func wantOn(t checker, s BatchSwitch, on bool, when string) {
	t.Helper()
	if s.On() != on {
		t.Fatalf("%s, the switch is on: %t", when, s.On())
	}
}

func TestSwitchIsOnWhileWantedAndThenAsFound(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(r *rapid.T) {
		found := rapid.SampledFrom([]string{"0", "1", "2"}).Draw(r, "found")
		s := newSwitch(r, t.TempDir(), found)
		claims := []*BatchClaim{s.ForProcess(), attached(r, s, 1), attached(r, s, 2), attached(r, s, 3)}
		wanted := map[int]bool{}
		which := rapid.IntRange(0, len(claims)-1)
		r.Repeat(map[string]func(*rapid.T){
			"take":    func(r *rapid.T) { i := which.Draw(r, "claim"); wanted[i] = true; must(r, claims[i].Set(true)) },
			"release": func(r *rapid.T) { i := which.Draw(r, "claim"); delete(wanted, i); must(r, claims[i].Set(false)) },
			"crash": func(r *rapid.T) {
				i := which.Draw(r, "claim")
				if claims[i].Close(); i == 0 {
					claims[i] = s.ForProcess()
					delete(wanted, i)
				} else {
					claims[i] = attached(r, s, i)
				}
				must(r, s.Tidy())
			},
			"": func(r *rapid.T) {
				want := found
				if len(wanted) > 0 && found == "0" {
					want = "1"
				}
				if text, _ := os.ReadFile(s.parameter); string(text) != want+"\n" || exists(s.folder) != (len(wanted) > 0) {
					r.Fatalf("wanted by %v, the switch is %q, and the folder is there: %t", wanted, text, exists(s.folder))
				}
			},
		})
	})
}

func TestClaimOfADeadDaemon(t *testing.T) {
	t.Parallel()
	own, err := OpenNamespace("")
	must(t, err)
	for name, c := range map[string]struct {
		home            NamespaceID
		journal, stands bool
	}{
		"in this namespace":               {NamespaceID{7, 70}, true, true},
		"in another":                      {NamespaceID{own.Inode, 1}, true, true},
		"whose journal has gone":          {NamespaceID{7, 70}, false, false},
		"whose namespace has gone":        {NamespaceID{8, 80}, true, false},
		"whose namespace's inode is ours": {NamespaceID{7, 69}, true, false},
	} {
		s := newSwitch(t, t.TempDir(), "0")
		theirs := s
		theirs.home = c.home
		claim := attached(t, theirs, 2)
		must(t, claim.Set(true))
		if !c.journal {
			must(t, os.Remove(journalOf(theirs, 2)))
		}
		must(t, s.Tidy())
		wantOn(t, s, true, "with a live daemon "+name)
		claim.Close()
		must(t, s.Tidy())
		wantOn(t, s, c.stands, "with a dead daemon "+name)
	}
}

func TestVersion1StillCounts(t *testing.T) {
	t.Parallel()
	s := newSwitch(t, t.TempDir(), "0")
	claim := attached(t, s, 2)
	must(t, claim.Set(true))
	claim.Close()
	sample, err := os.ReadFile("testdata/batch-claim-v1.json")
	must(t, err)
	must(t, os.WriteFile(claim.path, sample, 0o600))
	must(t, s.Tidy())
	wantOn(t, s, true, "with the sample")
	must(t, os.WriteFile(claim.path, sample[:20], 0o600))
	must(t, s.Tidy())
	wantOn(t, s, false, "with a claim that was cut short")
}

func TestWhatOthersUndoIsMended(t *testing.T) {
	t.Parallel()
	s := newSwitch(t, t.TempDir(), "0")
	claim := s.ForProcess()
	must(t, claim.Set(true))
	must(t, s.write("0"))
	if claim.Trouble() == nil {
		t.Error("no trouble with the switch turned off")
	}
	must(t, claim.Set(true))
	must(t, claim.Trouble())
	must(t, os.RemoveAll(filepath.Dir(s.folder)))
	must(t, claim.Set(true))
	must(t, claim.Set(false))
	wantOn(t, s, false, "after the loss of the run folder")
}

func TestFailureIsToldAndLeavesNothing(t *testing.T) {
	t.Parallel()
	for cause, spoil := range map[string]func(*BatchSwitch){
		"no such file":    func(s *BatchSwitch) { s.parameter += "-absent" },
		"not a directory": func(s *BatchSwitch) { s.folder = filepath.Join(s.parameter, batchFolder) },
	} {
		s := newSwitch(t, t.TempDir(), "0")
		spoil(&s)
		claim := s.ForProcess()
		if claim.Set(true) == nil || !strings.Contains(fmt.Sprint(claim.Trouble()), cause) || exists(s.folder) {
			t.Errorf("%s: the trouble is %v, and the folder is there: %t", cause, claim.Trouble(), exists(s.folder))
		}
		wantOn(t, s, false, cause)
	}
}

func TestClaimsMayRace(t *testing.T) {
	t.Parallel()
	s := newSwitch(t, t.TempDir(), "0")
	var all sync.WaitGroup
	for range 4 {
		all.Go(func() {
			claim := s.ForProcess()
			for range 25 {
				taken := claim.Set(true)
				on := s.On()
				if released := claim.Set(false); taken != nil || !on || released != nil {
					t.Errorf("take: %v; on: %t; release: %v", taken, on, released)
				}
			}
		})
	}
	all.Wait()
	wantOn(t, s, false, "after the last")
}
