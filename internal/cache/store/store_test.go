package store

import (
	"maps"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"testbed/agents"
	"testbed/units"
)

type fakeStream struct {
	agents.Stream
	span     agents.Span
	position units.Bytes
	done     bool
}

func (s *fakeStream) Object() agents.Object { return agents.Object{} }
func (s *fakeStream) Span() agents.Span     { return s.span }
func (s *fakeStream) Position() units.Bytes { return s.position }
func (s *fakeStream) Done() bool            { return s.done }

func TestAStoreLetsGoOfStreamsThatNobodyAsksAbout(t *testing.T) {
	const objects = 1000
	s := New(objects)
	for object := range objects {
		stream := &fetched{fakeStream{span: agents.Span{End: 1}}, agents.Object{ID: object}}
		s.Keep(stream, stream.span)
		stream.position, stream.done = 1, true
	}
	if left := len(maps.Collect(s.mixed.All())); left > 2 || len(s.Save()) != objects {
		t.Errorf("%d objects keep their stream, and %d are held", left, len(s.Save()))
	}
}

// The model has an entry for each byte: the stream that brought it, or nil.
func TestStoreAgainstAByteMap(t *testing.T) {
	const size, capacity = 40, 25
	rapid.Check(t, func(t *rapid.T) {
		s, model := New(capacity), make([]*fakeStream, size)
		var open []*fakeStream
		span := func(t *rapid.T) agents.Span {
			start := rapid.Int64Range(0, size-1).Draw(t, "start")
			return agents.Span{Start: units.Bytes(start), End: units.Bytes(rapid.Int64Range(start+1, size).Draw(t, "end"))}
		}
		held := func(in agents.Span) (n units.Bytes) {
			for _, from := range model[in.Start:in.End] {
				if from != nil {
					n++
				}
			}
			return n
		}
		t.Repeat(map[string]func(*rapid.T){
			"keep": func(t *rapid.T) {
				stream := &fakeStream{span: span(t)}
				stream.position, open = stream.span.Start, append(open, stream)
				fits := held(agents.Span{End: size})+stream.span.Len()-held(stream.span) <= capacity
				if s.Keep(stream, agents.Span{End: size}) != fits {
					t.Fatalf("Keep should be %v", fits)
				}
				for at := stream.span.Start; fits && at < stream.span.End; at++ {
					if model[at] == nil {
						model[at] = stream
					}
				}
			},
			"end a stream": func(t *rapid.T) {
				if len(open) == 0 {
					t.Skip()
				}
				stream := open[0]
				open, stream.done = open[1:], true
				stream.position = stream.span.End - units.Bytes(rapid.Int64Range(0, int64(stream.span.Len())).Draw(t, "missing"))
				for at := stream.position; at < size; at++ {
					if model[at] == stream {
						model[at] = nil
					}
				}
			},
			"drop": func(t *rapid.T) {
				dropped := span(t)
				s.Drop(0, dropped)
				clear(model[dropped.Start:dropped.End])
			},
			"": func(t *rapid.T) {
				asked := span(t)
				if got := s.Held(0, asked); got != held(asked) || s.Used() != held(agents.Span{End: size}) {
					t.Fatalf("holds %d of %v and %d in all; want %d", got, asked, s.Used(), held(asked))
				}
				gap, first := s.Gap(0, asked), units.Bytes(slices.Index(model[asked.Start:asked.End], nil))
				if first < 0 && gap.Len() > 0 || first >= 0 && (gap.Start != asked.Start+first || held(gap) > 0 || gap.End < asked.End && model[gap.End] == nil) {
					t.Fatalf("the gap in %v is not %v", asked, gap)
				}
			},
		})
	})
}
