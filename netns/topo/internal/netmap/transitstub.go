package netmap

import (
	"fmt"
	"math/rand/v2"
	"time"

	"testbed/units"
)

// TransitStub is the shape of a network after GT-ITM's model: transit domains
// carry traffic between the stub domains that hang from their routers.
type TransitStub struct {
	Domains int
	// Transits is the routers in each transit domain.
	Transits int
	// Stubs is the stub domains on each transit router.
	Stubs int
	// StubSize is the routers in each stub domain.
	StubSize int
}

// A tier is a kind of link: its rate, and the range that its delay is drawn from.
type tier struct {
	rate        units.Rate
	least, most time.Duration
}

var (
	betweenTransits = tier{2500 * units.Mbit, 10 * time.Millisecond, 30 * time.Millisecond}
	insideTransit   = tier{2500 * units.Mbit, 4 * time.Millisecond, 12 * time.Millisecond}
	transitToStub   = tier{units.Gbit, 2 * time.Millisecond, 6 * time.Millisecond}
	insideStub      = tier{622 * units.Mbit, 1 * time.Millisecond, 2 * time.Millisecond}
)

// TransitRouters counts the transit routers, which come first in the map.
func (s TransitStub) TransitRouters() int { return s.Domains * s.Transits }

// Routers counts all the routers.
func (s TransitStub) Routers() int { return s.TransitRouters() * (1 + s.Stubs*s.StubSize) }

// Generate draws a connected map.
func (s TransitStub) Generate(random *rand.Rand) *Map {
	g := generator{newDraft(Limits{}), random}
	for domain := range s.Domains {
		g.addDomain(fmt.Sprintf("t%d", domain+1), s.Transits, insideTransit)
	}
	g.connect(s.Domains, betweenTransits, func(domain int) int { return domain*s.Transits + random.IntN(s.Transits) })
	for stub := range s.TransitRouters() * s.Stubs {
		first := g.addDomain(fmt.Sprintf("s%d", stub+1), s.StubSize, insideStub)
		g.link(stub/s.Stubs, first+random.IntN(s.StubSize), transitToStub)
	}
	g.note("The rates and the ranges of the delays in the transit and stub domains are our choice.")
	return g.finish()
}

type generator struct {
	*draft
	random *rand.Rand
}

// addDomain returns the first of the domain's routers.
func (g generator) addDomain(name string, size int, t tier) int {
	first := len(g.Labels)
	for i := range size {
		g.addRouter(fmt.Sprintf("%s-%d", name, i+1))
	}
	g.connect(size, t, func(i int) int { return first + i })
	return first
}

// connect joins n members by a random tree, and tries n/2 more pairs to give it other paths.
func (g generator) connect(n int, t tier, router func(member int) int) {
	for i := 1; i < n; i++ {
		g.link(router(g.random.IntN(i)), router(i), t)
	}
	for range n / 2 {
		if a, b := g.random.IntN(n), g.random.IntN(n); a != b {
			g.link(router(a), router(b), t)
		}
	}
}

func (g generator) link(from, to int, t tier) {
	const step = 100 * time.Microsecond
	if _, exists := g.byEnds[[2]int{min(from, to), max(from, to)}]; !exists {
		steps := g.random.IntN(int((t.most-t.least)/step) + 1)
		g.addEdge(from, to, false, t.rate, t.least+time.Duration(steps)*step)
	}
}
