package netmap

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"testbed/internal/fault"
	"testbed/internal/lazy"
	"testbed/units"
)

// attributes is what a file says of a node or an edge, by names in lower case.
type attributes map[string]string

// first is the value of the first of the names that has one. igraph writes a missing number as NaN.
func (a attributes) first(names ...string) string {
	for _, name := range names {
		value := strings.TrimSpace(a[name])
		if value != "" && !strings.EqualFold(value, "nan") {
			return value
		}
	}
	return ""
}

type position struct {
	latitude, longitude float64
	line                int
}

func (p *position) offEarth() bool {
	return p != nil && (math.Abs(p.latitude) > 90 || math.Abs(p.longitude) > 360)
}

type edge struct {
	source, target string
	directed       bool
	rate           units.Rate
	line           int
}

// A graph gives nodes and edges their meaning, which is the same in GraphML and in GML. Its attributes
// are those of the Internet Topology Zoo: label, Latitude and Longitude on nodes, and LinkSpeedRaw on edges.
type graph struct {
	*draft
	routers   map[string]int
	positions []*position
	// edges wait for the end, since one may come before its nodes.
	edges []edge
	// unread has the attributes of edges that look like a rate or a delay, in a unit that we cannot know.
	unread map[string]bool
}

func newGraph(limits Limits) *graph {
	return &graph{draft: newDraft(limits), routers: map[string]int{}, unread: map[string]bool{}}
}

const placeForm = "write degrees, such as 51.5 and -0.13"

func (g *graph) node(id string, a attributes, line int) error {
	if _, taken := g.routers[id]; taken || id == "" {
		return fmt.Errorf("the node's id %.40q is empty or used twice; give each node its own", id)
	}
	g.routers[id] = g.addRouter(cmp.Or(a.first("label", "name"), id))
	latitude, longitude := a.first("latitude", "lat"), a.first("longitude", "lon", "lng", "long")
	var at *position
	if latitude != "" && longitude != "" {
		north, northErr := strconv.ParseFloat(latitude, 64)
		east, eastErr := strconv.ParseFloat(longitude, 64)
		if northErr != nil || eastErr != nil {
			return fmt.Errorf("latitude %.20q and longitude %.20q are not a place on Earth; %s",
				latitude, longitude, placeForm)
		}
		at = &position{north, east, line}
	}
	g.positions = append(g.positions, at)
	return g.checkSize()
}

var linkProperty = lazy.Regexp(`^\w{0,20}(capacity|bandwidth|bw|speed|rate|delay|latency)\w{0,10}$`)

func (g *graph) edge(e edge, a attributes) error {
	if len(g.edges) == g.limits.Links {
		return fmt.Errorf("the map has more than %d edges; use a part of it", g.limits.Links)
	}
	speed := a.first("linkspeedraw")
	number, prefix := a.first("linkspeed"), a.first("linkspeedunits")
	if speed == "" && number != "" && prefix != "" {
		speed = number + prefix[:1] + "bit"
	}
	if raw, err := strconv.ParseFloat(speed, 64); err == nil {
		speed = strconv.FormatFloat(raw, 'f', 0, 64)
	}
	var err error
	e.rate, err = units.ParseRate(cmp.Or(speed, "0"))
	if err != nil {
		return fmt.Errorf("the edge's speed %.40q is not a rate; write LinkSpeedRaw in bit/s, such as 1000000000",
			speed)
	}
	for name := range a {
		if !strings.HasPrefix(name, "linkspeed") && a.first(name) != "" && linkProperty().MatchString(name) {
			g.unread[name] = true
		}
	}
	g.edges = append(g.edges, e)
	return nil
}

// connect makes the map of a graph that is whole.
func (g *graph) connect(file string) (*Map, error) {
	if err := g.checkPositions(file); err != nil {
		return nil, err
	}
	for _, e := range g.edges {
		for _, end := range []string{e.source, e.target} {
			if _, known := g.routers[end]; !known {
				return nil, fault.Inputf("%s:%d: the edge ends at %.40q, which is no node's id; "+
					"add the node or remove the edge",
					file, e.line, end)
			}
		}
		from, to := g.routers[e.source], g.routers[e.target]
		g.addEdge(from, to, e.directed, e.rate, fibreDelay(g.positions[from], g.positions[to]))
	}
	g.noteMerged()
	if slices.ContainsFunc(g.Links, func(l Link) bool { return l.Delay[0] != Unknown }) {
		g.note("Delays are great-circle distances at %d km a millisecond, the speed of light in fibre; "+
			"real cables are longer.", fibreKmPerMs)
	}
	if len(g.unread) > 0 {
		const mostListed = 5
		names := slices.Sorted(maps.Keys(g.unread))
		g.note("Attributes of edges that are not used, since their unit is not known: %s. "+
			"A link's rate is its LinkSpeedRaw, in bit/s.", strings.Join(names[:min(len(names), mostListed)], ", "))
	}
	return g.finish(), nil
}

// checkPositions tells a mistake in a node's place from the places in a drawing, which half of SNDlib's networks have.
func (g *graph) checkPositions(file string) error {
	placed, off := 0, 0
	for _, at := range g.positions {
		if at != nil {
			placed++
		}
		if at.offEarth() {
			off++
		}
	}
	switch {
	case off == 0:
		return nil
	case off > 1 && 4*off >= placed:
		g.note("The coordinates of %d of %d nodes are not degrees, so all are taken for places in a drawing, "+
			"and give no delays.", off, placed)
		clear(g.positions)
		return nil
	}
	at := g.positions[slices.IndexFunc(g.positions, (*position).offEarth)]
	return fault.Inputf("%s:%d: latitude %v and longitude %v are not a place on Earth; %s",
		file, at.line, at.latitude, at.longitude, placeForm)
}

const fibreKmPerMs = 200

// fibreDelay is the time that light takes along the great circle, by the haversine formula.
func fibreDelay(a, b *position) time.Duration {
	if a == nil || b == nil {
		return Unknown
	}
	const earthRadiusKm, radians = 6371, math.Pi / 180
	north, east := math.Sin((b.latitude-a.latitude)*radians/2), math.Sin((b.longitude-a.longitude)*radians/2)
	h := north*north + math.Cos(a.latitude*radians)*math.Cos(b.latitude*radians)*east*east
	km := 2 * earthRadiusKm * math.Asin(math.Sqrt(min(1, h)))
	return time.Duration(km / fibreKmPerMs * float64(time.Millisecond)).Round(time.Microsecond)
}
