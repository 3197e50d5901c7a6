package topo

import (
	"slices"

	"testbed/units"
)

// A place locates a node in the trees that hang from the core. Inside a tree
// there is only one way to go, so most nodes need no table.
type place struct {
	// up leads towards the core; a node of the core has none.
	up arc
	// down leads to the children, in the order of their numbers.
	down []arc
	// The node and those below it are numbered from first up to, but without, end.
	first, end int
	// root is the tree's top, as an index among the nodes of the core.
	root int
	// width is the least rate on the way from the root down to the node.
	width units.Rate
}

// stripTrees removes nodes with one link until none is left, gives every node
// its place, and returns the nodes that remain: the core.
func (t *Routes) stripTrees() []NodeID {
	t.places = make([]place, len(t.out))
	degree := make([]int, len(t.out))
	var leaves, stripped []NodeID
	for v, out := range t.out {
		t.places[v] = place{up: noArc, width: unshaped}
		if degree[v] = len(out); degree[v] == 1 {
			leaves = append(leaves, NodeID(v))
		}
	}
	below := make([]int, len(t.out))
	for ; len(leaves) > 0; leaves = leaves[1:] {
		v := leaves[0]
		for _, a := range t.out[v] {
			if parent := t.arcs[a].to; t.places[parent].up == noArc {
				t.places[v].up = a
				stripped = append(stripped, v)
				below[parent] += below[v] + 1
				if degree[parent]--; degree[parent] == 1 {
					leaves = append(leaves, parent)
				}
			}
		}
	}

	var core []NodeID
	next := 0
	for v := range t.places {
		if p := &t.places[v]; p.up == noArc {
			p.root, p.first, p.end = len(core), next, next+1
			next += below[v] + 1
			core = append(core, NodeID(v))
		}
	}
	// Parents were stripped after their children, so backwards they come first.
	for _, v := range slices.Backward(stripped) {
		p := &t.places[v]
		parent, down := &t.places[t.arcs[p.up].to], p.up.opposite()
		p.root, p.width = parent.root, min(parent.width, t.arcs[down].rate)
		p.first, p.end = parent.end, parent.end+1
		parent.end += below[v] + 1
		parent.down = append(parent.down, down)
	}
	return core
}
