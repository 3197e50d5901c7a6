package topo

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"testbed/units"
)

func (t *Topology) add(name string, role Role) NodeID {
	t.Nodes = append(t.Nodes, Node{Name: name, Role: role})
	return NodeID(len(t.Nodes) - 1)
}

// addNumbered adds nodes named prefix1, prefix2 and so on.
func (t *Topology) addNumbered(prefix string, count int, role Role) []NodeID {
	ids := make([]NodeID, count)
	for i := range ids {
		ids[i] = t.add(prefix+strconv.Itoa(i+1), role)
	}
	return ids
}

// join adds a link that is the same in both directions.
func (t *Topology) join(from, to NodeID, rate units.Rate, delay time.Duration) {
	d := Direction{Rate: rate, Delay: delay}
	t.Links = append(t.Links, Link{From: from, To: to, Forward: d, Reverse: d})
}

// addClients deals clients out to the providers in turn, each on an access line.
func (t *Topology) addClients(prefix string, count int, providers []NodeID, mix accessMix) {
	for i, client := range t.addNumbered(prefix, count, Client) {
		// Each provider goes through the whole mix, from a start of its own.
		provider, turn := i%len(providers), i/len(providers)
		line := mix[(turn+provider)%len(mix)]
		t.Links = append(t.Links, line.link(providers[provider], client))
	}
	t.note("%s", mix.note())
}

func (t *Topology) note(format string, args ...any) {
	t.Notes = append(t.Notes, strings.ToValidUTF8(fmt.Sprintf(format, args...), "?"))
}

func (t *Topology) nodeNames() []string {
	names := make([]string, len(t.Nodes))
	for i, n := range t.Nodes {
		names[i] = n.Name
	}
	return names
}
