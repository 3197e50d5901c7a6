package copacc

import (
	"errors"
	"strconv"
	"strings"

	"testbed/agents"
	"testbed/netns/topo"
	"testbed/units"
)

const byHops, byBandwidth = "hops", "bandwidth"

// linkCosts is the parameter "costs".
type linkCosts struct {
	text                  string
	origin, proxy, client float64
}

func (c *linkCosts) String() string { return c.text }

func (c *linkCosts) Set(text string) error {
	if c.text = text; text == byHops || text == byBandwidth {
		return nil
	}
	costs, ok := parseNumbers(text, ":")
	if !ok || len(costs) != 3 {
		return errors.New("give hops, bandwidth, or the costs from the origin, between proxies and to a client")
	}
	c.origin, c.proxy, c.client = costs[0], costs[1], costs[2]
	return nil
}

// parseNumbers reads a list of numbers that are not negative, and small enough to multiply.
func parseNumbers(text, separator string) (numbers []float64, ok bool) {
	for item := range strings.SplitSeq(text, separator) {
		number, err := strconv.ParseFloat(strings.TrimSpace(item), 64)
		if err != nil || !(number >= 0 && number <= 1e12) {
			return nil, false
		}
		numbers = append(numbers, number)
	}
	return numbers, true
}

// around gives the costs of one proxy's paths, as parameters with nothing else in them.
func (c *linkCosts) around(n agents.Node, table *topo.Routes, clients []topo.NodeID) parameters {
	t, self := n.Topology(), n.ID()
	cost := func(from, to topo.NodeID, given float64) (total float64) {
		if c.text != byHops && c.text != byBandwidth && from != to {
			return given
		}
		for _, hop := range table.Path(from, to) {
			if c.text == byHops {
				total++
			} else if rate := hop.Direction(t).MeanRate(); rate > 0 {
				total += float64(units.Gbit) / float64(rate)
			}
		}
		return total
	}
	costs := parameters{FromOrigin: cost(n.Origin(), self, c.origin)}
	for _, proxy := range t.WithRole(topo.Proxy) {
		costs.ToProxy = append(costs.ToProxy, cost(self, proxy, c.proxy))
	}
	for _, client := range clients {
		costs.ToClient += cost(self, client, c.client) + cost(client, self, c.client)
	}
	costs.ToClient /= float64(max(2*len(clients), 1))
	return costs
}
