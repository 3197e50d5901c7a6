package topo

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"

	"testbed/netns/topo/internal/netmap"
	"testbed/netns/topo/internal/params"
	"testbed/units"
)

var mapLimits = netmap.Limits{Routers: maxNodes, Links: maxLinks}

// backbone puts an origin, proxies and clients on a map of routers.
type backbone struct {
	population
	uplink Link
	// rate and delay are for the links of the map that have none.
	rate  units.Rate
	delay time.Duration
	// originAt and proxiesAt name routers, if the user chose them.
	originAt  string
	proxiesAt []string
}

func backboneParams(p *params.Set) backbone {
	b := backbone{population: populationParams(p), uplink: originParams(p)}
	b.originAt = params.Get[string](p, "origin_at", "", "the router that the origin is linked to")
	if list := params.Get[string](p, "proxies_at", "", "the routers that get a proxy, joined by +"); list != "" {
		b.proxiesAt = strings.Split(list, "+")
		p.Check(!p.Given("proxies") || b.proxies == len(b.proxiesAt), "proxies", "proxies_at names another number; remove one of the two")
		b.proxies = len(b.proxiesAt)
	}
	return b
}

func seedParam(p *params.Set, opts Options, meaning string) (uint64, *rand.Rand) {
	seed := params.Get[uint64](p, "seed", "", meaning+" (default: the run's seed)")
	if !p.Given("seed") {
		seed = opts.Seed
	}
	return seed, rand.New(rand.NewPCG(seed, 0))
}

func transitStub(p *params.Set, opts Options) builder {
	const most = 10_000 // keeps the product of all four from overflow
	b := backboneParams(p)
	shape := netmap.TransitStub{
		Domains:  p.Count("domains", 1, 1, most, "transit domains"),
		Transits: p.Count("transits", 4, 1, most, "routers in each transit domain"),
		Stubs:    p.Count("stubs", 3, 1, most, "stub domains on each transit router"),
		StubSize: p.Count("stub_size", 8, 1, most, "routers in each stub domain"),
	}
	seed, random := seedParam(p, opts, "seeds the links and the places of the proxies")
	return func(t *Topology) error {
		if err := b.fits(shape.Routers()); err != nil {
			return err
		}
		t.note("The network was drawn with seed %d.", seed)
		return b.build(t, shape.Generate(random), func(routers []NodeID) (NodeID, []NodeID) {
			return routers[0], shuffled(routers[shape.TransitRouters():], random)
		})
	}
}

func graphMLImport(file string, text []byte) preset { return graphImport(netmap.GraphML, file, text) }

func gmlImport(file string, text []byte) preset {
	// Some programs give GraphML this extension.
	if isXML(text) {
		return graphMLImport(file, text)
	}
	return graphImport(netmap.GML, file, text)
}

func graphImport(read func(string, []byte, netmap.Limits) (*netmap.Map, error), file string, text []byte) preset {
	return func(p *params.Set, opts Options) builder {
		b := backboneParams(p)
		b.delay = params.Get[time.Duration](p, "core_delay", formatTime(coreDelay), "one-way delay of a link with an end that has no coordinates")
		return b.imported(p, opts, func() (*netmap.Map, error) { return read(file, text, mapLimits) })
	}
}

func rocketfuelImport(file string, text []byte) preset {
	return func(p *params.Set, opts Options) builder {
		b := backboneParams(p)
		byCity := p.Choice("merge", "city makes one node of a city's routers", "none", "city") == "city"
		return b.imported(p, opts, func() (*netmap.Map, error) { return netmap.Rocketfuel(file, text, byCity, mapLimits) })
	}
}

// imported adds what the maps that come from files have in common.
func (b backbone) imported(p *params.Set, opts Options, read func() (*netmap.Map, error)) builder {
	b.rate = units.Rate(params.Get[rateLimit](p, "core_rate", exactText(coreRate), "rate of a link for which the map gives none"))
	atRandom := p.Choice("placement", "where proxies go: hubs, the routers with the most links, or random", "hubs", "random") == "random"
	seed, random := seedParam(p, opts, "seeds placement=random")
	p.Check(atRandom || !p.Given("seed"), "seed", "nothing here is random; add placement=random or remove the seed")
	p.Check(b.proxiesAt == nil || !p.Given("placement"), "placement", "proxies_at places the proxies already; remove one of the two")
	return func(t *Topology) error {
		m, err := read()
		if err != nil {
			return err
		}
		noRate, noDelay := countUnknown(m)
		p.Check(noRate > 0 || !p.Given("core_rate"), "core_rate", "the map gives every link a rate; remove the parameter")
		p.Check(noDelay > 0 || !p.Given("core_delay"), "core_delay", "the map gives every link a delay; remove the parameter")
		if err := cmp.Or(p.Err(), b.fits(len(m.Labels))); err != nil {
			return err
		}
		if noRate > 0 {
			t.note("The map gives no rate for %d of its %d links; they have core_rate=%s.", noRate, len(m.Links), textOr(b.rate, unshapedWord))
		}
		if noDelay > 0 {
			t.note("The map gives no delay for %d of its %d links; they have core_delay=%s.", noDelay, len(m.Links), formatTime(b.delay))
		}
		return b.build(t, m, func(routers []NodeID) (NodeID, []NodeID) {
			hubs := t.hubs(routers)
			if atRandom {
				t.note("The proxies were placed at random with seed %d.", seed)
				return hubs[0], shuffled(routers, random)
			}
			return hubs[0], hubs
		})
	}
}

