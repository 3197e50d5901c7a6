package domical

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"testbed/agents"
	"testbed/agents/internal/device"
	"testbed/agents/internal/holdings"
	"testbed/netns/topo"
	"testbed/units"
)

// bytePerSecond makes a block's seconds its bytes.
const bytePerSecond units.Rate = 8

// whole is a clip that is named by a letter, and of which earlier devices hold the first copied bytes.
func whole(name rune, size units.Bytes, views int, copied units.Bytes) clip {
	c := clip{Object: agents.Object{ID: int(name), Size: size, Bitrate: bytePerSecond}, views: views, held: holdings.Extents{{End: size}}}
	if copied > 0 {
		c.earlier = holdings.Extents{{End: copied}}
	}
	return c
}

func TestEvictionOrder(t *testing.T) {
	spared := whole('a', 10, 1, 10)
	spared.spared = true
	late := whole('a', 10, 5, 0)
	late.Start = time.Minute
	for _, c := range []struct {
		name        string
		clips       []clip
		need, elite units.Bytes
		block       time.Duration
		want        string
	}{
		{"by frequency over size", []clip{whole('a', 10, 3, 0), whole('b', 40, 8, 0), whole('c', 10, 1, 0)}, 60, 0, 0, "c0-10 b0-40 a0-10"},
		{"no more than is needed", []clip{whole('a', 10, 3, 0), whole('b', 40, 8, 0), whole('c', 10, 1, 0)}, 11, 0, 0, "c0-10 b0-40"},
		{"common before rare", []clip{whole('a', 10, 9, 10), whole('b', 10, 1, 0), whole('c', 10, 5, 10)}, 30, 0, 0, "c0-10 a0-10 b0-10"},
		{"half a copy is no copy", []clip{whole('a', 10, 9, 5), whole('b', 10, 1, 0)}, 10, 0, 0, "b0-10"},
		{"elite last, though common", []clip{whole('a', 10, 9, 10), whole('b', 10, 1, 0), whole('c', 10, 5, 10)}, 30, 5, 0, "c0-10 b0-10 a0-10"},
		{"the elite exceed their space", []clip{whole('a', 10, 9, 10), whole('b', 10, 1, 0), whole('c', 10, 5, 10)}, 30, 15, 0, "b0-10 c0-10 a0-10"},
		{"not what is in use", []clip{spared, whole('b', 10, 9, 0)}, 20, 0, 0, "b0-10"},
		// The blocks of a are worth 0.5, 0.25 and 0.17, and those of b 0.2 and 0.1.
		{"blocks by urgency", []clip{whole('a', 30, 5, 0), whole('b', 20, 2, 0)}, 50, 0, 10 * time.Second, "b10-20 a20-30 b0-10 a10-20 a0-10"},
		{"a late segment is not urgent", []clip{late, whole('b', 10, 1, 0)}, 10, 0, 10 * time.Second, "a0-10"},
		{"a common opening before a rare end", []clip{whole('a', 30, 5, 10), whole('b', 20, 2, 0)}, 20, 0, 10 * time.Second, "a0-10 b10-20"},
		{"unless it is elite", []clip{whole('a', 30, 5, 20), whole('b', 20, 2, 0)}, 20, 5, 10 * time.Second, "a10-20 b10-20"},
	} {
		var got []string
		for _, v := range victims(c.clips, c.need, c.elite, c.block) {
			got = append(got, fmt.Sprintf("%c%d-%d", v.Object, v.Span.Start, v.Span.End))
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("%s: evicted %v, want %s", c.name, got, c.want)
		}
	}
}

