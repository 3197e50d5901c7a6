package emul

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"testbed/analysis"
	"testbed/internal/fault"
	"testbed/internal/progress"
	"testbed/internal/words"
	"testbed/netns"
)

const (
	// mostForecasts bounds the memory of a long series. Its other runs are simulated again when their turn comes.
	mostForecasts = 8
	// planShare of the time left may be planned, since an estimate can be short.
	planShare = 0.9
	// firstTryShare of that is the least that a window's first try gets.
	firstTryShare = 0.65
	// leastLiveShare of the budget goes to the live runs, even if simulating has used it all.
	leastLiveShare = 0.25
)

// Series is live runs that are to be compared, and so get the same viewings at the same Pace.
// It runs one at a time.
type Series struct {
	// Runs counts the runs, and Scenario gives each, from zero. They must agree in
	// Speed, From, For, Warmup, Budget, Full and LiveHomes. Their Out is not used.
	Runs     int
	Scenario func(run int) (Scenario, error)
	// Began, if not zero, is the start of one Budget for all the runs. Otherwise each run has that much.
	Began time.Time

	forecasts map[int]*forecast
	pacer     pacer
	// finished counts the runs that this process has made.
	finished int
	// alone is set for a single run, which may change its window for a second try.
	alone bool
}

// Pace simulates the runs, measures this host and chooses for all that can run.
func (s *Series) Pace(ctx context.Context, observer Observer) (Pace, error) {
	began := cmp.Or(s.Began, time.Now())
	if err := s.foreseeAll(ctx, observer, began); err != nil {
		return Pace{}, err
	}
	lead := s.pacer.runs[0]
	if err := s.measureHost(lead); err != nil {
		return Pace{}, err
	}
	left, runs := lead.budget()-lead.took, 1.0
	if !s.Began.IsZero() {
		left, runs = lead.budget()-time.Since(began), float64(s.Runs)
	}
	most := planShare * max(float64(left), leastLiveShare*float64(lead.budget())) / runs
	usual := most
	if lead.Speed == 0 {
		usual *= max(firstTryShare, runs/(runs+1))
	}
	e, err := s.pacer.choose(ctx, time.Duration(usual), time.Duration(most))
	if err != nil {
		return Pace{}, err
	}
	s.announce(observer, e, time.Duration(most))
	return e.Pace, nil
}

func (s *Series) foreseeAll(ctx context.Context, observer Observer, began time.Time) error {
	s.forecasts = map[int]*forecast{}
	s.pacer = pacer{top: highestAutoSpeed}
	if !s.Began.IsZero() {
		s.pacer.sharing = s.Runs
	}
	frames := func(f *forecast) float64 { return f.asked.profile.Total().Frames }
	var firstErr error
	for run := range s.Runs {
		if s.Began.IsZero() {
			began = time.Now()
		}
		f, err := s.foresee(ctx, run, observer, foreseeing{began: began, detail: s.alone})
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if err != nil {
			firstErr = cmp.Or(firstErr, err)
			continue
		}
		s.forecasts[run] = f
		s.pacer.smallCopy = s.pacer.smallCopy || f.SmallCopy || f.needsCopy()
		s.pacer.runs = append(s.pacer.runs, f)
		slices.SortStableFunc(s.pacer.runs, func(a, b *forecast) int { return cmp.Compare(frames(b), frames(a)) })
		if len(s.pacer.runs) > mostForecasts {
			lightest := s.pacer.runs[mostForecasts]
			s.pacer.runs = slices.Delete(s.pacer.runs, mostForecasts, mostForecasts+1)
			maps.DeleteFunc(s.forecasts, func(_ int, kept *forecast) bool { return kept == lightest })
		}
	}
	if len(s.pacer.runs) == 0 {
		return cmp.Or(firstErr, fault.Inputf("there is no scenario to choose a pace for"))
	}
	return nil
}

func (s *Series) foresee(ctx context.Context, run int, observer Observer, how foreseeing) (*forecast, error) {
	scenario, err := s.Scenario(run)
	if err != nil {
		return nil, err
	}
	if !s.alone {
		scenario.Out = ""
	}
	if s.Runs > 1 && s.pacer.host == (netns.Host{}) {
		ctx = progress.Within(ctx, fmt.Sprintf("run %d of %d", run+1, s.Runs))
	}
	if scenario.Network == idealNetwork {
		return nil, fault.Inputf("--network ideal is a model of the simulator's: use 'testbed simulate'")
	}
	p, err := prepare(ctx, scenario, observer)
	if err != nil {
		return nil, err
	}
	if nodes := len(p.topology.Nodes); p.Full && p.LiveHomes == 0 && nodes > netns.MaxNodes() {
		return nil, fault.Inputf("--full would build %d nodes, and a live network takes at most %d: leave it out, "+
			"or give --clients N", nodes, netns.MaxNodes())
	}
	if err := netns.Check(p.topology, netns.Options{Emulator: p.LinkEmulator}); err != nil {
		return nil, err
	}
	return p.foresee(ctx, how)
}

