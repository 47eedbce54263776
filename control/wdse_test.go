package control

import (
	"testing"

	"pgregory.net/rapid"
)

func TestWDSEKnownValues(t *testing.T) {
	c, p := buildSpec(t, testLink, "wdse target=10p limit=60p")
	var probability float64
	for queue := 1; queue <= 8; queue++ {
		probability = stepMany(c, standing(p, queue, 500), 1)
	}
	for name, want := range map[string]float64{"mean_packets": 4.5, "energy_1": 0.5, "energy_2": 4, "energy_3": 32, "forecast_packets": 12.864} {
		wantNear(t, name, stateOf(c)[name], want, 5e-4)
	}
	wantNear(t, "the probability", probability, 2.864/60, 1e-5)

	stepMany(c, standing(p, 25, 500), 8)
	wantNear(t, "a constant window's forecast", stateOf(c)["forecast_packets"], 25, 1e-9)
}

func TestWDSEKeepsSamplesAcrossANewWindow(t *testing.T) {
	c, p := buildSpec(t, testLink, "wdse")
	for queue := 1; queue <= 8; queue++ {
		c.Step(standing(p, queue, 1500))
	}
	_, p = buildSpec(t, testLink, "wdse window=4")
	c.Tune(p)
	c.Step(standing(p, 9, 1500))
	wantNear(t, "the mean of 6 to 9", stateOf(c)["mean_packets"], 7.5, 1e-9)
}

func TestHaarKeepsTheEnergy(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		levels := rapid.IntRange(1, 6).Draw(t, "levels")
		x := rapid.SliceOfN(rapid.Float64Range(0, 1000), 1<<levels, 1<<levels).Draw(t, "x")
		energies := make([]float64, levels)
		mean := haarEnergies(append([]float64(nil), x...), energies)
		var difference float64
		for _, v := range x {
			difference += (v - mean) * (v - mean)
		}
		for j, energy := range energies {
			difference -= float64(len(x)>>(j+1)) * energy
		}
		if difference > 1e-6 || difference < -1e-6 {
			t.Fatalf("the levels miss the sum of squares by %v", difference)
		}
	})
}
