package index

import (
	"slices"
	"testing"
	"time"

	"testbed/agents/prop/internal/can"
	"testbed/agents/prop/internal/utility"
)

// linked numbers the holders from 1.
func linked(uplinks ...uint32) *Entry {
	e := &Entry{}
	for i, uplink := range uplinks {
		e.Add(Link{Node: int32(i + 1), Uplink: uplink})
	}
	return e
}

func TestDispatch(t *testing.T) {
	for _, c := range []struct {
		name  string
		spare map[int32]uint32
		want  int32
		asked []int32
	}{
		{"the fastest is idle", map[int32]uint32{1: 10, 3: 30, 4: 20}, 3, []int32{3}},
		{"the fastest has a stream", map[int32]uint32{1: 10, 3: 15, 4: 20}, 4, []int32{3, 4}},
		{"busy but still the best", map[int32]uint32{1: 10, 3: 15, 4: 10}, 3, []int32{3, 4}},
		{"only the slowest is free", map[int32]uint32{1: 10}, 1, []int32{3, 4, 1}},
		{"none is free, and a proxy is no peer", map[int32]uint32{2: 99}, 0, []int32{3, 4, 1}},
	} {
		var asked []int32
		best, found := linked(10, 0, 30, 20).Dispatch(0, func(l Link) uint32 {
			asked = append(asked, l.Node)
			return c.spare[l.Node]
		})
		if best.Node != c.want || found != (c.want > 0) || !slices.Equal(asked, c.asked) {
			t.Errorf("%s: chose %d after asking %v; want %d after %v", c.name, best.Node, asked, c.want, c.asked)
		}
	}
}

func TestDispatchAsksNoPeerThatIsTooSlow(t *testing.T) {
	var asked []int32
	_, found := linked(10, 30, 20).Dispatch(20, func(l Link) uint32 {
		asked = append(asked, l.Node)
		return l.Uplink / 2
	})
	if found || !slices.Equal(asked, []int32{2, 3}) {
		t.Errorf("found is %v after asking %v; want none after 2 and 3", found, asked)
	}
}

func TestEqualPeersTakeTurns(t *testing.T) {
	e := linked(10, 10, 10, 5)
	for _, want := range []int32{1, 2, 3} {
		if best, rival, _ := e.Fastest(9); best.Node != want || rival != 10 {
			t.Fatalf("the fastest is %d, with a rival of %d; want %d and 10", best.Node, rival, want)
		}
	}
	for _, want := range []int32{1, 2, 3, 1} {
		if best, _ := e.Dispatch(0, func(l Link) uint32 { return l.Uplink }); best.Node != want {
			t.Fatalf("chose %d; want %d", best.Node, want)
		}
	}
}

func TestNoticesArePostponedWhileUtilityChangesLittle(t *testing.T) {
	const now = 1000 * time.Second
	scale := utility.Log.Scale(utility.Bounds{Min: 1e-5, Max: 0.5})
	e := &Entry{History: utility.History{Last: now, Requests: 10, Accessed: 10 * utility.Whole}}
	var told []int32
	for replicas := int32(1); replicas <= 12; replicas++ {
		if e.Add(Link{Node: replicas, Uplink: 1}); e.Due(now, scale, 2) {
			told = append(told, replicas)
		}
	}
	// Each is the first whose square is twice that of the last.
	if want := []int32{1, 2, 3, 5, 8, 12}; !slices.Equal(told, want) {
		t.Errorf("told at %v replicas; want %v", told, want)
	}
	// In decades the utility goes from 3×2 to 2×3, and then to 0.5×4.5.
	if e.Due(now+1000*time.Second, scale, 2) || !e.Due(now+31_623*time.Second, scale, 2) {
		t.Error("ageing should be told only once the utility has halved")
	}
}

func TestIndicesMoveWithTheirZone(t *testing.T) {
	var from, to Table
	const low, high = can.Key(5), can.Key(1<<63 + 5)
	from.Open(low)
	from.Open(high).Add(Link{Node: 1, Uplink: 1})
	from.Open(high).Requests = 4
	to.Open(high).Add(Link{Node: 2, Uplink: 1})
	to.Merge(from.Take(can.Zones{{Start: 1 << 63, Depth: 1}}))
	s := to.Find(high).Stats()
	if s.Replicas != 2 || s.Requests != 4 || from.Find(high) != nil || from.Find(low) == nil || to.Find(low) != nil {
		t.Errorf("the giver has %+v and the taker %+v", from.Entries, s)
	}
}
