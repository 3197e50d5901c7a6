package keymap

import (
	"math/rand/v2"
	"testing"

	"testbed/agents/prop/internal/can"
)

func TestAgreesWithGosMap(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var m Map[int]
	want := map[can.Key]int{}
	for step := 1; step < 50_000; step++ {
		// The keys collide a lot, near the end of the table.
		key := can.Key(random.IntN(8)<<32 | 255 - random.IntN(24))
		if got := m.Get(key); got != want[key] {
			t.Fatalf("step %d: %x has %d; want %d", step, key, got, want[key])
		}
		if want[key] == 0 {
			m.Add(key, step)
			want[key] = step
		} else {
			m.Delete(key)
			delete(want, key)
		}
	}
}
