package emul

import (
	"cmp"
	"context"
	"math"
	"slices"

	"testbed/agents"
	"testbed/agents/policy"
	"testbed/emul/internal/external"
	"testbed/emul/internal/host"
	"testbed/emul/internal/plan"
	"testbed/emul/internal/sim"
	"testbed/internal/cache/store"
	"testbed/internal/fault"
	"testbed/netns/topo"
	"testbed/units"
)

// chooseExternal completes the plan of a run whose proxies are not ours.
func (p *preparation) chooseExternal() error {
	if p.Scheme != external.Name {
		return nil
	}
	program, err := external.Choose(p.Set)
	if err != nil {
		return fault.Input(err)
	}
	if p.whole.External, p.whole.Settings.Policy = program, defaultPolicy; !program.Slices() {
		p.scheme.Segment, p.whole.Settings.Block = 0, store.WholeObject
	}
	return nil
}

// mostCopied is the most that real caches are given of what their stand-ins hold, wanted or not.
const mostCopied = 512 * units.MB

// planWarming makes the snapshots of a live plan the lists of what to ask its real caches for, oldest first.
// Small caches get all that their stand-ins hold, since what is in the way decides what is evicted.
// Large ones get what the plan's viewings would find there, on whichever rung.
func (e *excerpt) planWarming(ctx context.Context) error {
	run := *e.live
	if run.External == nil || run.Warm == nil {
		return nil
	}
	lists, held := map[topo.NodeID][]store.Saved{}, units.Bytes(0)
	for id, snapshot := range run.Warm.Nodes {
		lists[id] = snapshot.Store
		for _, saved := range snapshot.Store {
			held += saved.Span.Len()
		}
	}
	if held > mostCopied {
		cross := &sim.CrossTraffic{Everyone: true, Length: plan.End(run.Trace) - run.Start()}
		if _, err := sim.Run(ctx, &run, sim.Options{CrossTraffic: cross}); err != nil {
			return err
		}
		lists = cross.Found
	}
	warm := *run.Warm
	warm.Nodes = map[topo.NodeID]*host.Snapshot{}
	for id, snapshot := range run.Warm.Nodes {
		list := oldestFirst(lists[id], snapshot.Policy)
		if run.Settings.Block == store.WholeObject {
			for i := range list {
				list[i].Span = agents.Span{End: run.Catalogue[list[i].Object].Size}
			}
			list = slices.Compact(list)
		}
		for _, saved := range list {
			e.warming += saved.Span.Len()
		}
		warm.Nodes[id] = &host.Snapshot{Store: list}
	}
	run.Warm, e.live = &warm, &run
	return nil
}

// oldestFirst orders spans by when an LRU cache last used their objects, if that is known.
func oldestFirst(spans []store.Saved, lru *policy.State) []store.Saved {
	rank := map[int]int{}
	for i, entry := range cmp.Or(lru, &policy.State{}).Entries {
		rank[entry.Key.Object] = i
	}
	return slices.SortedStableFunc(slices.Values(spans), func(a, b store.Saved) int {
		return cmp.Or(rank[a.Object]-rank[b.Object], a.Object-b.Object)
	})
}

// trimSpeed is the highest at which real caches that trim on a timer should keep to their size.
func (e *excerpt) trimSpeed() float64 {
	// Between two trims, a cache may take in this share of its size. No run is slowed to less than leastSpeed for that.
	const intake, leastSpeed = 0.25, 0.1
	run, missed := e.live, e.simulated.OriginBytes
	if run.External == nil || run.External.TrimInterval == 0 || run.TotalCache < units.MiB ||
		e.warming+missed <= run.TotalCache {
		return math.Inf(1)
	}
	trims := float64(missed) / (intake * float64(run.TotalCache))
	return max(e.playing(1)/(trims*run.External.TrimInterval.Seconds()), leastSpeed)
}

// mostStored bounds what the real caches of a live run come to hold.
func (e *excerpt) mostStored() units.Bytes {
	return min(e.live.TotalCache, e.warming+units.Bytes(e.profile.Total().Frames)*topo.Payload)
}

// checkSimulable refuses to pass a model's figures off as those of somebody's program.
func (s *Scenario) checkSimulable() error {
	if s.Player != "" {
		return fault.Inputf("--player runs a real program, which cannot be simulated: run it live")
	}
	if s.Scheme == external.Name {
		return fault.Inputf("the scheme external runs a real program, which cannot be simulated: run it live, or simulate the scheme proxy for an ideal LRU cache")
	}
	return nil
}
