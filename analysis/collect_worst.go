package analysis

import (
	"slices"
	"time"

	"testbed/analysis/internal/detail"
	"testbed/internal/runs/record"
	"testbed/internal/titles/playout"
	"testbed/internal/words"
	"testbed/traces"
)

const (
	// Of the worst viewings at most mostFailed are failures, so that many alike do not hide the slow ones.
	mostWorst, mostFailed = 6, 4
	mostArrivals          = 400
	// A viewing's opening lasts this many times its startup latency.
	openingLength = 4
)

// track follows one viewing.
type track struct {
	viewing int
	// lasted is how long the curve runs, and waited the time before the start and in stalls.
	lasted, waited time.Duration
	// arrivals has the first and the last point in each cell of time, whose length is two to the power of coarseness.
	arrivals   []detail.Arrival
	coarseness int
	// opening is a copy of arrivals from before they grew coarse.
	opening []detail.Arrival
	packets *detail.Packets
}

func (r *recorder) newTrack() *track {
	t := r.spareTracks.Take()
	*t = track{arrivals: append(t.arrivals[:0], detail.Arrival{}), opening: t.opening[:0]}
	return t
}

func (r *recorder) follow(viewing int, began time.Duration, s *screen) {
	r.tracks[viewing], s.model.OnStall = r.newTrack(), r.onStall
	if s.adaptive {
		p := r.playbacks.follow(viewing, began)
		s.segments.playback = p
		s.model.OnStall = func(from, to time.Duration) {
			r.onStall(from, to)
			p.stall(from, to)
		}
	}
}

// trackOf is not nil, if detail is recorded, while a viewing lasts or is among the worst.
func (c *Collector) trackOf(viewing int) *track {
	if c.recorder == nil {
		return nil
	}
	return c.recorder.tracks[viewing]
}

// arrive comes after the viewing's model was told.
func (t *track) arrive(began time.Duration, model *playout.Model, a playout.Arrival) {
	if len(t.opening) == 0 {
		if at, started := model.StartedAt(); started && a.Start-began > openingLength*(at-began) {
			t.opening = append(t.opening, t.arrivals...)
		}
	}
	t.add(detail.Arrival{After: a.Start - began, Media: t.arrivals[len(t.arrivals)-1].Media})
	t.add(detail.Arrival{After: a.End - began, Media: model.Arrived()})
}

func (t *track) add(p detail.Arrival) {
	n := len(t.arrivals)
	p.After = max(p.After, t.arrivals[n-1].After)
	switch {
	case p == t.arrivals[n-1]:
	case n > 1 && p.After>>t.coarseness == t.arrivals[n-2].After>>t.coarseness:
		t.arrivals[n-1] = p
	case n < mostArrivals:
		t.arrivals = append(t.arrivals, p)
	default:
		t.coarseness++
		fine := t.arrivals[1:]
		t.arrivals = t.arrivals[:1]
		for _, earlier := range fine {
			t.add(earlier)
		}
		t.add(p)
	}
}

// expectFailure says ahead that a viewing will End as Failed, so that its curve is kept even if all its bytes arrive.
func (c *Collector) expectFailure(viewing int) { c.viewings[viewing-1].Outcome = Failed }

// rank keeps the track of a viewing that has ended if it is among the worst. A viewing may be ranked again as Failed.
func (r *recorder) rank(viewing int, at time.Duration) {
	v := &r.viewings[viewing-1]
	t := r.tracks[viewing]
	if t == nil {
		t = r.newTrack()
	}
	if t.viewing == 0 && v.Begun {
		t.lasted = max(at-v.Began, 0)
		t.waited = t.lasted
		if v.Started {
			t.waited = v.startup() + v.StallTime
		}
	}
	r.tracks[viewing], t.viewing = t, viewing
	list, most := &r.slowest, mostWorst
	if v.Outcome == Failed {
		if slices.Contains(r.failed, t) {
			return
		}
		r.slowest = slices.DeleteFunc(r.slowest, func(other *track) bool { return other == t })
		list, most = &r.failed, mostFailed
	}
	place := len(*list)
	for place > 0 && t.worseThan((*list)[place-1]) {
		place--
	}
	*list = slices.Insert(*list, place, t)
	if len(*list) > most {
		dropped := (*list)[most]
		*list = (*list)[:most]
		delete(r.tracks, dropped.viewing)
		r.spareTracks.Put(dropped)
	}
}

func (t *track) worseThan(other *track) bool {
	return t.waited > other.waited || t.waited == other.waited && t.viewing < other.viewing
}

func (r *recorder) worst() (worst []detail.Viewing) {
	for _, t := range slices.Concat(r.failed, r.slowest) {
		if len(worst) == mostWorst || !r.counted(t.viewing) {
			continue
		}
		v, asked := &r.viewings[t.viewing-1], r.w.Trace.Viewings[t.viewing-1]
		missing := v.waitedInVain()
		described := detail.Viewing{
			Number: t.viewing, Start: asked.Start, Length: asked.Length(), Outcome: record.Outcome(v.Outcome).String(),
			Client: words.Clip(r.w.Trace.Clients[asked.Client]), Node: r.w.Topology.Nodes[r.w.Node(t.viewing)].Name,
			Object: words.Clip(r.titleOf(asked)), Cause: words.Clip(r.causes[t.viewing]),
			Started: v.Started, Stalls: v.Stalls, StallTime: v.StallTime, Demanded: v.Received + missing,
			Late: v.Late + missing, Packets: t.packets,
		}
		t.add(detail.Arrival{After: t.lasted, Media: t.arrivals[len(t.arrivals)-1].Media})
		described.Arrivals = t.arrivals
		if v.Started {
			described.Startup = v.startup()
		}
		// Beside the whole of a long viewing, its start would be too small to see.
		end := openingLength * described.Startup
		if end > 0 && v.Outcome == Complete && v.Late == 0 && max(described.Length, t.lasted) > 4*end {
			if len(t.opening) > 0 {
				described.Arrivals = t.opening
			}
			described.Arrivals, described.Opening = until(described.Arrivals, end), true
		}
		worst = append(worst, described)
	}
	return worst
}

// until cuts a curve at a positive time, or holds it until then.
func until(curve []detail.Arrival, end time.Duration) []detail.Arrival {
	for i, next := range curve {
		if next.After >= end {
			last := curve[i-1]
			gained := float64(next.Media-last.Media) * ratio(end-last.After, next.After-last.After)
			return append(curve[:i:i], detail.Arrival{After: end, Media: last.Media + time.Duration(gained)})
		}
	}
	return append(slices.Clip(curve), detail.Arrival{After: end, Media: curve[len(curve)-1].Media})
}

// titleOf is what a viewing's video is called.
func (c *Collector) titleOf(v traces.Viewing) string {
	if t := c.index.Title(v.Title); t != nil {
		return t.Name
	}
	return c.w.Trace.Objects[v.Parts[0].Object].Name
}
