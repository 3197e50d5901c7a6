package keymap

import (
	"maps"
	"math/rand/v2"
	"testing"
)

func TestAgreesWithGosMap(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	// Few keys make a small table, in which they collide and wrap round its end. Zero is among them.
	keys := []uint64{0}
	for range 40 {
		keys = append(keys, random.Uint64())
	}
	// Low keys move to the array as their number grows.
	for range 60 {
		keys = append(keys, random.Uint64N(200))
	}
	var m Map[uint64, int]
	want := map[uint64]int{}
	for step := 1; step < 50_000; step++ {
		key := keys[random.IntN(len(keys))]
		if got := m.Get(key); got != want[key] {
			t.Fatalf("step %d: %x has %d; want %d", step, key, got, want[key])
		}
		switch {
		case want[key] == 0:
			m.Add(key, step)
			want[key] = step
		case step%3 == 0:
			m.Replace(key, step)
			want[key] = step
		default:
			m.Delete(key)
			delete(want, key)
		}
	}
	if got := maps.Collect(m.All()); !maps.Equal(got, want) || len(m.low) == 0 {
		t.Errorf("All gives %v, want %v; the array has %d places", got, want, len(m.low))
	}
}
