package incentives

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// Fit is a revenue curve that was fitted to measured costs.
type Fit struct {
	Revenue Revenue `json:"-"`
	// RSquared is the share of the costs' variance that the curve explains.
	RSquared float64 `json:"r_squared"`
	Points   int     `json:"points"`
}

// FitRevenue fits cost = floor + saving e^(-Theta q) by least squares to the costs measured with q
// units. The revenue is the share of the cost at q = 0 that is saved, times worth.
func FitRevenue(q, costs []float64, worth float64) (Fit, error) {
	if len(slices.Compact(slices.Sorted(slices.Values(q)))) < 3 {
		return Fit{}, errors.New("a curve needs at least three different cache sizes")
	}
	// For a given Theta the fit is linear. Theta is sought as its bend: the logarithm of its product with the largest q.
	const leastBend, mostBend, coarse = -5.0, 5.0, 0.25
	var floor, saving, theta float64
	best, bestBend, decay := 0.0, 0.0, make([]float64, len(q))
	explained := func(bend float64) float64 {
		bend = min(max(bend, leastBend), mostBend)
		t := math.Exp(bend) / slices.Max(q)
		for i := range q {
			decay[i] = math.Exp(-t * q[i])
		}
		intercept, slope := stat.LinearRegression(decay, costs, nil, false)
		share := stat.RSquared(decay, costs, nil, intercept, slope)
		if !(slope > 0 && share > 0) {
			return 0
		}
		if share > best {
			best, bestBend, floor, saving, theta = share, bend, intercept, slope, t
		}
		return share
	}
	for bend := leastBend; bend <= mostBend; bend += coarse {
		explained(bend)
	}
	patternSearch(explained, bestBend, coarse, 1e-9)
	if best == 0 || floor+saving <= 0 {
		return Fit{}, errors.New("the cost does not fall as the cache grows, so there is no revenue to share")
	}
	fit := Fit{Revenue{worth * saving / (floor + saving) * theta, theta, 0}, best, len(q)}
	return fit, fit.Revenue.Check()
}
