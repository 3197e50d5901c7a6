package loopback

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	"testbed/analysis"
	"testbed/internal/experiments/sweep"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

const (
	// failureLength makes delta 2% of the video, as in the paper's simulation of failures.
	failureLength = 50 * delta
	// repairLength is short, since the chance of a repair depends on nothing but arrivals.
	repairLength = 5 * delta
	// The paper's setting for disruptions: how long the origin takes to answer, and arrivals a minute.
	originDelay        = 10 * time.Second
	disruptedPerMinute = 6
)

// crash kills a viewing's client, which is back long before its next viewing.
func crash(s *sweep.Setup, v traces.Viewing, at time.Duration) {
	node := firstClient + topo.NodeID(v.Client)
	s.Net.Events = append(s.Net.Events,
		topo.Event{At: at, Action: topo.Crash, Node: node}, topo.Event{At: at + time.Second, Action: topo.Rejoin, Node: node})
}

func sortEvents(s *sweep.Setup) {
	slices.SortStableFunc(s.Net.Events, func(a, b topo.Event) int { return cmp.Compare(a.At, b.At) })
}

func failureRandom(c sweep.Cell) *rand.Rand { return rand.New(rand.NewPCG(c.Seed, 1<<41)) }

func within(random *rand.Rand, d time.Duration) time.Duration {
	return time.Duration(random.Int64N(int64(d)))
}

// overlaps is what the arrivals decide of Eq. 17. The sum is of the paper's o: how much of a failed
// client's buffer the one before it has too.
type overlaps struct{ sum, videoLength time.Duration }

// repairing lays out a cell in which only clients with a neighbour on each side fail, as in Eq. 15 to 17.
type repairing func(sweep.Cell, *sweep.Setup) (overlaps, error)

func (lay repairing) build(c sweep.Cell, s *sweep.Setup) error {
	_, err := lay(c, s)
	return err
}

// derive gives the paper's p_saved. Its load with local repair is the gaps, which is what the origin
// sends beyond one copy of the video. Its load without is the gaps and the overlaps.
func (lay repairing) derive(c sweep.Cell, r *analysis.Results) sweep.Values {
	o, err := lay(c, new(sweep.Setup))
	if err != nil || o.sum == 0 {
		return sweep.Values{}
	}
	gaps := bitrate.Time(r.OriginBytes) - o.videoLength
	return sweep.Values{"saved": float64(o.sum) / float64(o.sum+gaps)}
}

// layRepairs keeps failures apart: each run of them has two neighbours of its own that stay.
func (z size) layRepairs(c sweep.Cell, s *sweep.Setup) (overlaps, error) {
	run, random, o := int(c.Number("run")), failureRandom(c), overlaps{videoLength: repairLength}
	if err := community(c, s, 1, repairLength, z.failuresEach*(run+2), perSecond(c)); err != nil {
		return o, err
	}
	for group := range slices.Chunk(s.Workload.Viewings, run+2) {
		at := group[run+1].Start + within(random, 2*delta)
		if len(firstLoop(group)) < len(group) {
			continue
		}
		o.sum += delta - (group[1].Start - group[0].Start)
		for _, v := range group[1 : 1+run] {
			crash(s, v, at)
		}
	}
	sortEvents(s)
	return o, nil
}

// firstLoop is the viewings up to the first that arrives too late to follow.
func firstLoop(viewings []traces.Viewing) []traces.Viewing {
	for i := 1; i < len(viewings); i++ {
		if viewings[i].Start-viewings[i-1].Start >= delta {
			return viewings[:i]
		}
	}
	return viewings
}

func (z size) deriveRepairs(c sweep.Cell, r *analysis.Results) sweep.Values {
	v := repairing(z.layRepairs).derive(c, r)
	v["complete"] = r.SchemeFigures["complete_repairs"] / float64(z.failuresEach)
	v["partial"] = r.SchemeFigures["partial_repairs"] / float64(z.failuresEach)
	return v
}

type failure struct {
	viewing traces.Viewing
	at      time.Duration
}

// randomFailures has each client fail with a set chance, at any time of its viewing. The earliest comes first.
func (z size) randomFailures(c sweep.Cell, s *sweep.Setup) (all []failure, err error) {
	if err := community(c, s, 1, failureLength, z.viewings, perSecond(c)); err != nil {
		return nil, err
	}
	random := failureRandom(c)
	for _, v := range s.Workload.Viewings {
		at := v.Start + within(random, failureLength)
		if random.Float64() < c.Number("failing") {
			all = append(all, failure{v, at})
		}
	}
	slices.SortStableFunc(all, func(a, b failure) int { return cmp.Compare(a.at, b.at) })
	return all, nil
}

