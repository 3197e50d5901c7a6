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

// The simplex method solves Eq. 10 in the local shares, with a slack for each of its constraints.
func TestTheAllocationAgainstTheSimplexMethod(t *testing.T) {
	const n, delta = 6, 30 * time.Second
	random := rand.New(rand.NewPCG(3, 4))
	for range 200 {
		storage, io := units.Bytes(1+random.IntN(20))*units.MB, units.Rate(1+random.IntN(8000))*units.Kbit
		sizes, arrivals := make([]units.Bytes, n), make([]float64, n)
		cost, bounds, matrix := make([]float64, 2*n+2), make([]float64, n+2), mat.NewDense(n+2, 2*n+2, nil)
		for i := range sizes {
			sizes[i], arrivals[i] = units.Bytes(1+random.IntN(10))*units.MB, 0.1*random.Float64()
			held := math.Exp(-arrivals[i]*delta.Seconds()) * float64(sizes[i])
			rate := 8 * held * arrivals[i]
			cost[i] = -rate / 1e6
			matrix.Set(i, i, 1)
			matrix.Set(n, i, held/float64(storage))
			matrix.Set(n+1, i, 2*rate/float64(io))
		}
		for row := range bounds {
			bounds[row] = 1
			matrix.Set(row, n+row, 1)
		}
		saved, _, err := lp.Simplex(cost, matrix, bounds, 1e-10, nil)
		if err != nil {
			t.Fatal(err)
		}
		buffer, local := Allocate(sizes, arrivals, delta, storage, io)
		var ours, held float64
		for i := range sizes {
			ours += cost[i] * local[i]
			held += buffer[i] * float64(sizes[i])
		}
		if math.Abs(ours-saved) > 2e-6 || held > float64(storage)+1 || -2e6*ours > float64(io)+1 {
			t.Fatalf("%v at %v within %v and %v: %v saves %v Mbit/s, want %v",
				sizes, arrivals, storage, io, local, -ours, -saved)
		}
	}
}
