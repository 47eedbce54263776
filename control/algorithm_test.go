package control

import (
	"errors"
	"regexp"
	"strings"
	"testing"
	"time"

	"aqmctl/control/units"
)

// testLink sends one frame a millisecond.
var testLink = Link{Rate: 12 * units.Mbit, Frame: 1500}

// resolveSpec reads "wdse target=10p limit=60p".
func resolveSpec(link Link, spec string) (*Algorithm, Params, error) {
	words := strings.Fields(spec)
	a, err := Lookup(words[0])
	if err != nil {
		return nil, Params{}, err
	}
	given := map[string]string{}
	for _, word := range words[1:] {
		key, value, _ := strings.Cut(word, "=")
		given[key] = value
	}
	p, err := a.Resolve(link, given)
	return a, p, err
}

func buildSpec(t testing.TB, link Link, spec string) (Controller, Params) {
	t.Helper()
	a, p, err := resolveSpec(link, spec)
	if err != nil {
		t.Fatalf("%s: %v", spec, err)
	}
	return a.New(p), p
}

// standing is one tick of a queue that stays at n packets of the given size.
func standing(p Params, n int, size units.Size) *Sample {
	bytes := units.Size(n) * size
	s := &Sample{Elapsed: p.Tick(), Packets: n, Bytes: bytes, Share: p.link.Rate, Drain: p.link.Rate, Lanes: 1, LinkBytes: bytes}
	for range 10 {
		s.Arrivals = append(s.Arrivals, Arrival{Packets: n, Bytes: bytes, Wait: p.link.Rate.Time(bytes)})
	}
	return s
}

func stepMany(c Controller, s *Sample, steps int) (p float64) {
	for range steps {
		p = float64(c.Step(s).Probability)
	}
	return p
}

func stateOf(c Controller) map[string]float64 {
	state := map[string]float64{}
	c.State(func(name string, value float64) { state[name] = value })
	return state
}

func wantNear(t *testing.T, what string, got, want, within float64) {
	t.Helper()
	if !(got >= want-within && got <= want+within) {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func TestTablesAreComplete(t *testing.T) {
	name := regexp.MustCompile(`^[a-z][a-z0-9-]*$`)
	for _, a := range Algorithms() {
		if found, err := Lookup(" " + strings.ToUpper(a.Name)); found != a || a.Summary == "" {
			t.Errorf("%s: found %v, %v; summary %q", a.Name, found, err, a.Summary)
		}
		for _, row := range a.Params {
			if !name.MatchString(row.Name) || row.Help == "" || row.Range == "" || row.Default == "" || row.derive == nil {
				t.Errorf("%s: incomplete row %+v", a.Name, row)
			}
			if row.Name == flowPeriodRow.Name && row.Help != flowPeriodRow.Help {
				t.Errorf("%s: a row named %s asks for a flow count", a.Name, row.Name)
			}
		}
	}
}

func TestResolveBlamesTheParameter(t *testing.T) {
	for spec, name := range map[string]string{
		"wdse windw=8": "windw", "wdse window=12": "window", "wdse window=2.5": "window", "wdse tick=0ms": "tick",
		"wdse limit=4ms": "limit", "taildrop limit=1p": "limit", "wdse limit=1h": "limit", "wdse target=1h": "target",
		"nfl smoothing=NaN": "smoothing", "nfl outputs=other": "outputs", "nfl span=5ms": "span",
		"red min=20p max=10p": "max", "dewma agile-weight=0.001": "agile-weight", "dewma td1=3 td2=4": "td2",
		"pi a=1e-5 b=2e-5": "b",
	} {
		_, _, err := resolveSpec(testLink, spec)
		if wrong, ok := errors.AsType[*ParamError](err); !ok || wrong.Name != name {
			t.Errorf("%s: got %v, want an error about %s", spec, err, name)
		}
	}
}

func TestDerivedValues(t *testing.T) {
	for spec, wants := range map[string]string{
		"wdse":                      "target=5ms limit=240ms tick=10ms window=8 span=416ms",
		"wdse limit=60p":            "span=60p",
		"wdse rtt=600ms":            "target=30ms limit=480ms",
		"taildrop limit=3p":         "target=3p",
		"nfl":                       "span=30ms outputs=mended period=1s",
		"nfl target=15p limit=300p": "span=300p",
		"dewma":                     "min=5ms max=15ms max-p=0.16667 max-burst=10",
		"dewma min=30p max=130p":    "target=30p max-burst=100 zeta=19.055 td1=54 td2=27",
		"red max=6p":                "min=2p",
		"ared target=40ms":          "min=20ms max=60ms weight=0.0009995 gentle=on",
		"ared":                      "min=5ms",
		"pie":                       "target=15ms tick=15ms",
		"pi2":                       "target=15ms tick=16ms alpha=0.16 beta=3.2",
	} {
		_, p := buildSpec(t, testLink, spec)
		for want := range strings.FieldsSeq(wants) {
			if key, value, _ := strings.Cut(want, "="); p.Strings()[key] != value {
				t.Errorf("%s: %s=%s, want %s", spec, key, p.Strings()[key], value)
			}
		}
	}
}

func TestDefaultLimitsHoldARoundTrip(t *testing.T) {
	for _, a := range Algorithms() {
		for _, rate := range []units.Rate{14 * units.Kbit, 768 * units.Kbit, 20 * units.Mbit, units.Gbit} {
			for _, frame := range []units.Size{68, 1514, 9014, 65550} {
				if p, err := a.Resolve(Link{rate, frame}, nil); err != nil {
					t.Error(err)
				} else if p.Limit().Time(rate, frame) < 100*time.Millisecond {
					t.Errorf("%s at %v with frames of %v: the limit is only %v", a.Name, rate, frame, p.Limit())
				}
			}
		}
	}
}
