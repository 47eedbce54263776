package control

import "math"

// haarEnergies runs the orthonormal Haar transform over x, whose length is a
// power of two, and stores the mean squared detail of each level in energies,
// finest first. It returns the mean of x, and overwrites x.
func haarEnergies(x, energies []float64) (mean float64) {
	for _, v := range x {
		mean += v
	}
	mean /= float64(len(x))
	for i := range x {
		x[i] -= mean
	}
	for level := 0; len(x) > 1; level++ {
		half, squares := len(x)/2, 0.0
		for k := range half {
			a, b := x[2*k], x[2*k+1]
			detail := (a - b) / math.Sqrt2
			x[k] = (a + b) / math.Sqrt2
			squares += detail * detail
		}
		energies[level] = squares / float64(half)
		x = x[:half]
	}
	return mean
}

// haarForecast is WDSE's forecast of x: its mean, and the root of each level's
// energy on top.
func haarForecast(x, energies []float64) (forecast, mean float64) {
	mean = haarEnergies(x, energies)
	forecast = mean
	for _, energy := range energies {
		forecast += math.Sqrt(energy)
	}
	return forecast, mean
}
