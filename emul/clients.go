package emul

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"testbed/internal/words"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

// mostOverload is how many times what its links can carry a topology may be asked for, before it gets a household.
const mostOverload = 2

// busiestClients keeps the viewings of the clients that receive the most bytes.
func (p *preparation) busiestClients(t *traces.Trace, count int) *traces.Trace {
	received, ranked := make([]units.Bytes, len(t.Clients)), make([]int, len(t.Clients))
	for _, v := range t.Viewings {
		received[v.Client] += v.Bytes()
	}
	for client := range ranked {
		ranked[client] = client
	}
	slices.SortStableFunc(ranked, func(a, b int) int { return cmp.Compare(received[b], received[a]) })
	kept := make([]bool, len(t.Clients))
	for _, client := range ranked[:count] {
		kept[client] = true
	}
	return p.filter(t, func(v traces.Viewing) bool { return kept[v.Client] })
}

// filter is Trace.Filter, but that adaptive players keep every segment to choose from.
func (p *preparation) filter(t *traces.Trace, keep func(traces.Viewing) bool) *traces.Trace {
	if !p.rule.Adaptive() {
		return t.Filter(keep)
	}
	kept := *t
	kept.Clients, kept.Viewings = nil, nil
	numbers := map[int]int{}
	for _, v := range t.Viewings {
		if !keep(v) {
			continue
		}
		if _, known := numbers[v.Client]; !known {
			numbers[v.Client] = len(kept.Clients)
			kept.Clients = append(kept.Clients, t.Clients[v.Client])
		}
		v.Client = numbers[v.Client]
		kept.Viewings = append(kept.Viewings, v)
	}
	return &kept
}

// chooseClients applies --clients N.
func (p *preparation) chooseClients(t *traces.Trace) *traces.Trace {
	count := int(p.Clients)
	if count <= 0 || count >= len(t.Clients) {
		return t
	}
	p.assume("Only the %d busiest of the log's %s clients are replayed (--clients).", count, words.Number(len(t.Clients)))
	return p.busiestClients(t, count)
}

// fitClients says what it means that the trace has more clients than the topology,
// and takes a household of them where all of them would swamp its links.
func (p *preparation) fitClients(t *traces.Trace) *traces.Trace {
	nodes := len(p.topology.WithRole(topo.Client))
	if len(t.Clients) <= nodes {
		return t
	}
	nodeOf, _ := placeClients(t.Clients, p.topology)
	crowd := fmt.Sprintf("The log's %s clients on %s", words.Number(len(t.Clients)), words.Count(nodes, "node"))
	if p.Clients == 0 && p.Network != idealNetwork {
		if times := overload(t, p.topology, nodeOf); times > mostOverload {
			p.warnf("only a household of the log's clients is replayed, since all would swamp the topology (--clients)")
			p.assume("%s would ask %.1f times what the links can carry in the busiest hour, "+
				"so only the %d busiest are replayed, as a household (--clients N or all).", crowd, times, nodes)
			return p.busiestClients(t, nodes)
		}
	}
	p.assume("%s share their line with another client in %.1f%% of the viewings.", crowd, 100*sharing(t, nodeOf))
	return t
}

// placeClients puts a client that is named like a client node there, and deals the others out over the
// remaining ones. It also lists the clients that are named like some other node.
func placeClients(clients []string, t *topo.Topology) (nodeOf []topo.NodeID, misnamed []string) {
	byName := make(map[string]topo.NodeID, len(t.Nodes))
	for id, n := range t.Nodes {
		byName[n.Name] = topo.NodeID(id)
	}
	nodeOf = make([]topo.NodeID, len(clients))
	taken := map[topo.NodeID]bool{}
	var others []int
	for client, name := range clients {
		id, named := byName[name]
		if named && t.Nodes[id].Role == topo.Client {
			nodeOf[client], taken[id] = id, true
			continue
		}
		others = append(others, client)
		if named {
			misnamed = append(misnamed, name)
		}
	}
	free := t.WithRole(topo.Client)
	if len(taken) < len(free) {
		free = slices.DeleteFunc(free, func(id topo.NodeID) bool { return taken[id] })
	}
	for i, client := range others {
		nodeOf[client] = free[i%len(free)]
	}
	return nodeOf, misnamed
}

// peakRate is the highest rate at which a viewing plays, over stretches that a short buffer could not even out.
func peakRate(v traces.Viewing) (peak units.Rate) {
	var size units.Bytes
	var length time.Duration
	for _, part := range v.Parts {
		size, length = size+part.Bytes, length+part.Bitrate.Time(part.Bytes)
		if length >= defaultStartupBuffer {
			peak, size, length = max(peak, units.RateOf(size, length)), 0, 0
		}
	}
	return cmp.Or(peak, v.Parts[0].Bitrate)
}

