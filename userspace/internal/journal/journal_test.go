package journal

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"aqmctl/internal/api"
	"aqmctl/internal/queue"
)

// sample is a file that a daemon wrote. Every later one must read it.
func sample(t testing.TB) []byte {
	data, err := os.ReadFile("testdata/v1.json")
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestSampleIsReadWhole(t *testing.T) {
	e, err := decode(sample(t))
	if err != nil {
		t.Fatal(err)
	}
	if e.Interface != "eth0" || e.Settings.Source != api.FromCommand || !e.Manages(queue.Ingress) ||
		e.Trial.Then.Given["rate"] != "18mbit" || !bytes.Contains(e.Trees[queue.Egress].Saved, []byte("qdiscs")) {
		t.Errorf("read as %+v", e)
	}
	if again, err := encode(e); err != nil || !bytes.Equal(again, sample(t)) {
		t.Errorf("written again as %s, %v", again, err)
	}
}

func TestWriteListReadRemove(t *testing.T) {
	e, _ := decode(sample(t))
	j := Journal{Dir: t.TempDir() + "/journal", Namespace: 7}
	if err := j.Write(e); err != nil {
		t.Fatal(err)
	}
	// What a writer that was killed leaves.
	if err := os.WriteFile(j.Path(9)+".new", []byte("{"), 0o600); err != nil {
		t.Fatal(err)
	}
	if got, err := j.List(); err != nil || !slices.Equal(got, []int{e.Index, 9}) {
		t.Errorf("listed %v, %v", got, err)
	}
	if got, err := j.Read(e.Index); err != nil || got.HashKey != e.HashKey {
		t.Errorf("read %+v, %v", got, err)
	}
	if _, err := (Journal{Dir: j.Dir, Namespace: 8}).Read(e.Index); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a later namespace reads it with error %v", err)
	}
	if err := errors.Join(j.Remove(e.Index), j.Remove(9), j.Remove(10), os.Remove(j.Dir)); err != nil {
		t.Error(err)
	}
}

func TestDamageIsCorruption(t *testing.T) {
	good := string(sample(t))
	for name, text := range map[string]string{
		"empty":            "",
		"cut short":        good[:len(good)/2],
		"null":             "null",
		"a newer format":   strings.Replace(good, `"version": 1`, `"version": 2`, 1),
		"another device's": strings.ReplaceAll(good, `"index": 2`, `"index": 3`),
		"a foreign tree":   strings.Replace(good, `"index": 2`, `"index": 3`, 2),
		"a missing tree":   strings.Replace(good, `"trees"`, `"other"`, 1),
		"too long":         strings.Repeat(" ", maxSize) + good,
	} {
		j := Journal{Dir: t.TempDir()}
		if err := os.WriteFile(j.Path(2), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := j.Read(2); !errors.Is(err, ErrCorrupt) {
			t.Errorf("%s: error %v", name, err)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(sample(f))
	f.Add([]byte(`{"version":1,"interface":"a","index":1,"settings":{"given":{"rate":"1mbit"}},"displaced":{"egress":"gone"}}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		e, err := decode(data)
		if err != nil {
			return
		}
		for _, rec := range e.Trees {
			if rec.Index != e.Index {
				t.Fatalf("a detach of device %d would touch device %d", e.Index, rec.Index)
			}
		}
		written, err := encode(e)
		if err != nil {
			return // a year past 9999, say
		}
		again, err := decode(written)
		if err != nil {
			t.Fatalf("cannot read what was written: %v\n%s", err, written)
		}
		if rewritten, _ := encode(again); !bytes.Equal(rewritten, written) {
			t.Fatalf("%s became %s", written, rewritten)
		}
	})
}

func TestTheStartFollowsAClockThatIsSet(t *testing.T) {
	var e Entry
	e.Begin()
	if start := e.Since; !e.Began().Equal(start) {
		t.Errorf("with the clock left alone, %v has become %v", start, e.Began())
	}
	e.Since = time.Unix(20, 0)
	if age := time.Since(e.Began()); age.Abs() > time.Minute {
		t.Errorf("attached just now by a clock of 1970, it is %v old", age)
	}
}
