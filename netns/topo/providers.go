package topo

import (
	"cmp"
	"time"

	"testbed/netns/topo/internal/params"
	"testbed/units"
)

// The links inside a provider's network.
const (
	coreRate  = units.Gbit
	coreDelay = 2 * time.Millisecond
)

// originParams gives the link from the origin into the provider's network, without its ends.
func originParams(p *params.Set) Link {
	return linkParams(p, "origin", "1gbit", "10ms", "of the origin's link")
}

// linkParams gives a link that NAME_rate and NAME_delay describe, without its ends.
func linkParams(p *params.Set, name, usualRate, usualDelay, where string) Link {
	rate := params.Get[rateLimit](p, name+"_rate", usualRate, "rate "+where)
	delay := params.Get[time.Duration](p, name+"_delay", usualDelay, "one-way delay "+where)
	return symmetric(units.Rate(rate), delay, p.IfDefault(name+"_rate"))
}

// audienceParams gives the number of homes and their lines, which by default suit the trace.
func audienceParams(p *params.Set, opts Options) (homes int, mix accessPlan) {
	const withoutTrace, mostHomes = 8, maxNodes - 2
	homes = min(cmp.Or(opts.Clients, withoutTrace), mostHomes)
	homes = p.Count("homes", homes, 1, mostHomes, "homes; with a trace the default is one for each of its clients")
	mix = accessParams(p)
	if !p.Given("homes") && len(mix.lines) > 1 && opts.Demands != nil {
		mix.demands = opts.Demands()
	}
	return homes, mix
}

func neighborhood(p *params.Set, opts Options) builder {
	homes, mix := audienceParams(p, opts)
	uplink := originParams(p)
	return func(t *Topology) error {
		origin, proxy := t.add("origin", Origin), t.add("proxy", Proxy)
		t.join(origin, proxy, uplink)
		t.addClients("home", homes, []NodeID{proxy}, mix)
		t.note("We chose to put a line's whole round trip between the home and the proxy, "+
			"and the origin %s further each way.", formatTime(uplink.Forward.Delay))
		return nil
	}
}

// population is how many proxies and clients a larger network has.
type population struct {
	proxies, clients int
	mix              accessPlan
}

func populationParams(p *params.Set) population {
	const proxies, clients = 4, 40
	var pop population
	pop.clients = p.Count("clients", clients, 1, maxNodes, "clients in all, dealt out to the proxies in turn")
	pop.proxies = p.Count("proxies", proxies, 1, maxNodes, "proxies")
	pop.mix = accessParams(p)
	return pop
}

// fits refuses a network that is too large before any of it is built.
func (pop population) fits(routers int) error {
	if 1+routers+pop.proxies+pop.clients > maxNodes {
		return tooManyNodes()
	}
	return nil
}

func isp(p *params.Set, _ Options) builder {
	pop := populationParams(p)
	trunk := linkParams(p, "core", exactText(coreRate), formatTime(coreDelay), "between each proxy and the core")
	uplink := originParams(p)
	return func(t *Topology) error {
		if err := pop.fits(1 + pop.proxies); err != nil {
			return err
		}
		origin, core := t.add("origin", Origin), t.add("core", Router)
		t.join(origin, core, uplink)
		proxies := t.addNumbered("proxy", pop.proxies, Proxy)
		for _, proxy := range proxies {
			t.join(core, proxy, trunk)
		}
		access := t.addNumbered("access", pop.proxies, Router)
		for i, router := range access {
			t.join(proxies[i], router, Link{})
		}
		t.addClients("client", pop.clients, access, pop.mix)
		t.note("The star of proxies around one core router, its rates and delays, and the access router behind each proxy are our choice.")
		return nil
	}
}

func cdn(p *params.Set, opts Options) builder {
	edges := p.Count("edges", 4, 1, maxNodes, "edge proxies, to which the homes are dealt out in turn")
	shielded := params.Get[bool](p, "shield", "true", "whether the edges' misses go to a shield, or else to the origin")
	shieldCache := params.Get[units.Quota](p, "shield_cache", "", "the shield's cache, if it is not as large as an edge's")
	p.Check(shielded || !p.Given("shield_cache"), "shield_cache", "there is no shield; leave out this, or shield=false")
	homes, mix := audienceParams(p, opts)
	trunk := linkParams(p, "core", exactText(coreRate), formatTime(coreDelay), "between each edge and the core")
	uplink := originParams(p)
	return func(t *Topology) error {
		origin := t.add("origin", Origin)
		core := t.add("core", Router)
		t.join(origin, core, uplink)
		parent := ""
		if shielded {
			// The shield stands in the router's place, so that a miss crosses no more links than it would without.
			parent = "shield"
			t.Nodes[core] = Node{Name: parent, Role: Proxy}
		}
		if p.Given("shield_cache") {
			t.Nodes[core].Cache = &shieldCache
		}
		proxies := t.addNumbered("edge", edges, Proxy)
		for _, edge := range proxies {
			t.Nodes[edge].Parent = parent
			t.join(core, edge, trunk)
		}
		t.addClients("home", homes, proxies, mix)
		t.note("The star of edges around one core, its rates and its delays are our choice.")
		return nil
	}
}
