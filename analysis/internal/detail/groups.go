package detail

import (
	"testbed/netns/topo"
	"testbed/units"
)

// A picture has room for this many groups if they form a tree, and otherwise for fewer, with so many
// bundles between them.
const mostInTree, mostInMesh, mostBundlesInMesh = 20, 12, 24

// likeness is what the nodes of a group have in common.
type likeness struct {
	role topo.Role
	leaf bool
	// node is the node itself, or a leaf's neighbour.
	node topo.NodeID
	// rates are those to and from a leaf.
	rates [2]units.Rate
}

// groupNodes merges ever less alike nodes until the rest can be drawn. The origin's group is the first.
func groupNodes(t *topo.Topology, rates [][2]units.Rate) (groups []Group, groupOf []int) {
	degrees, asLeaf := make([]int, len(t.Nodes)), make([]likeness, len(t.Nodes))
	for i, l := range t.Links {
		degrees[l.From]++
		degrees[l.To]++
		asLeaf[l.To] = likeness{t.Nodes[l.To].Role, true, l.From, rates[i]}
		asLeaf[l.From] = likeness{t.Nodes[l.From].Role, true, l.To, [2]units.Rate{rates[i][1], rates[i][0]}}
	}
	for _, keep := range []struct{ leaves, places, rates bool }{
		{leaves: true, places: true}, {places: true, rates: true}, {places: true}, {rates: true}, {},
	} {
		groups, groupOf = []Group{{}}, make([]int, len(t.Nodes))
		known := map[likeness]int{}
		for id, n := range t.Nodes {
			like := likeness{role: n.Role, node: topo.NodeID(id)}
			if degrees[id] == 1 && !keep.leaves && (keep.places || n.Role != topo.Router) {
				like = asLeaf[id]
			}
			if !keep.places {
				like.node = 0
			}
			if !keep.rates {
				like.rates = [2]units.Rate{}
			}
			g, found := known[like]
			if !found && n.Role != topo.Origin {
				g, known[like], groups = len(groups), len(groups), append(groups, Group{})
			}
			if groups[g].Nodes == 0 {
				groups[g].Name, groups[g].Role = n.Name, n.Role
			}
			groups[g].Nodes++
			groupOf[id] = g
		}
		if drawable(t, len(groups), groupOf) {
			break
		}
	}
	return groups, groupOf
}

func drawable(t *topo.Topology, groups int, groupOf []int) bool {
	if groups > mostInTree {
		return false
	}
	bundles := map[[2]int]bool{}
	for _, l := range t.Links {
		if a, b := groupOf[l.From], groupOf[l.To]; a != b {
			bundles[[2]int{min(a, b), max(a, b)}] = true
		}
	}
	return len(bundles) < groups || groups <= mostInMesh && len(bundles) <= mostBundlesInMesh
}
