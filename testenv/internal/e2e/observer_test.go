package e2e

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"testing"

	"github.com/cilium/ebpf"

	"aqmctl/internal/api"
	"aqmctl/internal/testkit"
)

// picture returns what ip and tc show of the router.
func (l *lab) picture() string {
	l.t.Helper()
	shown := l.run("ip -oneline link show") + l.run("tc qdisc show")
	for _, dev := range []string{"wan", "lan"} {
		shown += l.run("tc class show dev %s", dev) + l.run("tc filter show dev %s ingress", dev)
	}
	return testkit.Steady(shown)
}

// wantPicture fails unless the router looks as it did.
func (l *lab) wantPicture(before, when string) {
	l.t.Helper()
	if now := l.picture(); now != before {
		l.t.Fatalf("%s, the router differs.\nbefore:\n%s\nnow:\n%s", when, before, now)
	}
}

// wantNoTrace fails if a daemon or a file is left.
func (l *lab) wantNoTrace() {
	l.t.Helper()
	eventually(l.t, patience, "no daemon and no file is left", func() bool {
		files, _ := filepath.Glob(filepath.Join(l.runDir, "*"))
		return len(l.processes()) == 0 && len(files) == 0
	})
}

// wantStates fails unless status lists just these states, in order.
func (l *lab) wantStates(want ...api.State) {
	l.t.Helper()
	if got := l.states(); !slices.Equal(got, want) {
		l.t.Fatalf("the states are %v, not %v", got, want)
	}
}

func (l *lab) states() (states []api.State) {
	l.t.Helper()
	for _, a := range l.status().Attachments {
		states = append(states, a.State)
	}
	return states
}

// bpfObjects are the programs and maps that one test's attachments have had.
// Ids are never used again, and other tests have objects of their own.
type bpfObjects struct {
	programs map[ebpf.ProgramID]bool
	maps     map[ebpf.MapID]bool
}

var programInFilter = regexp.MustCompile(`bpf .* id (\d+)`)

// noteBPF adds the objects that tc finds on the router now.
func (l *lab) noteBPF(seen *bpfObjects) {
	l.t.Helper()
	if seen.programs == nil {
		seen.programs, seen.maps = map[ebpf.ProgramID]bool{}, map[ebpf.MapID]bool{}
	}
	var qdiscs []struct{ Kind, Handle, Dev string }
	if err := json.Unmarshal([]byte(l.run("tc -json qdisc show")), &qdiscs); err != nil {
		l.t.Fatal(err)
	}
	for _, q := range qdiscs {
		if q.Kind != "htb" {
			continue
		}
		// The tree may be going at this very moment.
		match := programInFilter.FindStringSubmatch(l.try(l.Router, "tc filter show dev %s parent %s", q.Dev, q.Handle).stdout)
		if match == nil {
			continue
		}
		id, _ := strconv.Atoi(match[1])
		seen.programs[ebpf.ProgramID(id)] = true
		if program, err := ebpf.NewProgramFromID(ebpf.ProgramID(id)); err == nil {
			if info, err := program.Info(); err == nil {
				ids, _ := info.MapIDs()
				for _, id := range ids {
					seen.maps[id] = true
				}
			}
			program.Close()
		}
	}
}

func (seen *bpfObjects) wantFreed(t testing.TB) {
	t.Helper()
	if len(seen.programs) == 0 || len(seen.maps) == 0 {
		t.Fatal("no BPF object was ever seen")
	}
	eventually(t, patience, "the BPF objects are freed", func() bool {
		for id := range seen.programs {
			if program, err := ebpf.NewProgramFromID(id); !errors.Is(err, os.ErrNotExist) {
				program.Close()
				return false
			}
		}
		for id := range seen.maps {
			if m, err := ebpf.NewMapFromID(id); !errors.Is(err, os.ErrNotExist) {
				m.Close()
				return false
			}
		}
		return true
	})
}
