package emul

import (
	"cmp"
	"context"
	"math"
	"slices"
	"time"

	"testbed/internal/progress"
	"testbed/netns"
)

// Pace is what a live run chooses if its scenario leaves it open, so as to be faithful within its budget.
type Pace struct {
	Speed Speed `json:"speed"`
	// From and For are the window.
	From time.Duration `json:"from_ns"`
	For  time.Duration `json:"for_ns"`
	// LiveHomes, if not zero, emulates only that many of the client nodes on which the window's viewings start.
	// The other viewings stay in the simulator, and take their share of the links and the caches from there.
	LiveHomes int `json:"live_homes,omitempty"`
	// SmallCopy leaves the other homes and their viewings out altogether, as a scheme whose clients are peers must.
	SmallCopy bool `json:"small_copy,omitempty"`
}

const (
	// mostIdleNodes is the size beyond which a network is not built whole if the simulator can stand in for a part.
	mostIdleNodes = 300
	// enoughViewings is a sample for which the time for a second try is not given up.
	enoughViewings = 25
	// mostTries bounds the search at one speed.
	mostTries = 8
	// everyHome stands for as many as have viewings to measure.
	everyHome = math.MaxInt32
	// slowSimulation is one that is not worth repeating only to move a window.
	slowSimulation = time.Second
)

// pacer searches for the pace of runs that are to have the same viewings.
type pacer struct {
	// runs agree in what they leave open. The first has the most traffic.
	runs []*forecast
	host netns.Host
	// smallCopy is set if any of the runs needs that.
	smallCopy bool
	// top limits an automatic speed.
	top Speed
	// sharing, if not zero, counts runs that have one budget between them, so that their mean time counts.
	sharing int
	// began is when the search did.
	began time.Time
}

// estimate is what the runs would come to at a pace.
type estimate struct {
	Pace
	viewings int
	// loadSpeed and timingSpeed are the lowest of any run's.
	loadSpeed, timingSpeed float64
	excerpts               []*excerpt
}

// estimate takes LiveHomes down to the homes that there are.
func (c *pacer) estimate(ctx context.Context, pace Pace) (*estimate, error) {
	pace.SmallCopy = pace.LiveHomes > 0 && c.smallCopy
	e := &estimate{Pace: pace, loadSpeed: math.Inf(1), timingSpeed: float64(c.top)}
	if pace.LiveHomes > 0 {
		e.LiveHomes = 1
		for _, f := range c.runs {
			p := f.at(pace)
			if s, err := p.stretch(); err == nil {
				e.LiveHomes = max(e.LiveHomes, len(p.liveHomes(s)))
			}
		}
	}
	for _, f := range c.runs {
		part, err := f.excerptAt(ctx, e.Pace)
		if err != nil {
			return nil, err
		}
		e.excerpts, e.viewings = append(e.excerpts, part), max(e.viewings, part.simulated.Viewings)
		e.loadSpeed = min(e.loadSpeed, part.loadSpeed(c.host))
		e.timingSpeed = min(e.timingSpeed, part.timingSpeed(c.host), part.trimSpeed())
	}
	return e, nil
}

// faithful is the speed that was asked for, or else the highest that the host should keep up with.
func (c *pacer) faithful(e *estimate) Speed {
	return cmp.Or(c.runs[0].Speed, roundSpeed(min(e.loadSpeed, e.timingSpeed)))
}

// takes is the wall time of one run.
func (c *pacer) takes(e *estimate) time.Duration {
	var sum, longest time.Duration
	for _, part := range e.excerpts {
		takes := part.wallTime(c.host, e.Speed, c.runs[0].NodesPerProcess)
		sum, longest = sum+takes, max(longest, takes)
	}
	if c.sharing > 0 {
		return sum / time.Duration(len(e.excerpts))
	}
	return longest
}

// searching is each run's share of the time that the search has taken.
func (c *pacer) searching() time.Duration {
	return time.Since(c.began) / time.Duration(max(c.sharing, 1))
}

// excess is how far a run and the search would overstep an allowance, of which the run keeps at least half.
func (c *pacer) excess(e *estimate, allowed time.Duration) time.Duration {
	return c.takes(e) + min(c.searching(), allowed/2) - allowed
}

// hurried reports whether searching on would cost more than it could gain.
func (c *pacer) hurried(allowed time.Duration) bool { return c.searching() > allowed/10 }

// allLive reports whether the whole network is worth building.
func (c *pacer) allLive() bool {
	limit := mostIdleNodes
	if c.smallCopy || c.runs[0].Full {
		limit = netns.MaxNodes()
	}
	tooLarge := func(f *forecast) bool { return len(f.topology.Nodes) > limit }
	return c.runs[0].LiveHomes == 0 && !slices.ContainsFunc(c.runs, tooLarge)
}

