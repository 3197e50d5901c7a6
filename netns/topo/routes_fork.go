package topo

import (
	"slices"
)

// Fork is a hop of a multicast, and the members that lie beyond it.
type Fork struct {
	Hop
	Members []NodeID
}

// Forks says where a node sends copies of a multicast: it groups the other members by their next hop from it.
func (t *Routes) Forks(at NodeID, members []NodeID) (forks []Fork) {
	for _, member := range members {
		if member == at {
			continue
		}
		hop := t.Next(at, member)
		i := slices.IndexFunc(forks, func(f Fork) bool { return f.Hop == hop })
		if i < 0 {
			i, forks = len(forks), append(forks, Fork{Hop: hop})
		}
		forks[i].Members = append(forks[i].Members, member)
	}
	return forks
}

// Tree lists the hops of a multicast from a node to some members, one for each copy that crosses a link.
// Where two routes part and meet again, their copies stay apart.
func (t *Routes) Tree(from NodeID, members []NodeID) (hops []Hop) {
	for _, fork := range t.Forks(from, members) {
		hops = append(append(hops, fork.Hop), t.Tree(fork.To, fork.Members)...)
	}
	return hops
}
