package emul

import (
	"slices"
	"time"

	"testbed/agents"
	"testbed/internal/fault"
	"testbed/internal/titles/ladder"
	"testbed/internal/words"
	"testbed/traces"
	"testbed/units"
)

func isSegmented(t traces.Title) bool { return len(t.Durations) > 0 }

// canJoin reports whether a title's renditions are cut into segments, all of which exist from the start.
func canJoin(t traces.Title) bool { return isSegmented(t) && !t.Live }

// packaged is the trace with the objects that the players and the scheme need.
func (p *preparation) packaged(t *traces.Trace, scheme agents.Scheme) *traces.Trace {
	join := scheme.WholeRenditions && slices.ContainsFunc(t.Titles, canJoin)
	if join && p.Media != "" {
		join = false
		p.warnf("the scheme %s takes each segment for a whole video, since --media serves the files as they are: "+
			"package each rendition as one file", scheme.Name)
	}
	if !join && !p.rule.Adaptive() {
		return t
	}
	t, estimated := t.Complete()
	if estimated > 0 {
		p.assume("The log has no size for %s that nobody fetched: each is sized from its neighbours on the other rungs.",
			words.Count(estimated, "segment"))
	}
	if p.rule.Adaptive() {
		p.noteLadders(t)
	}
	if join {
		p.assume("The scheme %s works on whole videos, so each rendition is one object and a segment a range of it.",
			scheme.Name)
		t = joinRenditions(t)
	}
	return t
}

// noteLadders says if a rule has nothing to choose from.
func (p *preparation) noteLadders(t *traces.Trace) {
	fixed := 0
	for _, v := range t.Viewings {
		if v.Title < 0 || v.Title >= len(t.Titles) || len(t.Titles[v.Title].Renditions) < 2 {
			fixed++
		}
	}
	switch {
	case fixed == len(t.Viewings):
		p.warnf("--abr has no rungs to choose from, since no title has two renditions: give --ladder or --titles")
	case fixed > 0:
		p.assume("In %s the title has one rendition, so --abr has no rung to choose.", words.Count(fixed, "viewing"))
	}
}

// catalogue is the trace's objects as schemes see them. One that is in no title is a title of its own.
func catalogue(t *traces.Trace, index *ladder.Index) []agents.Object {
	objects := make([]agents.Object, len(t.Objects))
	for id, o := range t.Objects {
		objects[id] = agents.Object{ID: id, Size: o.Size, Bitrate: o.Bitrate, Title: int32(len(t.Titles) + id)}
	}
	for i, title := range t.Titles {
		for id, at := range index.Objects(i) {
			o := &objects[id]
			o.Title, o.Rung, o.Start = int32(i), at.Rung, index.Start(i, at.Position)
			if at.Audio {
				o.Rung = -1 - at.Rung
			}
			if title.Live && at.Position >= 0 {
				// Zero would say that it is on demand.
				o.Published = max(title.Began+o.Start+title.Durations[at.Position], time.Nanosecond)
			}
		}
	}
	return objects
}

// checkScheme lets the scheme object to the run.
func (p *preparation) checkScheme() error {
	if p.scheme.Check == nil {
		return nil
	}
	run := p.whole
	caches := make([]units.Bytes, len(run.Places))
	for id, place := range run.Places {
		caches[id] = place.Capacity
	}
	warning, err := p.scheme.Check(agents.Outline{
		Caches:   caches,
		Topology: run.Settings.Topology, Catalogue: run.Catalogue, Params: p.Set, Viewings: len(run.Trace.Viewings),
		Segmented: slices.ContainsFunc(run.Trace.Titles, isSegmented), Adaptive: run.Adaptive,
		Live: slices.ContainsFunc(run.Trace.Titles, func(t traces.Title) bool { return isSegmented(t) && t.Live }),
	})
	if err != nil {
		return fault.Inputf("scheme %s: %w", p.Scheme, err)
	}
	if warning != "" {
		p.warnf("scheme %s: %s", p.Scheme, warning)
		p.observer.notef("Warning: scheme %s: %s", p.Scheme, warning)
	}
	return nil
}