// byThePaper lists every block and sorts, as the paper's "simple implementation" does.
func byThePaper(clips []clip, need, eliteSpace, blockSize units.Bytes) (chosen []device.Victim) {
	type block struct {
		device.Victim
		size  units.Bytes
		worth float64
		class class
	}
	var blocks []block
	for _, c := range clips {
		for start := units.Bytes(0); start < c.Size; start += blockSize {
			span := agents.Span{Start: start, End: min(start+blockSize, c.Size)}
			b := block{device.Victim{Object: c.ID, Span: span}, c.held.Within(span), float64(c.views) / float64(span.End), common}
			if c.held.Union(c.earlier).Within(span) > c.earlier.Within(span) {
				b.class = rare
			}
			if b.size > 0 {
				blocks = append(blocks, b)
			}
		}
	}
	slices.SortStableFunc(blocks, func(a, b block) int { return cmp.Compare(b.worth, a.worth) })
	for i, marked := 0, units.Bytes(0); eliteSpace > 0 && i < len(blocks) && marked <= eliteSpace; i++ {
		blocks[i].class, marked = elite, marked+blocks[i].size
	}
	slices.SortStableFunc(blocks, func(a, b block) int { return cmp.Or(cmp.Compare(a.class, b.class), cmp.Compare(a.worth, b.worth)) })
	for ; need > 0 && len(blocks) > 0; blocks = blocks[1:] {
		chosen, need = append(chosen, blocks[0].Victim), need-blocks[0].size
	}
	return chosen
}

func TestTheHeapAgreesWithSortingEveryBlock(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	extents := func(size units.Bytes, spans int) (e holdings.Extents) {
		for range spans {
			start := units.Bytes(random.IntN(int(size)))
			e = e.Union(holdings.Extents{{Start: start, End: min(start+1+units.Bytes(random.IntN(80)), size)}})
		}
		return e
	}
	for range 3000 {
		var clips []clip
		for id := range 1 + random.IntN(5) {
			c := whole(rune(id), units.Bytes(1+random.IntN(100)), 1+random.IntN(6), 0)
			c.held, c.earlier = extents(c.Size, 1+random.IntN(3)), extents(c.Size, random.IntN(4))
			clips = append(clips, c)
		}
		need, eliteSpace, seconds := units.Bytes(1+random.IntN(200)), units.Bytes(random.IntN(2)*random.IntN(150)), random.IntN(12)
		want := byThePaper(clips, need, eliteSpace, units.Bytes(cmp.Or(seconds, 100)))
		if got := victims(clips, need, eliteSpace, time.Duration(seconds)*time.Second); !reflect.DeepEqual(got, want) {
			t.Fatalf("%+v, need %d, elite %d, blocks of %d:\ngot  %v\nwant %v", clips, need, eliteSpace, seconds, got, want)
		}
	}
}

func TestContention(t *testing.T) {
	// On a chain of two 2 Mbit/s links, an end loads them by 1 and 0.5, and the middle by 0.5 each.
	way := topo.Direction{Rate: 2 * units.Mbit}
	chain := &topo.Topology{
		Nodes: []topo.Node{{Role: topo.Client}, {Role: topo.Client}, {Role: topo.Client}},
		Links: []topo.Link{{From: 0, To: 1, Forward: way, Reverse: way}, {From: 1, To: 2, Forward: way, Reverse: way}},
	}
	for node, want := range []float64{math.Sqrt(11) / 8, 0.25, math.Sqrt(11) / 8} {
		if got := contention(chain, topo.NodeID(node)); math.Abs(got-want) > 1e-6 {
			t.Errorf("node %d has %v, want %v", node, got, want)
		}
	}

	home, err := topo.Load("uk-home", topo.Options{})
	if err != nil {
		t.Fatal(err)
	}
	order := home.WithRole(topo.Client)
	slices.SortFunc(order, func(a, b topo.NodeID) int { return cmp.Compare(contention(home, a), contention(home, b)) })
	var names []string
	for _, id := range order {
		names = append(names, home.Nodes[id].Name)
	}
	if got, documented := strings.Join(names, " "), "dev2 dev3 dev0 dev1 dev4 dev5"; got != documented {
		t.Errorf("uk-home is ordered %s, and the manual says %s", got, documented)
	}
}
