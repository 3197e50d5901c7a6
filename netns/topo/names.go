package topo

import (
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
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
	if name == "" || numericName.MatchString(name) {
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
