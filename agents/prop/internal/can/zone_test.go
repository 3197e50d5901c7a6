package can

import (
	"math/rand/v2"
	"slices"
	"testing"

	"testbed/netns/topo"
)

// cell is a square of the 4×4 torus.
func cell(x, y Key) Zone {
	return Zone{Start: (x>>1<<3 | y>>1<<2 | x&1<<1 | y&1) << 60, Depth: 4}
}

func TestGreedyRoutingOnAGrid(t *testing.T) {
	var grid [16]*Overlay
	for id := range grid {
		grid[id] = &Overlay{space: 2}
		grid[id].self = grid[id].place(Record{Node: topo.NodeID(id), Zones: Zones{cell(Key(id%4), Key(id/4))}})
	}
	for _, o := range grid {
		for _, other := range grid {
			if o != other && o.space.touch(o.self.boxes, other.self.boxes) {
				o.neighbours = append(o.neighbours, other.self)
			}
		}
		if len(o.neighbours) != 4 {
			t.Errorf("node %d has %d neighbours; want 4, since corners do not count", o.self.Node, len(o.neighbours))
		}
	}
	// Nodes are numbered 4y+x, and the key is near the lowest corner of its cell.
	for _, want := range [][]topo.NodeID{{0, 1}, {0, 3}, {0, 12}, {0, 1, 2}, {0, 1, 2, 6, 10}, {5, 6, 7}} {
		end := want[len(want)-1]
		key, path := cell(Key(end%4), Key(end/4)).Start|3<<54, []topo.NodeID{want[0]}
		for at := want[0]; !grid[at].self.Zones.Has(key); path = append(path, at) {
			at = grid[at].nextHop(key)
		}
		if len(path) != len(want) || len(want) < 5 && !slices.Equal(path, want) {
			t.Errorf("routed by %v; want %v", path, want)
		}
	}
}

func TestFacingZonesWrapAround(t *testing.T) {
	got := slices.Concat(space(2).across(cell(3, 1), 0), space(2).across(cell(3, 1), 1))
	if want := (Zones{cell(0, 1), cell(2, 1), cell(3, 2), cell(3, 0)}); !slices.Equal(got, want) {
		t.Errorf("got %x, want %x", got, want)
	}
}

func TestZonesBehaveAsSets(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var (
		zones Zones
		model [64]bool
	)
	for range 2000 {
		z, add := zoneAround(Key(random.Uint64()), uint8(1+random.IntN(6))), random.IntN(2) == 0
		if add {
			zones = zones.with(z)
		} else {
			zones = zones.without(z)
		}
		volume := 0.0
		for i := range model {
			if z.Has(Key(i) << 58) {
				model[i] = add
			}
			if zones.Has(Key(i)<<58) != model[i] {
				t.Fatalf("%v is wrong about cell %d", zones, i)
			} else if model[i] {
				volume += 1.0 / 64
			}
		}
		if zones.Volume() != volume || slices.ContainsFunc(zones, func(z Zone) bool { return z.Depth > 0 && slices.Contains(zones, z.sibling()) }) {
			t.Fatalf("%v overlap, or have halves that were not merged", zones)
		}
	}
}

func TestTheHeirIsTheOtherHalfOrElseTheSmallest(t *testing.T) {
	candidates := []Record{
		{Node: 1, Zones: Zones{cell(1, 0), cell(1, 1)}},
		{Node: 2, Zones: Zones{cell(3, 0)}},
		{Node: 3, Zones: Zones{cell(0, 1), cell(2, 2), cell(3, 3)}},
	}
	if got := heirs(cell(0, 0), candidates); got[0].Node != 3 || got[1].Node != 2 {
		t.Errorf("the order is %v; want 3, 2, 1", got)
	}
}
