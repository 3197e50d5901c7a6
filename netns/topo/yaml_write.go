package topo

import (
	"encoding"
	"strconv"

	"go.yaml.in/yaml/v3"
)

// MarshalYAML describes a valid topology in one document that needs no other
// file, and that Load reads back as an equal Topology.
func (t *Topology) MarshalYAML() (any, error) {
	if err := t.Validate(); err != nil {
		return nil, err
	}
	w := yamlWriter{Topology: t, traces: map[*RateTrace]*yaml.Node{}}
	doc := &yaml.Node{Kind: yaml.MappingNode}
	putText(doc, "name", t.Name)
	if len(t.Notes) > 0 {
		notes := put(doc, "notes", &yaml.Node{Kind: yaml.SequenceNode})
		for _, note := range t.Notes {
			notes.Content = append(notes.Content, quotedIfNeeded(note))
		}
	}
	putText(doc, "congestion_control", t.CongestionControl)
	nodes := put(doc, "nodes", &yaml.Node{Kind: yaml.MappingNode})
	for _, n := range t.Nodes {
		entry := put(nodes, n.Name, oneLine())
		putText(entry, "role", string(n.Role))
		if n.Cache != nil {
			putText(entry, "cache", n.Cache.String())
		}
	}
	put(doc, "links", w.links())
	if len(t.Events) > 0 {
		put(doc, "events", w.events())
	}
	return doc, nil
}

type yamlWriter struct {
	*Topology
	// traces holds the first use of each trace; later ones are aliases.
	traces  map[*RateTrace]*yaml.Node
	anchors int
}

func (w *yamlWriter) links() *yaml.Node {
	list := &yaml.Node{Kind: yaml.SequenceNode}
	for _, l := range w.Links {
		entry := oneLine()
		putText(entry, "from", w.Nodes[l.From].Name)
		putText(entry, "to", w.Nodes[l.To].Name)
		for _, p := range properties {
			if p.differs(l.Forward, Direction{}) {
				w.putProperty(entry, "", p, l.Forward)
			}
			if p.differs(l.Reverse, l.Forward) {
				w.putProperty(entry, "reverse_", p, l.Reverse)
			}
		}
		putText(entry, "medium", l.Medium)
		list.Content = append(list.Content, entry)
	}
	return list
}

func (w *yamlWriter) events() *yaml.Node {
	list := &yaml.Node{Kind: yaml.SequenceNode}
	current := append([]Link(nil), w.Links...)
	for _, e := range w.Events {
		entry := oneLine()
		putText(entry, "at", formatTime(e.At))
		if e.OnNode() {
			putText(entry, "node", w.Nodes[e.Node].Name)
		} else {
			l := w.Links[e.Link]
			put(entry, "link", &yaml.Node{Kind: yaml.SequenceNode, Content: []*yaml.Node{
				quotedIfNeeded(w.Nodes[l.From].Name), quotedIfNeeded(w.Nodes[l.To].Name),
			}})
		}
		if e.Action == Change {
			w.putChange(entry, &current[e.Link], e)
		} else {
			putText(entry, "action", string(e.Action))
		}
		list.Content = append(list.Content, entry)
	}
	return list
}

// putChange writes both directions of what changes, so that neither depends on the other.
func (w *yamlWriter) putChange(entry *yaml.Node, l *Link, e Event) {
	same := e.Forward == l.Forward && e.Reverse == l.Reverse
	for i, p := range properties {
		// A change must name a property, even if it leaves all as they were.
		if p.differs(e.Forward, l.Forward) || p.differs(e.Reverse, l.Reverse) || same && i == 0 {
			w.putProperty(entry, "", p, e.Forward)
			w.putProperty(entry, "reverse_", p, e.Reverse)
		}
	}
	l.Forward, l.Reverse = e.Forward, e.Reverse
}

// A property is a key of a link, and how to write its value.
type property struct {
	key  string
	text func(Direction) string
}

const rateKey = "rate"

var properties = []property{
	{rateKey, func(d Direction) string { return textOr(d.Rate, unshapedWord) }},
	{"delay", func(d Direction) string { return formatTime(d.Delay) }},
	{"jitter", func(d Direction) string { return formatTime(d.Jitter) }},
	{"reorder", func(d Direction) string { return strconv.FormatBool(d.Reorder) }},
	{"loss", func(d Direction) string { return d.Loss.String() }},
	{"loss_burst", func(d Direction) string { return strconv.FormatFloat(d.LossBurst, 'f', -1, 64) }},
	{"queue", func(d Direction) string { return textOr(d.Queue, defaultQueueWord) }},
}

func (p property) differs(a, b Direction) bool {
	return a != b && (p.text(a) != p.text(b) || p.key == rateKey && a.Trace != b.Trace)
}

func (w *yamlWriter) putProperty(entry *yaml.Node, prefix string, p property, d Direction) {
	if p.key != rateKey || d.Trace == nil {
		put(entry, prefix+p.key, &yaml.Node{Kind: yaml.ScalarNode, Value: p.text(d)})
		return
	}
	first := w.traces[d.Trace]
	if first == nil {
		w.traces[d.Trace] = put(entry, prefix+"rate_trace", quotedIfNeeded(formatSteps(d.Trace)))
		return
	}
	if first.Anchor == "" {
		w.anchors++
		first.Anchor = "trace" + strconv.Itoa(w.anchors)
	}
	put(entry, prefix+"rate_trace", &yaml.Node{Kind: yaml.AliasNode, Value: first.Anchor, Alias: first})
}

// exactText writes a quantity of package units, which cannot fail.
func exactText(quantity encoding.TextMarshaler) string {
	text, _ := quantity.MarshalText()
	return string(text)
}

func textOr[T interface {
	~int64
	encoding.TextMarshaler
}](quantity T, ifZero string) string {
	if quantity == 0 {
		return ifZero
	}
	return exactText(quantity)
}

func oneLine() *yaml.Node { return &yaml.Node{Kind: yaml.MappingNode, Style: yaml.FlowStyle} }

func quotedIfNeeded(text string) *yaml.Node {
	n := new(yaml.Node)
	n.SetString(text)
	if n.Style == yaml.LiteralStyle {
		n.Style = yaml.DoubleQuotedStyle
	}
	return n
}

func put(mapping *yaml.Node, key string, value *yaml.Node) *yaml.Node {
	mapping.Content = append(mapping.Content, quotedIfNeeded(key), value)
	return value
}

// putText leaves out a key whose text is empty.
func putText(mapping *yaml.Node, key, text string) {
	if text != "" {
		put(mapping, key, quotedIfNeeded(text))
	}
}
