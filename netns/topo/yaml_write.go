package topo

import (
	"bufio"
	"encoding"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"testbed/internal/lazy"
)

// WriteYAML describes a valid topology in one document that needs no other
// file, and that Load reads back as an equal Topology.
func (t *Topology) WriteYAML(to io.Writer) error {
	if err := t.Validate(); err != nil {
		return err
	}
	// The YAML library's encoder keeps a whole document in memory, at 20 kB a node.
	w := yamlWriter{Topology: t, out: bufio.NewWriter(to), traces: map[*RateTrace]int{}}
	if t.Name != "" {
		w.line("name: %s", quoted(t.Name))
	}
	if len(t.Notes) > 0 {
		w.line("notes:")
	}
	for _, note := range t.Notes {
		w.line("  - %q", note)
	}
	if t.CongestionControl != "" {
		w.line("congestion_control: %s", quoted(t.CongestionControl))
	}
	w.nodes()
	w.links()
	w.events()
	return w.out.Flush()
}

type yamlWriter struct {
	*Topology
	// out keeps its first error for Flush.
	out *bufio.Writer
	// traces numbers the traces written so far, for later uses to refer to.
	traces map[*RateTrace]int
}

func (w yamlWriter) line(format string, args ...any) { _, _ = fmt.Fprintf(w.out, format+"\n", args...) }

func (w yamlWriter) name(id NodeID) string { return quoted(w.Nodes[id].Name) }

func (w yamlWriter) nodes() {
	w.line("nodes:")
	for _, n := range w.Nodes {
		keys := "role: " + string(n.Role)
		if n.Cache != nil {
			keys += ", cache: " + n.Cache.String()
		}
		if n.Parent != "" {
			keys += ", parent: " + quoted(n.Parent)
		}
		w.line("  %s: {%s}", quoted(n.Name), keys)
	}
}

func (w yamlWriter) links() {
	w.line("links:")
	for _, l := range w.Links {
		keys := []string{"from: " + w.name(l.From), "to: " + w.name(l.To)}
		for _, p := range properties {
			if p.differs(l.Forward, Direction{}) {
				keys = append(keys, w.property(p, l.Forward))
			}
			if p.differs(l.Reverse, l.Forward) {
				keys = append(keys, reversePrefix+w.property(p, l.Reverse))
			}
		}
		if l.Medium != "" {
			keys = append(keys, "medium: "+quoted(l.Medium))
		}
		w.line("  - {%s}", strings.Join(keys, ", "))
	}
}

func (w yamlWriter) events() {
	if len(w.Events) == 0 {
		return
	}
	w.line("events:")
	current := slices.Clone(w.Links)
	for _, e := range w.Events {
		if e.OnNode() {
			w.line("  - {at: %s, node: %s, action: %s}", formatTime(e.At), w.name(e.Node), e.Action)
			continue
		}
		l, what := &current[e.Link], "action: "+string(e.Action)
		if e.Action == Change {
			what = w.change(*l, e)
			l.Forward, l.Reverse = e.Forward, e.Reverse
		}
		w.line("  - {at: %s, link: [%s, %s], %s}", formatTime(e.At), w.name(l.From), w.name(l.To), what)
	}
}

// change gives both directions of what changes, so that neither depends on the other.
func (w yamlWriter) change(before Link, e Event) string {
	var keys []string
	for _, p := range properties {
		if p.differs(e.Forward, before.Forward) || p.differs(e.Reverse, before.Reverse) {
			keys = append(keys, w.property(p, e.Forward), reversePrefix+w.property(p, e.Reverse))
		}
	}
	if keys == nil {
		// A change must name a property, even if it leaves all as they were.
		keys = append(keys, w.property(properties[0], e.Forward), reversePrefix+w.property(properties[0], e.Reverse))
	}
	return strings.Join(keys, ", ")
}

func (p property) differs(a, b Direction) bool {
	return a != b && (p.write(a) != p.write(b) || p.key == rateKey && a.Trace != b.Trace)
}

func (w yamlWriter) property(p property, d Direction) string {
	switch {
	case p.key != rateKey || d.Trace == nil:
		return p.key + ": " + p.write(d)
	case w.traces[d.Trace] > 0:
		return fmt.Sprintf("rate_trace: *trace%d", w.traces[d.Trace])
	}
	w.traces[d.Trace] = len(w.traces) + 1
	return fmt.Sprintf("rate_trace: &trace%d %s", w.traces[d.Trace], formatSteps(d.Trace))
}

// exactText writes a quantity of package units, which cannot fail.
func exactText(quantity encoding.TextMarshaler) string {
	text, _ := quantity.MarshalText()
	return string(text)
}

func textOr[T interface {
	~int64 | ~float64
	encoding.TextMarshaler
}](quantity T, ifZero string) string {
	if quantity == 0 {
		return ifZero
	}
	return exactText(quantity)
}

var (
	plainWord = lazy.Regexp(`^[A-Za-z][\w.-]*$`)
	yamlWords = []string{"null", "true", "false", "yes", "no", "on", "off", "y", "n"}
)

// quoted leaves alone only what every YAML reader takes for a string. Go's escapes are all YAML's too.
func quoted(text string) string {
	if plainWord().MatchString(text) && !slices.Contains(yamlWords, strings.ToLower(text)) {
		return text
	}
	return strconv.Quote(text)
}
