package sim_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"testbed/agents"
	"testbed/emul/internal/host"
	"testbed/emul/internal/plan"
	"testbed/emul/internal/sim"
	"testbed/internal/cache/store"
	"testbed/internal/network/linkstate"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

func TestCrossTrafficLeavesTheRestOfASharedLink(t *testing.T) {
	const ms = time.Millisecond
	for name, c := range map[string]struct{ background, left int }{
		"what is not used":      {250, 750},
		"at least a fair share": {900, 500},
	} {
		t.Run(name, func(t *testing.T) {
			network := star(topo.Router, carrying(1000), carrying(4000), carrying(c.background))
			network.Events = []topo.Event{
				{At: 4010 * ms, Action: topo.Change, Link: 0, Forward: carrying(2000)},
				{At: 4510 * ms, Action: topo.Change, Link: 1, Forward: carrying(3000)},
			}
			// The background flows from 1 s to 3 s, and the measured viewing from 5 s to 6 s.
			background := viewing(1000*ms, 1, video(0, 2*c.background, 100))
			p := newPlan(network, background, viewing(5000*ms, 0, video(0, 2000, 100)))
			p.Background = []bool{true, false}
			cross := &sim.CrossTraffic{Links: []int{0, 1}, Length: 6000 * ms}
			run(t, p, sim.Options{CrossTraffic: cross})

			left := *network
			left.Events = cross.Events(network)
			shared := linkstate.Schedules(&left)[0]
			for at, frames := range map[time.Duration]int{
				990 * ms: 1000, 1030 * ms: c.left, 2990 * ms: c.left, 3030 * ms: 1000, 4030 * ms: 2000, 5500 * ms: 2000,
			} {
				near(t, fmt.Sprint("the rate at ", at), shared[0].At(at).Rate, carrying(frames).Rate, units.Kbit)
				equal(t, fmt.Sprint("the reverse rate at ", at), shared[1].At(at).Rate, 0)
			}
			var others []topo.Event
			for i, e := range left.Events {
				if i > 0 && e.At < left.Events[i-1].At {
					t.Errorf("event %d is out of order", i)
				}
				if e.Link != 0 {
					others = append(others, e)
				}
			}
			equal(t, "the events of the link with no cross traffic", others, network.Events[1:])
		})
	}
}

// request is a viewing of a span of object 0.
type request struct {
	span       agents.Span
	background bool
}

// replay has a proxy that holds some spans serve one request after another.
func replay(t *testing.T, held []agents.Span, requests []request) *sim.CrossTraffic {
	p := newPlan(star(topo.Proxy, carrying(1000), carrying(1000)))
	for i, r := range requests {
		part := traces.Part{Offset: r.span.Start, Bytes: r.span.Len(), Bitrate: units.Mbit}
		p.Trace.Viewings = append(p.Trace.Viewings, viewing(time.Duration(i)*time.Second, 0, part))
		p.Background = append(p.Background, r.background)
	}
	p.Catalogue[0].Size = objectSize
	p.Warm = &plan.Warm{Nodes: map[topo.NodeID]*host.Snapshot{origin: {}, hub: {Store: saved(held)}, firstClient: {}}}
	cross := &sim.CrossTraffic{Length: time.Hour}
	run(t, p, sim.Options{CrossTraffic: cross})
	return cross
}

const objectSize = 40

func saved(spans []agents.Span) (all []store.Saved) {
	for _, s := range spans {
		all = append(all, store.Saved{Span: s})
	}
	return all
}

// spans takes a start and an end for each.
func spans(bounds ...units.Bytes) (all []agents.Span) {
	for i := 0; i < len(bounds); i += 2 {
		all = append(all, agents.Span{Start: bounds[i], End: bounds[i+1]})
	}
	return all
}

func TestFound(t *testing.T) {
	for name, c := range map[string]struct{ held, asked, want []agents.Span }{
		"nothing held":      {nil, spans(0, 40, 0, 40), nil},
		"held whole":        {spans(0, 40), spans(0, 40), spans(0, 40)},
		"asked again":       {spans(0, 40), spans(0, 40, 0, 40, 5, 10), spans(0, 40)},
		"held in part":      {spans(5, 10, 20, 25, 35, 40), spans(0, 38), spans(5, 10, 20, 25, 35, 38)},
		"held elsewhere":    {spans(0, 10, 20, 40), spans(10, 20), nil},
		"overlapping":       {spans(0, 40), spans(10, 20, 15, 25, 0, 40), spans(10, 20, 20, 25, 0, 10, 25, 40)},
		"brought by itself": {spans(0, 10), spans(5, 20, 0, 30), spans(5, 10, 0, 5)},
	} {
		var requests []request
		for _, span := range c.asked {
			requests = append(requests, request{span: span})
		}
		equal(t, name, replay(t, c.held, requests).Found[hub], saved(c.want))
	}
}

// A byte is found once if the first measured viewing to ask for it hits. It is fetched for the background
// if that is the first to ask for it, and misses.
func TestFoundAndFetchedAgreeWithAModelOfEachByte(t *testing.T) {
	type counts struct{ found, fetched [objectSize]int }
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		span := func() agents.Span {
			start := random.IntN(objectSize)
			return agents.Span{Start: units.Bytes(start), End: units.Bytes(min(start+1+random.IntN(15), objectSize))}
		}
		var held, asked [objectSize]bool
		atStart := []agents.Span{span(), span()}
		for _, s := range atStart {
			for b := s.Start; b < s.End; b++ {
				held[b] = true
			}
		}
		var got, want counts
		var requests []request
		for range 8 {
			r := request{span(), random.IntN(3) == 0}
			requests = append(requests, r)
			for b := r.span.Start; b < r.span.End; b++ {
				if r.background && !held[b] {
					want.fetched[b]++
				} else if !r.background && held[b] && !asked[b] {
					want.found[b]++
				}
				held[b], asked[b] = true, asked[b] || !r.background
			}
		}
		cross := replay(t, atStart, requests)
		for _, s := range cross.Found[hub] {
			for b := s.Span.Start; b < s.Span.End; b++ {
				got.found[b]++
			}
		}
		for _, part := range cross.Fetched[hub] {
			for b := range part.Bytes {
				got.fetched[part.Offset+b]++
			}
		}
		if got != want {
			t.Fatalf("seed %d: holding %v, with the requests %v:\n got %v\nwant %v", seed, atStart, requests, got, want)
		}
	}
}
