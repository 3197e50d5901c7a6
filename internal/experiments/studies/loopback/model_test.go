package loopback

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestTheFormulasAgainstMonteCarlo(t *testing.T) {
	const draws = 200_000
	random := rand.New(rand.NewPCG(1, 2))
	for _, x := range []float64{0.5, 1, 3} {
		var uncovered, buffered, complete, partial, twoInARow, three, waited, overlap, gap float64
		count := func(total *float64, happened bool) {
			if happened {
				*total++
			}
		}
		for range draws {
			// Gaps between arrivals, in buffers.
			a, b, c := random.ExpFloat64()/x, random.ExpFloat64()/x, random.ExpFloat64()/x
			uncovered, buffered = uncovered+x*max(a-1, 0), buffered+x*min(a, 1)
			count(&complete, a+b <= 1)
			count(&partial, a <= 1 && b <= 1 && a+b > 1)
			count(&twoInARow, a+b+c <= 1)
			count(&three, a <= 1 && b+c < 0.5)
			if a <= 1 {
				waited += max(0.5-b, 0) / 0.5
			}
			if a <= 1 && b <= 1 {
				overlap += 1 - a
				gap += max(a+b-1, 0)
			}
		}
		for name, pair := range map[string][2]float64{
			"the proxy's share": {proxyShare(x), uncovered}, "patches": {patchStreams(x, 1), buffered},
			"complete": {completeRepair(x, 1), complete}, "partial": {partialRepair(x), partial},
			"two in a row": {completeRepair(x, 2), twoInARow}, "three disrupted": {disrupted(x, x/2, 3), three},
			"the second's wait": {disruption(x, x/2, 2), waited}, "saved": {savedExactly(x), draws * overlap / (overlap + gap)},
		} {
			if math.Abs(pair[0]-pair[1]/draws) > 0.006 {
				t.Errorf("%s at x = %v is %v, and %v by Monte Carlo", name, x, pair[0], pair[1]/draws)
			}
		}
	}
}
