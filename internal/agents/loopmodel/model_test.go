package loopmodel

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize/convex/lp"

	"testbed/units"
)

func TestTheFormulasAgainstMonteCarlo(t *testing.T) {
	const draws = 200_000
	random := rand.New(rand.NewPCG(1, 2))
	for _, x := range []float64{0.5, 1, 3} {
		var uncovered, buffered, complete, partial, twoInARow, disrupted float64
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
			count(&disrupted, a <= 1 && b+c < 0.5)
		}
		for name, pair := range map[string][2]float64{
			"the proxy's share": {ProxyShare(x), uncovered}, "patches": {PatchStreams(x, 1), buffered},
			"complete": {CompleteRepair(x, 1), complete}, "partial": {PartialRepair(x), partial},
			"two in a row": {CompleteRepair(x, 2), twoInARow}, "three disrupted": {Disrupted(x, x/2, 3), disrupted},
		} {
			if math.Abs(pair[0]-pair[1]/draws) > 0.006 {
				t.Errorf("%s at x = %v is %v, and %v by Monte Carlo", name, x, pair[0], pair[1]/draws)
			}
		}
	}
}

// The simplex method solves Eq. 10 in the local shares, with a slack for each of its constraints.
func TestTheAllocationAgainstTheSimplexMethod(t *testing.T) {
	const n, delta = 6, 30 * time.Second
	random := rand.New(rand.NewPCG(3, 4))
	for range 200 {
		limits := Limits{units.Bytes(1+random.IntN(20)) * units.MB, units.Rate(1+random.IntN(8000)) * units.Kbit}
		videos, cost, bounds, matrix := make([]Video, n), make([]float64, 2*n+2), make([]float64, n+2), mat.NewDense(n+2, 2*n+2, nil)
		var demand float64
		for i := range videos {
			videos[i] = Video{units.Bytes(1+random.IntN(10)) * units.MB, 0.1 * random.Float64()}
			held := math.Exp(-videos[i].Arrivals*delta.Seconds()) * float64(videos[i].Size)
			rate := 8 * held * videos[i].Arrivals
			cost[i], demand = -rate/1e6, demand+rate
			matrix.Set(i, i, 1)
			matrix.Set(n, i, held/float64(limits.Storage))
			matrix.Set(n+1, i, 2*rate/float64(limits.IO))
		}
		for row := range bounds {
			bounds[row] = 1
			matrix.Set(row, n+row, 1)
		}
		saved, _, err := lp.Simplex(cost, matrix, bounds, 1e-10, nil)
		if err != nil {
			t.Fatal(err)
		}
		if a := Allocate(videos, limits, delta); math.Abs(float64(a.Origin)-demand-saved*1e6) > 2 || a.Storage > limits.Storage || a.IO > limits.IO {
			t.Fatalf("%+v within %+v: got %+v, and the least load is %v", videos, limits, a, demand+saved*1e6)
		}
	}
}
