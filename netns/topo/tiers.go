package topo

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"testbed/internal/strictyaml"
)

// mostTiers is far more than any network has, and keeps the walks up the parents short.
const mostTiers = 16

// Parents maps each proxy that has a parent to it.
func (t *Topology) Parents() map[NodeID]NodeID {
	proxies, byName := t.WithRole(Proxy), map[string]NodeID{}
	for _, id := range proxies {
		byName[t.Nodes[id].Name] = id
	}
	parents := map[NodeID]NodeID{}
	for _, id := range proxies {
		if parent, known := byName[t.Nodes[id].Parent]; known && t.Nodes[id].Parent != "" {
			parents[id] = parent
		}
	}
	return parents
}

// Tiers maps each proxy of a valid topology to its tier. An edge, which is no proxy's
// parent, is in tier 0, and a parent is one tier above the highest of its children.
func (t *Topology) Tiers() map[NodeID]int {
	parents, tiers := t.Parents(), map[NodeID]int{}
	for _, id := range t.WithRole(Proxy) {
		for tier, more := 0, true; more; tier++ {
			tiers[id] = max(tiers[id], tier)
			id, more = parents[id]
		}
	}
	return tiers
}

func (c checker) parents() error {
	parents := c.Parents()
	for i, n := range c.Nodes {
		if n.Parent == "" {
			continue
		}
		if err := c.parentOf(NodeID(i), parents); err != nil {
			return &flaw{nodePart, i, fmt.Errorf("node %q: %w", n.Name, err)}
		}
	}
	return nil
}

func (c checker) parentOf(id NodeID, parents map[NodeID]NodeID) error {
	n := c.Nodes[id]
	if n.Role != Proxy {
		return errors.New("only a proxy has a parent; remove it, since a client asks its nearest proxy")
	}
	at, more := parents[id]
	if !more {
		names := c.nodeNames()
		other := slices.Index(names, n.Parent)
		if other < 0 {
			return fmt.Errorf("unknown parent %.70q; %s", n.Parent, strictyaml.Suggest(n.Parent, names))
		}
		return fmt.Errorf("its parent %s has the role %s; name a proxy, or leave it out for misses to go to the origin",
			n.Parent, c.Nodes[other].Role)
	}
	for chain := []string{n.Name}; more; at, more = parents[at] {
		name := c.Nodes[at].Name
		if slices.Contains(chain, name) {
			return fmt.Errorf("its misses would go round for ever, from %s to %s; give the top proxy no parent",
				strings.Join(chain, " to "), name)
		}
		chain = append(chain, name)
		if len(chain) > mostTiers {
			return fmt.Errorf("its parents make more than %d tiers; use fewer", mostTiers)
		}
	}
	return nil
}
