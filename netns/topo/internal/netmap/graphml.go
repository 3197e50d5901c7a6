package netmap

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"io"
	"maps"
	"strings"

	"golang.org/x/net/html/charset"

	"testbed/internal/fault"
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

type graphMLReader struct {
	*graph
	// names maps the id of a key to its attribute's name, in lower case.
	names map[string]string
	// defaults is those of a "node", an "edge" or "all".
	defaults map[string]attributes
	graphs   int
	directed bool
}

// mostDefaults bounds the work for each node and edge, which gets a copy of them.
const mostDefaults = 200

var (
	errSecondGraph = errors.New("a second graph starts here; keep one in a file")
	errNestedGraph = errors.New("the node holds a graph of its own; ungroup it in the editor that made the file")
)

// GraphML reads a graph in XML.
func GraphML(file string, text []byte, limits Limits) (*Map, error) {
	r := graphMLReader{
		graph: newGraph(limits), names: map[string]string{},
		defaults: map[string]attributes{"node": {}, "edge": {}, "all": {}},
	}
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
			return nil, fault.Inputf("%s:%d: not valid XML (%s); "+
				"check that the file is whole and in the encoding that it declares",
				file, syntax.Line, syntax.Msg)
		}
		if err != nil {
			return nil, fault.Inputf("%s:%d: %w", file, line, err)
		}
	}
	if len(r.Labels) == 0 {
		return nil, fault.Inputf("%s: there is no <node> in the file; "+
			"use a GraphML map such as those of the Internet Topology Zoo", file)
	}
	return r.connect(file)
}

func (r *graphMLReader) element(stream *xml.Decoder, start xml.StartElement, line int) error {
	switch start.Name.Local {
	case "graph":
		r.graphs++
		if r.graphs > 1 {
			return errSecondGraph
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
		return r.take(start.Name.Local, e, line)
	}
	return nil
}

func (r *graphMLReader) take(kind string, e element, line int) error {
	if kind == "key" {
		return r.key(e)
	}
	a := maps.Clone(r.defaults["all"])
	maps.Copy(a, r.defaults[kind])
	for _, d := range e.Data {
		a[r.names[d.Key]] = d.Value
	}
	if kind == "edge" {
		directed := e.Directed == "true" || r.directed && e.Directed != "false"
		return r.edge(edge{source: e.Source, target: e.Target, directed: directed, line: line}, a)
	}
	if e.Nested != nil {
		return errNestedGraph
	}
	return r.node(e.ID, a, line)
}

func (r *graphMLReader) key(e element) error {
	name := strings.ToLower(cmp.Or(e.Name, e.ID))
	r.names[e.ID] = name
	defaults := r.defaults[cmp.Or(e.For, "all")]
	if defaults == nil || e.Default == "" {
		return nil
	}
	if len(defaults) == mostDefaults {
		return errors.New("too many keys have a default; remove those that the map does not need")
	}
	defaults[name] = e.Default
	return nil
}
