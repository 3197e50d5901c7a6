package plan

import (
	"slices"

	"testbed/emul/internal/host"
	"testbed/netns/topo"
	"testbed/traces"
)

// Subnet is a topology without some of its clients.
type Subnet struct {
	*topo.Topology
	// Kept lists the links of the whole topology that remain.
	Kept []int
	// nodeOf and linkOf give the new index of what remains, and -1 for the rest.
	nodeOf []topo.NodeID
	linkOf []int
}

// NewSubnet leaves out the clients that are not wanted, unless they may forward for others.
func NewSubnet(t *topo.Topology, wanted map[topo.NodeID]bool) *Subnet {
	degree := make([]int, len(t.Nodes))
	for _, l := range t.Links {
		degree[l.From]++
		degree[l.To]++
	}
	s := &Subnet{
		Topology: &topo.Topology{Name: t.Name, CongestionControl: t.CongestionControl, Notes: t.Notes},
		nodeOf:   slices.Repeat([]topo.NodeID{-1}, len(t.Nodes)),
		linkOf:   slices.Repeat([]int{-1}, len(t.Links)),
	}
	for id, n := range t.Nodes {
		if n.Role != topo.Client || degree[id] > 1 || wanted[topo.NodeID(id)] {
			s.nodeOf[id] = topo.NodeID(len(s.Nodes))
			s.Nodes = append(s.Nodes, n)
		}
	}
	for i, l := range t.Links {
		l.From, l.To = s.nodeOf[l.From], s.nodeOf[l.To]
		if l.From >= 0 && l.To >= 0 {
			s.linkOf[i] = len(s.Links)
			s.Links, s.Kept = append(s.Links, l), append(s.Kept, i)
		}
	}
	s.SetEvents(t.Events)
	return s
}

// Node is the new ID of a node that remains.
func (s *Subnet) Node(id topo.NodeID) topo.NodeID { return s.nodeOf[id] }

// SetEvents takes those events of the whole topology that happen to what remains.
func (s *Subnet) SetEvents(events []topo.Event) {
	s.Events = nil
	for _, e := range events {
		if e.OnNode() {
			e.Node, e.Link = s.nodeOf[e.Node], 0
		} else {
			e.Node, e.Link = 0, s.linkOf[e.Link]
		}
		if e.Node >= 0 && e.Link >= 0 {
			s.Events = append(s.Events, e)
		}
	}
}

// Snapshots gives the state with which a node starts.
type Snapshots = func(topo.NodeID) *host.Snapshot

// MeasuredOn is the plan of the measured viewings alone, on a subnet that has
// their clients. The nodes that run at the start get what snapshot gives them.
// lacking has parts that each cache fetched for the other viewings.
func (p *Plan) MeasuredOn(s *Subnet, snapshot Snapshots, lacking map[topo.NodeID][]traces.Part) *Plan {
	part := *p
	part.Topology, part.Background, part.NodeOf, part.Places = s.Topology, nil, nil, nil
	part.Settings.Topology, part.Settings.Origin = AsConfigured(s.Topology), s.nodeOf[p.Settings.Origin]
	part.Warm = &Warm{At: p.Start(), Nodes: map[topo.NodeID]*host.Snapshot{}}
	for _, place := range p.Places {
		id := s.nodeOf[place.ID]
		if id < 0 {
			continue
		}
		if _, running := p.AtStart(place.ID); running {
			part.Warm.Nodes[id] = snapshot(place.ID)
		}
		place.ID, place.Upstream, place.Entry = id, s.nodeOf[place.Upstream], s.nodeOf[place.Entry]
		part.Places = append(part.Places, place)
	}
	part.Trace = &traces.Trace{Objects: p.Trace.Objects, Titles: p.Trace.Titles}
	clientOf := map[int]int{}
	for i, v := range p.Trace.Viewings {
		if !p.Measured(i + 1) {
			continue
		}
		if _, known := clientOf[v.Client]; !known {
			clientOf[v.Client] = len(part.NodeOf)
			part.Trace.Clients = append(part.Trace.Clients, p.Trace.Clients[v.Client])
			part.NodeOf = append(part.NodeOf, s.nodeOf[p.NodeOf[v.Client]])
		}
		v.Client = clientOf[v.Client]
		part.Trace.Viewings = append(part.Trace.Viewings, v)
	}
	renumbered := map[topo.NodeID][]traces.Part{}
	for id, parts := range lacking {
		renumbered[s.nodeOf[id]] = parts
	}
	part.addLeadIn(renumbered)
	return &part
}

// AsConfigured is the topology as agents may know it: without its future.
func AsConfigured(t *topo.Topology) *topo.Topology {
	known := &topo.Topology{Name: t.Name, Nodes: t.Nodes, Links: slices.Clone(t.Links)}
	for i := range known.Links {
		for _, d := range []*topo.Direction{&known.Links[i].Forward, &known.Links[i].Reverse} {
			d.Rate, d.Trace = d.MeanRate(), nil
		}
	}
	return known
}
