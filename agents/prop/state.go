package prop

import (
	"fmt"
	"math"
	"slices"

	"testbed/agents/prop/internal/can"
	"testbed/agents/prop/internal/evict"
	"testbed/agents/prop/internal/index"
	"testbed/agents/prop/internal/utility"
	"testbed/internal/codec"
)

// saved is what a warm start carries.
type saved struct {
	Overlay      []can.Record
	Indices      []index.Entry
	Items        []evict.Item
	Seen, Bounds utility.Bounds
}

// state encodes an agent as saved, and rebuilds its tables from that.
type state struct{ *agent }

// State implements agents.Stateful.
func (a *agent) State() any { return &state{a} }

func (s *state) MarshalBinary() ([]byte, error) {
	out := saved{Overlay: s.overlay.Save(), Seen: s.seen, Bounds: s.bounds}
	for _, e := range s.indices.Entries {
		out.Indices = append(out.Indices, *e)
	}
	out.Items = slices.Collect(s.cached.All())
	return codec.Encode(out)
}

func (s *state) UnmarshalBinary(data []byte) error {
	var in saved
	if err := codec.Decode(data, &in); err != nil {
		return err
	}
	s.overlay.Restore(in.Overlay)
	s.indices.Merge(in.Indices)
	s.seen = in.Seen
	s.setBounds(in.Bounds)
	for _, item := range in.Items {
		object := int(item.Object)
		span := s.spanOf(s.node.Catalogue()[object], item.Number)
		// A segment that was arriving is cut short by the change of engines.
		if s.node.Store().Held(object, span) == span.Len() {
			s.cached.Add(item)
		} else {
			s.node.Store().Drop(object, span)
		}
	}
	return nil
}

// Figures implements agents.Reporter.
func (a *agent) Figures() map[string]float64 {
	figures := map[string]float64{
		"routed_messages": float64(a.overlay.Messages), "routing_hops": float64(a.overlay.Hops),
		"control_calls": float64(a.node.calls), "notices": float64(a.notices), "evictions": float64(a.evictions),
		"key_space_owned":  a.overlay.Zones().Volume(),
		"indexed_segments": 0, "indexed_replicas": 0, "cached_replicas": 0,
	}
	if !a.isProxy() {
		for range a.cached.All() {
			figures["cached_replicas"]++
		}
	}
	for _, e := range a.indices.Entries {
		if e.Requests == 0 {
			continue
		}
		figures["indexed_segments"]++
		figures["indexed_replicas"] += float64(len(e.Peers()))
		if a.census {
			// A class spans half a doubling of the requests.
			class := fmt.Sprintf("census_%02d_", int(2*math.Log2(float64(e.Requests))))
			figures[class+"segments"]++
			figures[class+"requests"] += float64(e.Requests)
			figures[class+"replicas"] += float64(len(e.Peers()))
		}
	}
	return figures
}
