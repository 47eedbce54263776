package settings

import (
	"errors"
	"strings"
	"testing"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
)

func TestWhichDirectionFollowsAndFromWhere(t *testing.T) {
	type side struct {
		on    bool
		start units.Rate
	}
	const m = units.Mbit
	for given, want := range map[string][2]side{
		"rate=AUTO ingress.rate=9mbit":                                     {{true, units.Gbit}, {false, 9 * m}},
		"rate=5mbit ingress.rate=9mbit min-rate=1mbit":                     {{true, 5 * m}, {false, 9 * m}},
		"rate=5mbit ingress.rate=auto ingress.max-rate=40mbit":             {{false, 5 * m}, {true, 40 * m}},
		"rate=auto min-rate=2gbit ingress.rate=9mbit ingress.max-rate=off": {{true, 2000 * m}, {false, 9 * m}},
		"rate=5mbit ingress.rate=9mbit reflectors=192.0.2.1,2001:db8::1":   {{false, 5 * m}, {false, 9 * m}},
	} {
		for i, dir := range queue.Directions() {
			e := resolved(t, given, dir, ethernet)
			if got := (side{e.Following.On, e.Rate}); got != want[i] {
				t.Errorf("%s, %s: %v, want %v", given, dir, got, want[i])
			}
		}
	}
}

func TestFollowingIsSpeltAsItIsRead(t *testing.T) {
	got := resolved(t, "rate=auto min-rate=1M reflectors=::ffff:192.0.2.1,192.0.2.1,2001:DB8::1", queue.Egress, tun).Strings()
	for key, want := range pairs(t, "rate=auto min-rate=1mbit max-rate=none reflectors=192.0.2.1,2001:db8::1") {
		if got[key] != want {
			t.Errorf("%s=%s, want %s", key, got[key], want)
		}
	}
	next, err := pairs(t, "rate=auto min-rate=1mbit").Patch(pairs(t, "egress.min-rate=default"))
	if err != nil || len(next) != 1 {
		t.Errorf("unsetting left %v, %v", next, err)
	}
}

func TestWrongFollowingIsRefused(t *testing.T) {
	for given, part := range map[string]string{
		"rate=auto min-rate=9mbit max-rate=5mbit":   "above max-rate",
		"rate=5mbit min-rate=9mbit":                 "min-rate",
		"ingress.rate=5mbit ingress.max-rate=1mbit": "ingress.max-rate",
		"rate=auto min-rate=4":                      "no unit",
		"rate=auto max-rate=1kbit":                  "16kbit",
		"rate=auto reflectors=example.com":          "not looked up",
		"rate=auto reflectors=224.0.0.1":            "beyond the line",
		"rate=auto reflectors=255.255.255.255":      "beyond the line",
		"rate=auto reflectors=::1":                  "beyond the line",
		"rate=auto limit=20p":                       "max-rate",
		"rate=auto reflectors=10.0.0.1,10.0.0.2,10.0.0.3,10.0.0.4,10.0.0.5,10.0.0.6,10.0.0.7,10.0.0.8,10.0.0.9": "too many",
	} {
		if err := Check(pairs(t, given)); !errors.Is(err, ErrInvalid) || !strings.Contains(err.Error(), part) {
			t.Errorf("%s: %v lacks %q", given, err, part)
		}
	}
}

func TestEveryAlgorithmCanFollowAnyRate(t *testing.T) {
	for _, name := range AlgorithmNames() {
		e := resolved(t, "rate=auto link=docsis algo="+name, queue.Egress, ethernet)
		for rate := 200 * units.Kbit; rate <= 100*units.Gbit; rate *= 3 {
			if at, err := e.At(rate); err != nil || at.Rate != rate || at.Params.Link().Rate > rate {
				t.Errorf("%s at %v: %v", name, rate, err)
			}
		}
	}
}

func TestReflectorsAreAutoUnlessTurnedOffOrListed(t *testing.T) {
	for given, want := range map[string]string{"": "auto", "reflectors=AUTO": "auto", "reflectors=off": "off", "reflectors=none": "off", "reflectors=": "off"} {
		e := resolved(t, "rate=auto "+given, queue.Egress, ethernet)
		if got := e.Strings()["reflectors"]; got != want || e.Following.Silent != (want == "off") {
			t.Errorf("%q gives %s and %+v", given, got, e.Following)
		}
	}
}