func (z size) buildFailures(c sweep.Cell, s *sweep.Setup) error {
	all, err := z.randomFailures(c, s)
	if err != nil {
		return err
	}
	for _, f := range all {
		crash(s, f.viewing, f.at)
	}
	sortEvents(s)
	return nil
}

// deriveFailures spreads all traffic over the time of the arrivals. With room for the whole
// video, only neighbours affect each other, so the run's two ends do not matter.
func (z size) deriveFailures(c sweep.Cell, r *analysis.Results) sweep.Values {
	stream := float64(bitrate) / 8 * float64(z.viewings) / perSecond(c)
	return sweep.Values{
		"proxy_streams":  deriveBytes(c, r)["proxy_io"] / stream,
		"origin_streams": float64(r.OriginBytes-bitrate.Bytes(failureLength)) / stream,
	}
}

// layInnerFailures is the paper's simulation, less the failures that its metric leaves out.
func (z size) layInnerFailures(c sweep.Cell, s *sweep.Setup) (overlaps, error) {
	o := overlaps{videoLength: failureLength}
	all, err := z.randomFailures(c, s)
	if err != nil {
		return o, err
	}
	alive := slices.Clone(s.Workload.Viewings)
	for _, f := range all {
		i := slices.IndexFunc(alive, func(v traces.Viewing) bool {
			return v.Start == f.viewing.Start && v.Client == f.viewing.Client
		})
		if i == 0 || i == len(alive)-1 || len(firstLoop(alive[i-1:i+2])) < 3 {
			continue
		}
		// The successor must be under way, and have blocks left to fetch.
		watched := f.at - alive[i+1].Start
		if watched <= 0 || watched >= failureLength-2*z.block {
			continue
		}
		o.sum += delta - (alive[i].Start - alive[i-1].Start)
		crash(s, f.viewing, f.at)
		alive = slices.Delete(alive, i, i+1)
	}
	sortEvents(s)
	return o, nil
}

// buildDisruptions has the first client of a loop fail, time after time, and the origin send nothing for its delay.
// Cells differ only in how many of the followers there are, so the difference between two is one follower's.
func (z size) buildDisruptions(c sweep.Cell, s *sweep.Setup) error {
	const apart, ample = 20 * delta, 10 * units.Gbit
	// The paper's clients have nothing in hand. Ours learn of a failure with a block and a half, on average.
	outage := originDelay + z.fineBlock*3/2
	s.Network, s.Set["buffering"] = "", "basic"
	s.ProxyCache = &units.Quota{Bytes: bitrate.Bytes(apart)}
	s.Workload = &traces.Trace{Objects: []traces.Object{{Name: "video", Size: bitrate.Bytes(apart), Bitrate: bitrate}}}
	random, failsAt := failureRandom(c), map[int]time.Duration{}
	for i := range z.disruptionsEach {
		loop := []traces.Viewing{{Start: time.Duration(i) * apart}}
		for ahead := range places {
			gap := time.Duration(random.ExpFloat64() / disruptedPerMinute * float64(time.Minute))
			loop = append(loop, traces.Viewing{Start: loop[ahead].Start + gap})
		}
		loop = firstLoop(loop)
		at := loop[len(loop)-1].Start + z.fineBlock + within(random, z.fineBlock)
		failsAt[len(s.Workload.Viewings)] = at
		for _, v := range loop[:min(len(loop), 1+int(c.Number("followers")))] {
			// Each watches a little beyond where the first fails.
			v.Parts = []traces.Part{{Bytes: bitrate.Bytes(at - loop[0].Start + 4*z.fineBlock), Bitrate: bitrate}}
			s.Workload.Viewings = append(s.Workload.Viewings, v)
		}
	}
	connect(s, 1+len(places), topo.Direction{})
	// A link that went down would take longer, since TCP backs off.
	fromOrigin, resumed := new(topo.RateTrace), time.Duration(0)
	for i, v := range s.Workload.Viewings {
		if at, fails := failsAt[i]; fails {
			crash(s, v, at)
			fromOrigin.Steps = append(fromOrigin.Steps,
				topo.RateStep{Length: at - resumed, Rate: ample}, topo.RateStep{Length: outage})
			resumed = at + outage
		}
	}
	s.Net.Links[originLink].Forward.Trace = fromOrigin
	// The trace loops, and must not come to its first pause again.
	fromOrigin.Steps = append(fromOrigin.Steps, topo.RateStep{Length: apart, Rate: ample})
	return nil
}

func (z size) deriveDisruptions(_ sweep.Cell, r *analysis.Results) sweep.Values {
	each := float64(z.disruptionsEach)
	return sweep.Values{"stalls_each": float64(r.Stalls) / each, "stall_s_each": float64(r.StallTime) / each}
}