func countUnknown(m *netmap.Map) (rates, delays int) {
	for _, l := range m.Links {
		if l.Rate[0] == 0 {
			rates++
		}
		if l.Delay[0] == netmap.Unknown {
			delays++
		}
	}
	return rates, delays
}

func shuffled(ids []NodeID, random *rand.Rand) []NodeID {
	ids = slices.Clone(ids)
	random.Shuffle(len(ids), func(i, j int) { ids[i], ids[j] = ids[j], ids[i] })
	return ids
}

// hubs puts the nodes with the most links first. Names that differ only in their
// number are of one city, whose second router waits until every city has had one.
func (t *Topology) hubs(ids []NodeID) []NodeID {
	degree := make([]int, len(t.Nodes))
	for _, l := range t.Links {
		degree[l.From]++
		degree[l.To]++
	}
	var firsts, others []NodeID
	seen := map[string]bool{}
	for _, id := range slices.SortedStableFunc(slices.Values(ids), func(a, b NodeID) int { return degree[b] - degree[a] }) {
		if city := strings.TrimRight(t.Nodes[id].Name, "0123456789"); seen[city] {
			others = append(others, id)
		} else {
			firsts, seen[city] = append(firsts, id), true
		}
	}
	return append(firsts, others...)
}

// A placement picks the origin's router, and lists those for proxies, best first.
type placement func(routers []NodeID) (origin NodeID, proxies []NodeID)

func (b backbone) build(t *Topology, m *netmap.Map, place placement) error {
	t.Notes = append(t.Notes, m.Notes...)
	origin := t.add("origin", Origin)
	proxies := t.addNumbered("proxy", b.proxies, Proxy)
	t.addClients("client", b.clients, proxies, b.mix)
	accessLinks := t.Links
	t.Links = nil

	names := newNamer(t, "r")
	routers := b.addRouters(t, m, names)
	originSite, proxySites := place(routers)
	var err error
	if b.originAt != "" {
		if originSite, err = names.find(t, routers, b.originAt); err != nil {
			return fmt.Errorf("origin_at: %w", err)
		}
	}
	if b.proxiesAt != nil {
		proxySites = make([]NodeID, len(b.proxiesAt))
	}
	for i, label := range b.proxiesAt {
		if proxySites[i], err = names.find(t, routers, label); err != nil {
			return fmt.Errorf("proxies_at: %w", err)
		}
	}

	t.join(origin, originSite, b.uplink)
	var at []string
	for i, proxy := range proxies {
		site := proxySites[i%len(proxySites)]
		t.join(site, proxy, symmetric(coreRate, 0, ""))
		at = append(at, t.Nodes[site].Name)
	}
	t.Links = append(t.Links, accessLinks...)
	const mostListed = 8
	if len(at) > mostListed {
		at = append(at[:mostListed], "and "+strconv.Itoa(len(at)-mostListed)+" more")
	}
	t.note("The map has only routers, so the origin was added at %s, and proxies with their clients, on %v links, at %s.",
		t.Nodes[originSite].Name, coreRate, strings.Join(at, ", "))
	return nil
}

// addRouters adds the map's largest connected part.
func (b backbone) addRouters(t *Topology, m *netmap.Map, names namer) []NodeID {
	groups := newGroups(len(m.Labels))
	for _, l := range m.Links {
		groups.join(l.Ends[0], l.Ends[1])
	}
	sizes := make([]int, len(m.Labels))
	for i := range m.Labels {
		sizes[groups.find(i)]++
	}
	largest := slices.Index(sizes, slices.Max(sizes))

	var routers []NodeID
	ids := make([]NodeID, len(m.Labels))
	for i, label := range m.Labels {
		if groups.find(i) == largest {
			ids[i] = t.add(names.name(label), Router)
			routers = append(routers, ids[i])
		}
	}
	if apart := len(m.Labels) - len(routers); apart > 0 {
		t.note("Nodes left out because they are not connected to the largest part of the map: %d.", apart)
	}
	for _, l := range m.Links {
		way := func(i int) Direction {
			if l.Delay[i] == netmap.Unknown {
				l.Delay[i] = b.delay
			}
			return Direction{Rate: cmp.Or(l.Rate[i], b.rate), Delay: l.Delay[i]}
		}
		if groups.find(l.Ends[0]) == largest {
			t.join(ids[l.Ends[0]], ids[l.Ends[1]], Link{Forward: way(0), Reverse: way(1)})
		}
	}
	return routers
}
