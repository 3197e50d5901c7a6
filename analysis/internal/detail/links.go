package detail

import (
	"cmp"
	"slices"
	"time"

	"testbed/netns/topo"
	"testbed/units"
)

const mostBusiest = 8

// linkRates has the mean rate of each link, forward and in reverse. Many links may share one long rate trace.
func linkRates(t *topo.Topology) [][2]units.Rate {
	means, rates := map[*topo.RateTrace]units.Rate{}, make([][2]units.Rate, len(t.Links))
	for i, l := range t.Links {
		for side, d := range [2]topo.Direction{l.Forward, l.Reverse} {
			if _, known := means[d.Trace]; d.Trace == nil || !known {
				means[d.Trace] = d.MeanRate()
			}
			rates[i][side] = means[d.Trace]
		}
	}
	return rates
}

// carried is the media that one direction of a link took in all, and in its busiest step.
func (t *Timeline) carried(link, side int) (total, peak float64) {
	for _, amount := range t.rows[linkRow(link, side == 1)] {
		total, peak = total+amount, max(peak, amount)
	}
	return total, peak
}

func capacity(rate units.Rate, d time.Duration) float64 { return float64(rate) * d.Seconds() / 8 }

func (t *Timeline) network(steps int) Network {
	rates := linkRates(t.topology)
	groups, groupOf := groupNodes(t.topology, rates)
	network := Network{Nodes: len(t.topology.Nodes), Links: len(rates), Groups: groups}
	type shapedSum struct{ carried, capacity float64 }
	var sums [][2]shapedSum
	bundleOf := map[[2]int]int{}
	for link, l := range t.topology.Links {
		ends := [2]int{groupOf[l.From], groupOf[l.To]}
		sorted := [2]int{min(ends[0], ends[1]), max(ends[0], ends[1])}
		b, known := bundleOf[sorted]
		if !known {
			b, bundleOf[sorted] = len(sums), len(sums)
			network.Bundles, sums = append(network.Bundles, Bundle{Ends: sorted}), append(sums, [2]shapedSum{})
		}
		network.Bundles[b].Links++
		for side, rate := range rates[link] {
			way := slices.Index(sorted[:], ends[side])
			load, sum := &network.Bundles[b].Loads[way], &sums[b][way]
			total, peak := t.carried(link, side)
			load.Bytes += units.Bytes(total + 0.5)
			if rate > 0 {
				perStep := capacity(rate, t.step)
				sum.carried, sum.capacity = sum.carried+total, sum.capacity+perStep*float64(steps)
				load.Slowest, load.Fastest = min(cmp.Or(load.Slowest, rate), rate), max(load.Fastest, rate)
				load.Mean, load.Peak = units.Share(sum.carried/sum.capacity), max(load.Peak, units.Share(peak/perStep))
			}
		}
	}
	return network
}

// busiest ranks the shaped directions by the share of their rate at their peak.
// If media crossed none, it ranks the others by their peak.
func (t *Timeline) busiest(steps int) (busiest []Busy) {
	type direction struct {
		link, side int
		peak       float64
	}
	var shaped, unshaped []direction
	rates := linkRates(t.topology)
	for link := range rates {
		for side, rate := range rates[link] {
			if _, peak := t.carried(link, side); peak > 0 && rate > 0 {
				shaped = append(shaped, direction{link, side, peak / float64(rate)})
			} else if peak > 0 {
				unshaped = append(unshaped, direction{link, side, peak})
			}
		}
	}
	ranked := shaped
	if len(shaped) == 0 {
		ranked = unshaped
	}
	slices.SortStableFunc(ranked, func(a, b direction) int { return cmp.Compare(b.peak, a.peak) })
	for _, d := range ranked[:min(len(ranked), mostBusiest)] {
		l := t.topology.Links[d.link]
		names := [2]string{t.topology.Nodes[l.From].Name, t.topology.Nodes[l.To].Name}
		busy := Busy{From: names[d.side], To: names[1-d.side], Rate: rates[d.link][d.side]}
		for step := range steps {
			busy.Carried = append(busy.Carried, t.bytesAt(linkRow(d.link, d.side == 1), step))
		}
		busiest = append(busiest, busy)
	}
	return busiest
}
