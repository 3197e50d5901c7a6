package netmap

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	"testbed/internal/testenv"
	"testbed/units"
)

func TestParallelEdgesAddTheirRatesAndKeepTheLeastDelay(t *testing.T) {
	d := newDraft(Limits{})
	d.addEdge(0, 1, false, 10, Unknown)
	d.addEdge(1, 0, false, 5, 7)
	d.addEdge(0, 1, true, 1, 3)
	d.addEdge(2, 1, true, 4, 9)
	d.addEdge(2, 2, false, 1, 1)
	want := []Link{
		{[2]int{0, 1}, [2]units.Rate{16, 15}, [2]time.Duration{3, 7}},
		{[2]int{2, 1}, [2]units.Rate{4, 4}, [2]time.Duration{9, 9}},
	}
	if got := d.finish().Links; !reflect.DeepEqual(got, want) || d.parallel != 2 || d.loops != 1 {
		t.Errorf("got %v with %d parallel and %d loops, want %v", got, d.parallel, d.loops, want)
	}
}

func TestRocketfuel(t *testing.T) {
	const text = "Oslo1 Rome2 9\nRome2 Oslo1 8\nOslo1 Oslo3 1\nOslo3 Rome2 4\n"
	m := testenv.Must(Rocketfuel("f", []byte(text), true, Limits{9, 9}))
	if got := fmt.Sprint(m.Labels, len(m.Links), m.Links[0].Delay); got != "[Oslo Rome] 1 [4ms 8ms]" {
		t.Errorf("by city: %s", got)
	}
	for text, want := range map[string]string{text: "f:3: the map has more than 2", "a b -1": "f:1:", "": "no links"} {
		if _, err := Rocketfuel("f", []byte(text), false, Limits{2, 9}); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q gives %v, want %q", text, err, want)
		}
	}
}

func TestTransitStubIsConnected(t *testing.T) {
	for seed := range 20 {
		shape := TransitStub{Domains: 1 + seed%3, Transits: 1 + seed%4, Stubs: seed % 2, StubSize: 1 + seed%5}
		m := shape.Generate(rand.New(rand.NewPCG(uint64(seed), 0)))
		reached := map[int]bool{0: true}
		for range m.Labels {
			for _, l := range m.Links {
				if reached[l.Ends[0]] || reached[l.Ends[1]] {
					reached[l.Ends[0]], reached[l.Ends[1]] = true, true
				}
			}
		}
		if len(m.Labels) != shape.Routers() || len(reached) != shape.Routers() {
			t.Errorf("%+v has %d routers, and %d are connected", shape, len(m.Labels), len(reached))
		}
	}
}
