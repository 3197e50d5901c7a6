package analysis

import (
	"cmp"
	"math"
	"slices"
	"time"

	"testbed/analysis/internal/detail"
	"testbed/internal/words"
	"testbed/units"
)

const (
	// mostDrawn bounds the segments of a viewing that are drawn, from its start.
	mostDrawn = 600
	// The typical viewing is found among a sample of up to this many.
	mostSampled = 64
)

// playback is the course of one adaptive viewing, for the report.
type playback struct {
	viewing  int
	began    time.Duration
	fetches  []drawnFetch
	stalls   []detail.Stall
	sources  []source
	qoe      float64
	switches int
}

type drawnFetch struct {
	fetch
	played           bool
	duration, buffer time.Duration
}

// source is a response to anybody on the viewing's behalf.
type source struct {
	object     int
	start, end units.Bytes
	sender     detail.Account
}

func (p *playback) full() bool { return len(p.fetches) == mostDrawn }

func (p *playback) add(f *fetch, played bool, duration, buffer time.Duration) {
	if !p.full() {
		p.fetches = append(p.fetches, drawnFetch{*f, played, duration, buffer})
	}
}

func (p *playback) stall(from, to time.Duration) {
	if !p.full() {
		p.stalls = append(p.stalls, detail.Stall{From: from - p.began, To: to - p.began})
	}
}

// playbacks keeps those that are under way, and of the others the few that may be drawn.
type playbacks struct {
	of                        map[int]*playback
	worst, best, mostSwitches *playback
	// sample has those whose number is a multiple of two to the power of thinning.
	sample   []*playback
	thinning int
}

func (ps *playbacks) follow(viewing int, began time.Duration) *playback {
	ps.of[viewing] = &playback{viewing: viewing, began: began}
	return ps.of[viewing]
}

func (ps *playbacks) noteSource(d *Delivery, sender detail.Account) {
	// A segment has a few sources at most, unless a scheme cuts it up finely.
	if p := ps.of[d.Viewing]; p != nil && d.Leg.countsAs(Heard) && len(p.sources) < 16*mostDrawn {
		p.sources = append(p.sources, source{d.Object, d.Offset, d.Offset + d.Bytes, sender})
	}
}

// rank takes a viewing that has ended, and forgets those that it displaces.
func (ps *playbacks) rank(viewing int, v *watched) {
	p := ps.of[viewing]
	if p == nil {
		return
	}
	doubtful := []*playback{p, ps.worst, ps.best, ps.mostSwitches}
	if qoe, known := v.QoE(v.StallTime); known {
		p.qoe, p.switches = qoe, v.Switches
		if ps.worst == nil || qoe < ps.worst.qoe {
			ps.worst = p
		}
		if ps.best == nil || qoe > ps.best.qoe {
			ps.best = p
		}
		if ps.mostSwitches == nil || p.switches > ps.mostSwitches.switches {
			ps.mostSwitches = p
		}
		doubtful = append(doubtful, ps.addToSample(p)...)
	}
	for _, p := range doubtful {
		if p != nil && p != ps.worst && p != ps.best && p != ps.mostSwitches && !slices.Contains(ps.sample, p) {
			delete(ps.of, p.viewing)
		}
	}
}

// addToSample returns the earlier sample if it had to be thinned.
func (ps *playbacks) addToSample(p *playback) (before []*playback) {
	leftOut := func(p *playback) bool { return p.viewing%(1<<ps.thinning) != 0 }
	if len(ps.sample) == mostSampled {
		before = slices.Clone(ps.sample)
		ps.thinning++
		ps.sample = slices.DeleteFunc(ps.sample, leftOut)
	}
	if !leftOut(p) && len(ps.sample) < mostSampled {
		ps.sample = append(ps.sample, p)
	}
	return before
}

// describePlaybacks takes the QoE of all viewings, in order.
func (r *recorder) describePlaybacks(scores []float64) (described []detail.Playback) {
	ps := &r.playbacks
	if ps.worst == nil || len(scores) == 0 {
		return nil
	}
	median := scores[len(scores)/2]
	typical := slices.MinFunc(append(ps.sample, ps.worst), func(a, b *playback) int {
		return cmp.Compare(math.Abs(a.qoe-median), math.Abs(b.qoe-median))
	})
	reasons := []string{"typical", "lowest QoE", "most switches", "highest QoE"}
	chosen := []*playback{typical, ps.worst, ps.mostSwitches, ps.best}
	for i, p := range chosen {
		if slices.Index(chosen, p) == i && r.counted(p.viewing) {
			described = append(described, r.describePlayback(p, reasons[i]))
		}
	}
	return described
}

func (r *recorder) describePlayback(p *playback, why string) detail.Playback {
	v, planned := &r.viewings[p.viewing-1], r.w.Trace.Viewings[p.viewing-1]
	described := detail.Playback{
		Number: p.viewing, Why: why, Title: words.Clip(r.titleOf(planned)), Client: words.Clip(r.w.Trace.Clients[planned.Client]),
		Start: planned.Start, Startup: v.startup(), StallTime: v.StallTime, Stalls: p.stalls,
		MeanBitrate: v.MeanBitrate(), Switches: v.Switches, QoE: p.qoe, Cut: p.full(),
	}
	for _, f := range p.fetches {
		described.Segments = append(described.Segments, detail.Segment{
			Began: f.began - p.began, Ended: f.ended - p.began, Bytes: f.got, Bitrate: f.Bitrate,
			Source: p.sourceOf(&f.fetch), Abandoned: !f.played, Duration: f.duration, Buffer: f.buffer,
		})
	}
	return described
}

// sourceOf is the furthest sender that any of a segment had to come from.
func (p *playback) sourceOf(f *fetch) string {
	var sent [detail.Accounts]bool
	for _, s := range p.sources {
		if s.object == f.Object && s.start < f.Offset+f.Bytes && s.end > f.Offset {
			sent[s.sender] = true
		}
	}
	switch {
	case sent[detail.Origin]:
		return detail.FromOrigin
	case sent[detail.ProxyCache]:
		return detail.FromProxy
	case sent[detail.PeerCache]:
		return detail.FromPeer
	}
	return detail.FromOwnCache
}