// measureHost takes the better of two looks where the speed depends on it, since one may fall in a busy spell.
func (s *Series) measureHost(f *forecast) error {
	glance := f.Speed != 0 || f.asked.profile.Total().Busy <= quickRun
	best := &s.pacer.host
	for looks := 0; best.FramesPerSecond == 0 || looks == 1 && !glance; looks++ {
		if looks == 3 {
			return errors.New("the host is too busy to carry any traffic: stop other work")
		}
		host, err := netns.Measure()
		if err != nil {
			return err
		}
		if host.FramesPerSecond > best.FramesPerSecond {
			*best = host
		}
	}
	return nil
}

// announce says what is going to be emulated, and why it is not all.
func (s *Series) announce(observer Observer, e *estimate, most time.Duration) {
	lead, part := s.pacer.runs[0], e.excerpts[0]
	if e.For != lead.For {
		which := "a busy window of it, after a simulated warm start"
		if e.From == 0 {
			which = "its opening"
		}
		observer.notef("The trace does not fit in --budget %v, so the emulation takes %s.", lead.budget(), which)
		if s.pacer.takes(e) > most {
			observer.notef("Not even the shortest window fits the budget.")
		}
	}
	runs := ""
	if s.Runs > 1 {
		runs = fmt.Sprintf(" for each of %d runs", s.Runs)
	}
	observer.notef("Emulating %s on %d nodes at speed %v: about %v and %v of captures%s.",
		words.Count(e.viewings, "viewing"), len(part.live.Places), float64(e.Speed),
		words.Roughly(s.pacer.takes(e)), part.disk(), runs)
}

// Replay makes one of the runs at a pace, which another process may have chosen, and saves it in a new folder.
// If the speed was ours to choose and the host does not keep up, it tries again while the budget allows.
func (s *Series) Replay(ctx context.Context, run int, pace Pace, out string, o Observer) (*analysis.Results, error) {
	a, err := s.replay(ctx, run, pace, out, o)
	if err != nil {
		return nil, err
	}
	return a.results, nil
}

func (s *Series) replay(ctx context.Context, run int, pace Pace, out string, observer Observer) (*attempt, error) {
	began := cmp.Or(s.Began, time.Now())
	f, planned := s.forecasts[run]
	if !planned {
		var err error
		f, err = s.foresee(ctx, run, Observer{}, foreseeing{began: began, from: pace.From})
		if err != nil {
			return nil, err
		}
	}
	if err := s.measureHost(f); err != nil {
		return nil, err
	}
	own := pacer{runs: []*forecast{f}, host: s.pacer.host, smallCopy: pace.SmallCopy || f.needsCopy(), top: pace.Speed}
	e, err := own.estimate(ctx, pace)
	if err != nil {
		return nil, err
	}
	if !planned {
		e.Speed = own.faithful(e)
	}
	s.finished++
	deadline := began.Add(f.budget())
	if !s.Began.IsZero() {
		deadline = deadline.Add(-own.takes(e) * time.Duration(max(s.Runs-s.finished, 0)))
	}
	f.observer = observer
	return f.emulate(ctx, e, out, func(advised Speed) *estimate {
		return s.secondTry(ctx, own, e, advised, time.Until(deadline))
	})
}

// secondTry changes an estimate to that of another try and returns it, or returns nil if none fits.
func (s *Series) secondTry(ctx context.Context, c pacer, e *estimate, advised Speed, left time.Duration) *estimate {
	left = time.Duration(planShare * float64(left))
	if c.runs[0].Speed != 0 || advised >= e.Speed || left <= 0 {
		return nil
	}
	next := *e
	next.Speed = max(advised, lowestAutoSpeed)
	if c.takes(&next) > left && s.alone && c.runs[0].budgeted() {
		c.top = next.Speed
		if shorter, err := c.choose(ctx, left, left); err == nil {
			next = *shorter
		}
	}
	// Failing that, any speed is worth another try: the host may only have had a busy spell.
	for c.takes(&next) > left && next.Speed < e.Speed && !s.alone {
		next.Speed = min(roundSpeed(2*float64(next.Speed)), e.Speed)
	}
	if c.takes(&next) > left {
		return nil
	}
	*e = next
	return e
}
