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
	rate := params.Get[rateLimit](p, "origin_rate", "1gbit", "rate of the origin's link")
	delay := params.Get[time.Duration](p, "origin_delay", "10ms", "one-way delay of the origin's link")
	return symmetric(units.Rate(rate), delay, p.IfDefault("origin_rate"))
}

func neighborhood(p *params.Set, opts Options) builder {
	const withoutTrace, mostHomes = 8, maxNodes - 2
	homes := min(cmp.Or(opts.Clients, withoutTrace), mostHomes)
	homes = p.Count("homes", homes, 1, mostHomes, "homes; with a trace the default is one for each of its clients")
	mix := accessParams(p)
	uplink := originParams(p)
	return func(t *Topology) error {
		origin, proxy := t.add("origin", Origin), t.add("proxy", Proxy)
		t.join(origin, proxy, uplink)
		if !p.Given("homes") && len(mix.lines) > 1 {
			mix.demands = opts.Demands
		}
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
	rate := params.Get[rateLimit](p, "core_rate", exactText(coreRate), "rate between each proxy and the core")
	delay := params.Get[time.Duration](p, "core_delay", formatTime(coreDelay), "one-way delay between each proxy and the core")
	uplink := originParams(p)
	return func(t *Topology) error {
		if err := pop.fits(1 + pop.proxies); err != nil {
			return err
		}
		origin, core := t.add("origin", Origin), t.add("core", Router)
		t.join(origin, core, uplink)
		proxies := t.addNumbered("proxy", pop.proxies, Proxy)
		for _, proxy := range proxies {
			t.join(core, proxy, symmetric(units.Rate(rate), delay, p.IfDefault("core_rate")))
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
