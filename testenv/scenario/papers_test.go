package scenario

import (
	"math"
	"slices"
	"strings"
	"testing"

	"aqmctl/control/units"
	"aqmctl/testenv/variant"
)

// settingsOf returns the settings of each default variant of one algorithm.
func settingsOf(t *testing.T, s *Scenario, name string) (all []map[string]string) {
	t.Helper()
	for _, text := range s.Algos {
		v, err := variant.Parse(text)
		if err != nil {
			t.Fatal(err)
		}
		if v.Name == name {
			all = append(all, v.Over(s.Settings, s.AlgoSettings[name]).Given)
		}
	}
	return all
}

func TestNFLPaperRunsThePapersSettingsBesideOurs(t *testing.T) {
	s, err := Load("nfl-paper")
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, given := range settingsOf(t, s, "nfl") {
		got = append(got, given["period"])
	}
	for _, given := range settingsOf(t, s, "ared") {
		got = append(got, given["min"]+".."+given["max"])
	}
	if want := []string{"8.075s", "", "70p..350p", "75p..225p"}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestWDSEPaperSaysHowItsFramesAreScaled(t *testing.T) {
	// One I frame, three P and eight B, at 25 a second.
	const printed = (10_000 + 3*6_500 + 8*2_000) / 12.0 * 25 * 8
	for name, c := range map[string]struct {
		scale float64
		says  string
	}{
		"wdse-paper": {7.6, "7.6 times smaller"}, "wdse-paper-dynamic": {7.6, "7.6 times smaller"}, "wdse-paper-frames": {1, "full size"},
	} {
		s, err := Load(name)
		if err != nil {
			t.Fatal(err)
		}
		for _, g := range s.Groups {
			if math.Abs(printed/float64(g.Rate)/c.scale-1) > 0.003 || !strings.Contains(s.Description, c.says) {
				t.Errorf("%s sends %v where the paper's frames make %v, and says %q", name, g.Rate, units.Rate(math.Round(printed)), s.Description)
			}
		}
	}
}
