package topo

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"testbed/internal/fault"
	"testbed/internal/strictyaml"
	"testbed/units"
)

// document is a topology file as it is written.
type document struct {
	Name              string                       `yaml:"name"`
	Notes             []string                     `yaml:"notes"`
	CongestionControl algorithm                    `yaml:"congestion_control"`
	Nodes             strictyaml.Ordered[nodeKeys] `yaml:"nodes"`
	Links             []linkKeys                   `yaml:"links"`
	Events            []eventKeys                  `yaml:"events"`
}

// An algorithm is checked as it is read, so that the error has its line.
type algorithm string

// UnmarshalText takes any name that a kernel could have.
func (a *algorithm) UnmarshalText(text []byte) error {
	*a = algorithm(text)
	return checkAlgorithm(string(text))
}

type nodeKeys struct {
	Role   Role         `yaml:"role"`
	Cache  *units.Quota `yaml:"cache"`
	Parent string       `yaml:"parent"`
}

type linkKeys struct {
	Line       strictyaml.Line
	From       string       `yaml:"from"`
	To         string       `yaml:"to"`
	Properties propertyKeys `yaml:",inline"`
	Medium     string       `yaml:"medium"`
}

type eventKeys struct {
	Line       strictyaml.Line
	At         *time.Duration `yaml:"at"`
	Link       []string       `yaml:"link"`
	Node       string         `yaml:"node"`
	Action     Action         `yaml:"action"`
	Properties propertyKeys   `yaml:",inline"`
}

// yamlReader turns a document into a Topology.
type yamlReader struct {
	*Topology
	file    string
	nodeIDs map[string]NodeID
	linkIDs map[ends]int
	// settings follows each link through the events.
	settings []linkSettings
	// Each rate trace is read once, however many links use it.
	tracesByNode map[*yaml.Node]*capacity
	tracesByPath map[string]*capacity
	// noted keeps a note about a trace from being made for each link.
	noted map[string]bool
	// lines locates each node, link and event.
	lines map[part][]int
}

func readYAML(file string, text []byte) (*Topology, error) {
	if countNodes(text) > maxNodes {
		return nil, fault.Inputf("%s: %w", file, tooManyNodes())
	}
	var doc document
	if err := strictyaml.DecodeLarge(file, text, &doc); err != nil {
		return nil, err
	}
	t := &Topology{Name: doc.Name, CongestionControl: string(doc.CongestionControl)}
	t.Notes = append(t.Notes, doc.Notes...)
	r := yamlReader{
		Topology: t, file: file, lines: map[part][]int{}, noted: map[string]bool{},
		nodeIDs: make(map[string]NodeID, len(doc.Nodes)), linkIDs: make(map[ends]int, len(doc.Links)),
		tracesByNode: map[*yaml.Node]*capacity{}, tracesByPath: map[string]*capacity{},
	}
	for _, n := range doc.Nodes {
		r.nodeIDs[n.Key] = NodeID(len(t.Nodes))
		t.Nodes = append(t.Nodes, Node{Name: n.Key, Role: n.Value.Role, Cache: n.Value.Cache, Parent: n.Value.Parent})
		r.lines[nodePart] = append(r.lines[nodePart], n.Line)
	}
	for _, l := range doc.Links {
		r.lines[linkPart] = append(r.lines[linkPart], int(l.Line))
		if err := r.link(l); err != nil {
			return nil, strictyaml.Errorf(file, int(l.Line), "%w", err)
		}
	}
	if err := r.events(doc.Events); err != nil {
		return nil, err
	}
	err := t.check()
	if f, located := errors.AsType[*flaw](err); located {
		return nil, strictyaml.Errorf(file, r.lines[f.part][f.index], "%w", f.error)
	}
	if err != nil {
		return nil, fault.Inputf("%s: %w", file, err)
	}
	return t, nil
}

