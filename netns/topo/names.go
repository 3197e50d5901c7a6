package topo

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"testbed/internal/strictyaml"
)

// A namer turns the labels of an imported file into distinct host names.
type namer struct {
	// prefix goes before a label that is only a number, or has no usable letter.
	prefix string
	// uses counts how often each name was wanted.
	uses map[string]int
}

// newNamer keeps clear of the names that the topology has already.
func newNamer(t *Topology, prefix string) namer {
	n := namer{prefix, map[string]int{"localhost": 1}}
	for _, node := range t.Nodes {
		n.uses[node.Name] = 1
	}
	return n
}

// slug makes "cadiz-sur" of "Cádiz (Sur)".
func (n namer) slug(label string) string {
	const longest = 50 // leaves room for a number
	unaccented := strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Mn, r) {
			return -1
		}
		return unicode.ToLower(r)
	}, norm.NFD.String(label))
	name := strings.Join(strings.FieldsFunc(unaccented, func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < '0' || r > '9') && r != '_'
	}), "-")
	name = strings.Trim(name[:min(len(name), longest)], "-_")
	if name == "" || numericName().MatchString(name) {
		return n.prefix + name
	}
	return name
}

func (n namer) name(label string) string {
	base := n.slug(label)
	name := base
	for n.uses[name] > 0 {
		n.uses[base]++
		name = base + "-" + strconv.Itoa(n.uses[base])
	}
	n.uses[name] = 1
	return name
}

// find looks a node up by its name, or by the label that the name was made of.
func (n namer) find(t *Topology, among []NodeID, label string) (NodeID, error) {
	var known []string
	wanted := n.slug(label)
	for _, id := range among {
		if t.Nodes[id].Name == wanted {
			return id, nil
		}
		known = append(known, t.Nodes[id].Name)
	}
	return 0, fmt.Errorf("unknown %s %q; %s", t.Nodes[among[0]].Role, label, strictyaml.Suggest(label, known))
}
