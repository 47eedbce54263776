package sensor

import (
	"slices"
	"testing"
	"time"

	"aqmctl/control/units"
)

const surveyed = 20 * units.Mbit

// looksUnder returns the seconds at which a survey looks, under a load that is a share of the rate.
func looksUnder(seconds int, share func(second int) float64) (looks []int) {
	var s survey
	var total units.Size
	for i := range seconds {
		total += units.Size(share(i) * float64(surveyed.Size(time.Second)))
		if s.observe(time.Unix(1e9+int64(i), 0), total, surveyed) {
			looks = append(looks, i)
		}
	}
	return looks
}

func TestASurveyLooksSeldom(t *testing.T) {
	for name, c := range map[string]struct {
		shares      []float64
		least, most int
	}{
		"idle":     {[]float64{0}, 0, 0},
		"full":     {[]float64{1}, 15, 18},
		"busy":     {[]float64{0.5}, 30, 32},
		"hovering": {[]float64{1, 0.9}, 15, 32},
	} {
		if n := len(looksUnder(120, func(i int) float64 { return c.shares[i%len(c.shares)] })); n < c.least || n > c.most {
			t.Errorf("%s: %d looks in two minutes, want %d to %d", name, n, c.least, c.most)
		}
	}
}

func TestASurveyLooksSoonAfterTheLoadFalls(t *testing.T) {
	for fall := 20; fall < 30; fall++ {
		looks := looksUnder(fall+4, func(i int) float64 {
			if i < fall {
				return 1
			}
			return 0.8
		})
		if !slices.Equal(looks[len(looks)-3:], []int{fall, fall + 1, fall + 3}) {
			t.Errorf("after a fall at %d s, the looks were at %v", fall, looks)
		}
	}
}

func TestALookLastsAsLongAsItMust(t *testing.T) {
	const never = time.Hour
	for name, c := range map[string]struct {
		awaiting          bool
		answer, delay     time.Duration
		load              units.Rate
		suspect           bool
		shortest, longest time.Duration
		carries           units.Rate
	}{
		"no TCP":                 {answer: never, longest: 120 * ms},
		"an empty line":          {awaiting: true, answer: 40 * ms, shortest: 40 * ms, longest: 140 * ms},
		"no answer":              {awaiting: true, answer: never, longest: 2020 * ms},
		"a deep queue":           {true, 900 * ms, 860 * ms, 16 * units.Mbit, true, 2900 * ms, 3000 * ms, 16 * units.Mbit},
		"a longer route":         {true, 100 * ms, 60 * ms, 16 * units.Mbit, false, 2100 * ms, 2200 * ms, 0},
		"a delay on a full link": {true, 100 * ms, 60 * ms, surveyed, true, 2100 * ms, 2200 * ms, 0},
	} {
		var l look
		var at time.Duration
		for ; ; at += step {
			r := reading{at: time.Unix(1e9, 0).Add(at), carried: c.load.Size(step), awaiting: c.awaiting}
			if r.sampled = at >= c.answer; r.sampled {
				r.delay = c.delay
			}
			if !l.add(r) {
				break
			}
		}
		if carries := l.slowLine(surveyed, c.suspect); at < c.shortest || at > c.longest || carries != c.carries {
			t.Errorf("%s: it took %s, and found %v", name, at, carries)
		}
	}
}
