package topo

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"testbed/internal/words"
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

// join adds a link between two nodes.
func (t *Topology) join(from, to NodeID, l Link) {
	l.From, l.To = from, to
	t.Links = append(t.Links, l)
}

// symmetric is a link that is the same in both directions.
func symmetric(rate units.Rate, delay time.Duration, parameter string) Link {
	d := Direction{Rate: rate, Delay: delay}
	return Link{Forward: d, Reverse: d, Parameter: parameter}
}

// addClients deals clients out to the providers in turn, each on an access line.
func (t *Topology) addClients(prefix string, count int, providers []NodeID, plan accessPlan) {
	upgraded := 0
	for i, client := range t.addNumbered(prefix, count, Client) {
		// Each provider goes through the whole mix, from a start of its own.
		provider, turn := i%len(providers), i/len(providers)
		line := plan.lines[(turn+provider)%len(plan.lines)]
		if i < len(plan.demands) && !line.carries(plan.demands[i]) {
			line = lineFor(plan.demands[i])
			upgraded++
		}
		t.join(providers[provider], client, line.link(plan.parameter))
	}
	t.note("%s", plan.lines.note())
	if upgraded > 0 {
		t.note("%s more at once than that line carries, and so got a faster one.",
			words.CountAs(upgraded, "client plays", "clients play"))
	}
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
