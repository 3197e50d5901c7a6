package advise

import (
	"iter"
	"math"
	"slices"

	"testbed/internal/fault"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

// proxy is one of the topology's. Proxies are numbered in its order.
type proxy struct {
	// parent is noParent if the misses go to the origin. root is the proxy whose misses do in the end.
	parent, root int
	// fixed is the size of a parent that has its own, which outlasts --proxy-cache.
	fixed *units.Bytes
}

const noParent = -1

type proxies []proxy

func findProxies(network *topo.Topology, t *traces.Trace) (proxies, error) {
	ids, parents, tiers := network.WithRole(topo.Proxy), network.Parents(), network.Tiers()
	if len(ids) > math.MaxUint16 {
		return nil, fault.Inputf("--topology: advise takes at most %d proxies", math.MaxUint16)
	}
	all := make(proxies, len(ids))
	for i, id := range ids {
		p := &all[i]
		p.parent, p.root = noParent, i
		for parent, has := parents[id]; has; parent, has = parents[parent] {
			p.root = slices.Index(ids, parent)
			if p.parent == noParent {
				p.parent = p.root
			}
		}
		if own := network.Nodes[id].Cache; own != nil && tiers[id] > 0 {
			p.fixed = new(own.Of(t.DistinctBytes()))
		}
	}
	return all, nil
}

func (all proxies) tiered() bool {
	return slices.ContainsFunc(all, func(p proxy) bool { return p.parent != noParent })
}

// capacity is the proxy's at a point of a curve.
func (p proxy) capacity(size units.Bytes) units.Bytes {
	if p.fixed != nil {
		return *p.fixed
	}
	return size
}

func (all proxies) total(size units.Bytes) (total units.Bytes) {
	for _, p := range all {
		total += p.capacity(size)
	}
	return total
}

// sized counts the proxies whose size the curves vary.
func (all proxies) sized() int { return int(all.total(1) - all.total(0)) }

// tree yields the proxies that have the same root as one.
func (all proxies) tree(of uint16) iter.Seq2[int, proxy] {
	return func(yield func(int, proxy) bool) {
		for i, p := range all {
			if p.root == all[of].root && !yield(i, p) {
				return
			}
		}
	}
}