func (r *yamlReader) node(name string) (NodeID, error) {
	if id, known := r.nodeIDs[name]; known {
		return id, nil
	}
	if len(r.Nodes) == 0 {
		return 0, fmt.Errorf("unknown node %q; list it under nodes", name)
	}
	return 0, fmt.Errorf("unknown node %q; %s", name, strictyaml.Suggest(name, r.nodeNames()))
}

func (r *yamlReader) pair(from, to string) (a, b NodeID, err error) {
	if a, err = r.node(from); err == nil {
		b, err = r.node(to)
	}
	return a, b, err
}

func (r *yamlReader) link(keys linkKeys) error {
	if keys.From == "" || keys.To == "" {
		return errors.New("the link lacks an end; give it both from and to")
	}
	from, to, err := r.pair(keys.From, keys.To)
	if err != nil {
		return err
	}
	settings := linkSettings{apart: map[string]bool{}}
	if err := settings.apply(keys.Properties, false, r); err != nil {
		return err
	}
	l := Link{From: from, To: to, Forward: settings.direction(0), Reverse: settings.direction(1), Medium: keys.Medium}
	r.linkIDs[endsOf(from, to)] = len(r.Links)
	r.Links, r.settings = append(r.Links, l), append(r.settings, settings)
	return nil
}

func (r *yamlReader) events(all []eventKeys) error {
	for _, keys := range all {
		if keys.At == nil {
			return strictyaml.Errorf(r.file, int(keys.Line), "the event has no time; add one such as \"at: 10s\"")
		}
	}
	slices.SortStableFunc(all, func(a, b eventKeys) int { return cmp.Compare(*a.At, *b.At) })
	for _, keys := range all {
		e := Event{At: *keys.At, Action: keys.Action}
		var err error
		switch {
		case (keys.Node == "") == (keys.Link == nil):
			err = errors.New("an event happens to one node or to one link; give either \"node: NAME\" or \"link: [FROM, TO]\"")
		case keys.Node != "":
			err = r.nodeEvent(&e, keys)
		default:
			err = r.linkEvent(&e, keys)
		}
		if err != nil {
			return strictyaml.Errorf(r.file, int(keys.Line), "%w", err)
		}
		r.Events = append(r.Events, e)
		r.lines[eventPart] = append(r.lines[eventPart], int(keys.Line))
	}
	return nil
}

func (r *yamlReader) nodeEvent(e *Event, keys eventKeys) (err error) {
	switch {
	case keys.Properties.written != nil:
		return errors.New("a node has no rate, delay or other link property; change its link in an event with \"link: [FROM, TO]\"")
	case e.Action == "":
		return errors.New("the event has no action; add crash, leave or rejoin")
	case !e.OnNode():
		return fmt.Errorf("%q is not an action on a node; use crash, leave or rejoin", e.Action)
	}
	e.Node, err = r.node(keys.Node)
	return err
}

func (r *yamlReader) linkEvent(e *Event, keys eventKeys) error {
	if len(keys.Link) != 2 {
		return errors.New("a link is named by its two ends; write \"link: [FROM, TO]\"")
	}
	from, to, err := r.pair(keys.Link[0], keys.Link[1])
	if err != nil {
		return err
	}
	var exists bool
	e.Link, exists = r.linkIDs[endsOf(from, to)]
	if !exists {
		return fmt.Errorf("there is no link between %s; name the ends of one listed under links", strings.Join(keys.Link, " and "))
	}
	switch changes := keys.Properties.written != nil; {
	case (e.Action == Down || e.Action == Up) && changes:
		return fmt.Errorf("the action %s takes no properties; change them in a second event at the same time", e.Action)
	case e.Action == Down || e.Action == Up:
		return nil
	case e.Action != "" && e.Action != Change:
		return fmt.Errorf("%q is not an action on a link; use down or up, or give the properties that change", e.Action)
	case !changes:
		return errors.New("the event does nothing; add \"action: down\", \"action: up\", or the properties that change")
	}
	settings := &r.settings[e.Link]
	err = settings.apply(keys.Properties, from != r.Links[e.Link].From, r)
	e.Action = Change
	e.Forward, e.Reverse = settings.direction(0), settings.direction(1)
	return err
}