// demands is the highest rate that each client plays at once.
func demands(t *traces.Trace) []units.Rate {
	type playing struct {
		until time.Duration
		rate  units.Rate
	}
	peaks, now := make([]units.Rate, len(t.Clients)), make([]units.Rate, len(t.Clients))
	// Each client's viewings are kept in the order in which they end.
	underWay := make([][]playing, len(t.Clients))
	for _, v := range t.Viewings {
		list := underWay[v.Client]
		for ; len(list) > 0 && list[0].until <= v.Start; list = list[1:] {
			now[v.Client] -= list[0].rate
		}
		next := playing{v.Start + v.Length(), peakRate(v)}
		at, _ := slices.BinarySearchFunc(list, next, func(a, b playing) int { return cmp.Compare(a.until, b.until) })
		underWay[v.Client] = slices.Insert(list, at, next)
		now[v.Client] += next.rate
		peaks[v.Client] = max(peaks[v.Client], now[v.Client])
	}
	return peaks
}

// sharing is the share of the viewings that play at some time while another client does on the same node.
func sharing(t *traces.Trace, nodeOf []topo.NodeID) float64 {
	type span struct {
		client int
		end    time.Duration
	}
	type line struct {
		// latest ends last, and other ends last of those of other clients than that one's.
		latest, other span
		// alone has the ends of one client's viewings that have shared with nobody so far.
		alone       []time.Duration
		aloneClient int
	}
	lines, shared := make([]line, slices.Max(nodeOf)+1), 0
	for _, v := range t.Viewings {
		l, this := &lines[nodeOf[v.Client]], span{v.Client, v.Start + v.Length()}
		if l.aloneClient != v.Client {
			shared += len(slices.DeleteFunc(l.alone, func(end time.Duration) bool { return end <= v.Start }))
			l.alone, l.aloneClient = l.alone[:0], v.Client
		}
		rival := l.latest
		if rival.client == v.Client {
			rival = l.other
		}
		if rival.end > v.Start {
			shared++
		} else {
			l.alone = append(l.alone, this.end)
		}
		switch {
		case this.end > l.latest.end:
			l.latest, l.other = this, rival
		case this.end > l.other.end && this.client != l.latest.client:
			l.other = this
		}
	}
	return float64(shared) / float64(len(t.Viewings))
}

// playedBetween is the bytes of a viewing that play in a stretch of time, at its mean rate.
func playedBetween(v traces.Viewing, from, to time.Duration) float64 {
	if v.Start >= to {
		return 0
	}
	length := max(v.Length(), 1)
	overlap := min(v.Start+length, to) - max(v.Start, from)
	return float64(v.Bytes()) * float64(max(overlap, 0)) / float64(length)
}

// busiestHour is the start of the hour of trace time in which the most bytes play.
func busiestHour(t *traces.Trace) (start time.Duration) {
	played := map[time.Duration]float64{}
	for _, v := range t.Viewings {
		// A day of one viewing says all there is to say about it.
		end := v.Start + min(v.Length(), 24*time.Hour)
		for hour := v.Start.Truncate(time.Hour); hour <= end; hour += time.Hour {
			played[hour] += playedBetween(v, hour, hour+time.Hour)
			if played[hour] > played[start] {
				start = hour
			}
		}
	}
	return start
}

// overload is how many times more the clients ask for in the busiest hour than the links from the origin carry.
// It leaves caches out, so that every scheme gets the same viewings.
func overload(t *traces.Trace, network *topo.Topology, nodeOf []topo.NodeID) float64 {
	hour, asked := busiestHour(t), make([]float64, len(network.Nodes))
	for _, v := range t.Viewings {
		asked[nodeOf[v.Client]] += playedBetween(v, hour, hour+time.Hour)
	}
	table, origin := topo.NewRoutes(network), network.WithRole(topo.Origin)[0]
	paths, load := map[topo.NodeID][]topo.Hop{}, map[topo.Hop]float64{}
	clients := network.WithRole(topo.Client)
	for _, node := range clients {
		paths[node] = table.Path(origin, node)
		for _, hop := range paths[node] {
			load[hop] += asked[node]
		}
	}
	var total, carried float64
	for _, node := range clients {
		share := 1.0
		for _, hop := range paths[node] {
			if d := hop.Direction(network); d.Shaped() && load[hop] > 0 {
				share = min(share, float64(d.MeanRate().Bytes(time.Hour))/load[hop])
			}
		}
		total, carried = total+asked[node], carried+share*asked[node]
	}
	return total / max(carried, 1)
}
