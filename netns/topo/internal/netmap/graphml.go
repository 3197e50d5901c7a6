package netmap

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/net/html/charset"

	"testbed/internal/fault"
	"testbed/units"
)

// element is a key, a node or an edge.
type element struct {
	ID       string `xml:"id,attr"`
	For      string `xml:"for,attr"`
	Name     string `xml:"attr.name,attr"`
	Default  string `xml:"default"`
	Source   string `xml:"source,attr"`
	Target   string `xml:"target,attr"`
	Directed string `xml:"directed,attr"`
	Data     []struct {
		Key   string `xml:"key,attr"`
		Value string `xml:",chardata"`
	} `xml:"data"`
	Nested *struct{} `xml:"graph"`
}

type position struct{ latitude, longitude float64 }

type edge struct {
	source, target string
	directed       bool
	rate           units.Rate
	line           int
}

type graphReader struct {
	*draft
	// names maps the id of a key to its attribute's name, in lower case.
	names map[string]string
	// defaults holds the default of each attribute of a "node" or an "edge".
	defaults  map[[2]string]string
	routers   map[string]int
	positions []*position
	// edges wait for the end, since one may come before its nodes.
	edges    []edge
	graphs   int
	directed bool
}

// GraphML reads a graph with the attributes of the Internet Topology Zoo:
// label, Latitude and Longitude on nodes, and LinkSpeedRaw on edges.
func GraphML(file string, text []byte, limits Limits) (*Map, error) {
	r := graphReader{draft: newDraft(limits), names: map[string]string{}, defaults: map[[2]string]string{}, routers: map[string]int{}}
	stream := xml.NewDecoder(bytes.NewReader(text))
	stream.CharsetReader = func(label string, input io.Reader) (io.Reader, error) {
		if strings.HasPrefix(strings.ToLower(label), "utf-16") {
			return input, nil // converted when the file was read
		}
		return charset.NewReaderLabel(label, input)
	}
	for {
		line, _ := stream.InputPos()
		token, err := stream.Token()
		if errors.Is(err, io.EOF) {
			break
		}
		if start, ok := token.(xml.StartElement); ok {
			err = r.element(stream, start, line)
		}
		if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			return nil, fault.Inputf("%s:%d: not valid XML (%s); check that the file is whole and in the encoding that it declares", file, syntax.Line, syntax.Msg)
		}
		if err = cmp.Or(err, r.checkSize()); err != nil {
			return nil, fault.Inputf("%s:%d: %w", file, line, err)
		}
	}
	if len(r.Labels) == 0 {
		return nil, fault.Inputf("%s: there is no <node> in the file; use a GraphML map such as those of the Internet Topology Zoo", file)
	}
	for _, e := range r.edges {
		for _, end := range []string{e.source, e.target} {
			if _, known := r.routers[end]; !known {
				return nil, fault.Inputf("%s:%d: the edge ends at %.40q, which is no node's id; add the node or remove the edge", file, e.line, end)
			}
		}
		from, to := r.routers[e.source], r.routers[e.target]
		r.addEdge(from, to, e.directed, e.rate, fibreDelay(r.positions[from], r.positions[to]))
	}
	r.noteMerged()
	if slices.ContainsFunc(r.Links, func(l Link) bool { return l.Delay[0] != Unknown }) {
		r.note("Delays are great-circle distances at %d km a millisecond, the speed of light in fibre; "+
			"real cables are longer.", fibreKmPerMs)
	}
	return r.finish(), nil
}

func (r *graphReader) element(stream *xml.Decoder, start xml.StartElement, line int) error {
	switch start.Name.Local {
	case "graph":
		if r.graphs++; r.graphs > 1 {
			return errors.New("a second graph starts here; keep one in a file")
		}
		for _, a := range start.Attr {
			r.directed = r.directed || a.Name.Local == "edgedefault" && a.Value == "directed"
		}
	case "hyperedge":
		return errors.New("a link has two ends; replace the hyperedge with a node and an edge to each of its ends")
	case "key", "node", "edge":
		var e element
		if err := stream.DecodeElement(&e, &start); err != nil {
			return err
		}
		switch start.Name.Local {
		case "node":
			return r.node(e)
		case "edge":
			return r.edge(e, line)
		}
		r.names[e.ID] = strings.ToLower(cmp.Or(e.Name, e.ID))
		r.defaults[[2]string{cmp.Or(e.For, "all"), r.names[e.ID]}] = e.Default
	}
	return nil
}

// attribute is the value of the first of the names that a node or an edge has.
func (r *graphReader) attribute(e element, kind string, names ...string) string {
	for _, name := range names {
		value := cmp.Or(r.defaults[[2]string{kind, name}], r.defaults[[2]string{"all", name}])
		for _, d := range e.Data {
			if r.names[d.Key] == name {
				value = d.Value
			}
		}
		if value = strings.TrimSpace(value); value != "" {
			return value
		}
	}
	return ""
}

func (r *graphReader) node(e element) error {
	if _, taken := r.routers[e.ID]; taken || e.ID == "" {
		return fmt.Errorf("the node's id %.40q is empty or used twice; give each node its own", e.ID)
	}
	if e.Nested != nil {
		return errors.New("the node holds a graph of its own; ungroup it in the editor that made the file")
	}
	r.routers[e.ID] = r.addRouter(cmp.Or(r.attribute(e, "node", "label", "name"), e.ID))
	latitude, longitude := r.attribute(e, "node", "latitude", "lat"), r.attribute(e, "node", "longitude", "lon", "lng")
	var at *position
	if latitude != "" && longitude != "" {
		north, northErr := strconv.ParseFloat(latitude, 64)
		east, eastErr := strconv.ParseFloat(longitude, 64)
		onEarth := math.Abs(north) <= 90 && math.Abs(east) <= 360
		if northErr != nil || eastErr != nil || !onEarth {
			return fmt.Errorf("latitude %.20q and longitude %.20q are not a place on Earth; write degrees, such as 51.5 and -0.13", latitude, longitude)
		}
		at = &position{north, east}
	}
	r.positions = append(r.positions, at)
	return nil
}

func (r *graphReader) edge(e element, line int) error {
	if len(r.edges) == r.limits.Links {
		return fmt.Errorf("the map has more than %d edges; use a part of it", r.limits.Links)
	}
	speed := r.attribute(e, "edge", "linkspeedraw")
	number, prefix := r.attribute(e, "edge", "linkspeed"), r.attribute(e, "edge", "linkspeedunits")
	if speed == "" && number != "" && prefix != "" {
		speed = number + prefix[:1] + "bit"
	}
	rate, err := units.ParseRate(cmp.Or(speed, "0"))
	if err != nil {
		return fmt.Errorf("the edge's speed %.40q is not a rate; write LinkSpeedRaw in bit/s, such as 1000000000", speed)
	}
	directed := e.Directed == "true" || r.directed && e.Directed != "false"
	r.edges = append(r.edges, edge{e.Source, e.Target, directed, rate, line})
	return nil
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