// choose finds the pace that measures the most viewings, if each run may take up to
// most. A window is kept to usual, which leaves time for a second try, if that measures enough.
func (c *pacer) choose(ctx context.Context, usual, most time.Duration) (*estimate, error) {
	stage := progress.Begin(ctx, "choosing what to emulate")
	defer stage.End()
	c.began = time.Now()
	lead := c.runs[0]
	asked := Pace{From: lead.From, For: lead.For}
	if !c.allLive() {
		asked.LiveHomes = cmp.Or(lead.LiveHomes, everyHome)
	}
	// A part of the homes is less busy than all of them, by how much only its simulation tells.
	leastBusy := time.Duration(float64(lead.asked.profile.Total().Busy) / float64(cmp.Or(lead.Speed, c.top)))
	if !lead.budgeted() || asked.LiveHomes == 0 || leastBusy <= most {
		e, err := c.estimate(ctx, asked)
		if err != nil {
			return nil, err
		}
		e.Speed = c.faithful(e)
		if !lead.budgeted() || c.excess(e, most) <= 0 {
			return e, nil
		}
	}
	e, err := c.bestWindow(ctx, usual)
	if err == nil && e.viewings < enoughViewings && e.LiveHomes > 0 && most > usual && !c.hurried(most) {
		return c.bestWindow(ctx, most)
	}
	return e, err
}

// bestWindow prefers to have every node live, unless that takes slow motion.
func (c *pacer) bestWindow(ctx context.Context, allowed time.Duration) (best *estimate, err error) {
	lead := c.runs[0]
	// try keeps a window that fits over one that does not, and then the one with more viewings.
	try := func(pace Pace, thin bool) (better bool) {
		var e *estimate
		if err == nil {
			e, err = c.fit(ctx, pace, thin, allowed)
		}
		if err != nil {
			return false
		}
		over := func(e *estimate) time.Duration { return max(c.takes(e), allowed) }
		better = best == nil || cmp.Or(cmp.Compare(over(best), over(e)), e.viewings-best.viewings) > 0
		if better {
			best = e
		}
		return better
	}
	realTime := cmp.Or(lead.Speed, min(1, c.top))
	carried := func() bool { return err != nil || best.loadSpeed >= float64(realTime) && c.takes(best) <= allowed }
	if c.allLive() {
		whole, err := c.estimate(ctx, Pace{From: lead.From})
		if err != nil {
			return nil, err
		}
		try(Pace{Speed: c.faithful(whole)}, false)
	}
	if c.allLive() && carried() {
		return best, err
	}
	some := Pace{Speed: realTime, LiveHomes: cmp.Or(lead.LiveHomes, everyHome)}
	better := try(some, lead.Speed != 0)
	for better && c.faithful(best) > some.Speed && !c.hurried(allowed) {
		some.Speed = min(roundSpeed(2*float64(some.Speed)), c.faithful(best))
		better = try(some, false)
	}
	// Where starts are many, fewer homes in real time measure more than all of them in slow motion.
	if !carried() && lead.Speed == 0 {
		some.Speed = realTime
		try(some, true)
	}
	return best, err
}

// fit finds the longest window that takes no more than allowed. Where the host could not
// keep up it takes a lower speed, or if it is to thin them, fewer homes while that helps.
func (c *pacer) fit(ctx context.Context, pace Pace, thin bool, allowed time.Duration) (e *estimate, err error) {
	thin = thin && c.runs[0].LiveHomes == 0
	playing, roomBefore := 0.8*float64(allowed), 0.0
	for try := 1; ; try++ {
		pace.From, pace.For = c.window(time.Duration(playing * float64(pace.Speed)))
		previous := e
		e, err = c.estimate(ctx, pace)
		if err != nil {
			return nil, err
		}
		excess, room := float64(c.excess(e, allowed)), e.loadSpeed/float64(e.Speed)
		switch {
		case try == mostTries || previous != nil && previous.Pace == e.Pace:
			e.Speed = min(e.Speed, c.faithful(e))
			return e, nil
		case thin && room < 1 && room > roomBefore && e.LiveHomes > 1:
			pace.LiveHomes, roomBefore = max(int(float64(e.LiveHomes)*min(room, 0.8)), 1), room
		case c.faithful(e) < e.Speed:
			pace.Speed = c.faithful(e)
		case excess > 0:
			// Part of the time is in proportion to the window, and part is not.
			scaled := playing * float64(allowed) / (float64(allowed) + excess)
			playing = 0.97 * (scaled + max(playing-excess, 0)) / 2
		default:
			return e, nil
		}
	}
}

// window is a stretch in which the network is busy for about so long, and a viewing is measured.
func (c *pacer) window(busy time.Duration) (from, length time.Duration) {
	lead := c.runs[0]
	viewings, load := lead.whole.Trace.Viewings, lead.asked.profile
	firstMeasured := func(from time.Duration) int { return startingFrom(viewings, from+lead.Warmup) }
	rush := lead.warm.checkpoint
	if rush != nil && lead.took > slowSimulation && firstMeasured(rush.At) < len(viewings) {
		from = rush.At
	} else {
		from = load.Busiest(busy, func(from, to time.Duration) bool {
			first := firstMeasured(from)
			return from >= lead.From && first < len(viewings) && (lead.Warmup > 0 || viewings[first].Start < to)
		})
		from = max(from, lead.From)
	}
	end := max(load.Until(from, busy), viewings[firstMeasured(from)].Start)
	return from, (end - from).Truncate(time.Second) + time.Second
}
