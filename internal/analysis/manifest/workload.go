package manifest

import (
	"errors"
	"fmt"
	"path/filepath"

	"testbed/analysis"
	"testbed/internal/analysis/metrics"
	"testbed/netns/topo"
	"testbed/netns/wire"
	"testbed/traces"
	"testbed/units"
)

// New describes a live run that has yet to start.
func New(run analysis.Run, w *metrics.Workload, ownPlayer bool) *Manifest {
	m := &Manifest{
		FormatVersion: analysis.FormatVersion, Run: run, OwnPlayer: ownPlayer,
		StartupBuffer: w.StartupBuffer, MeasureFrom: w.MeasureFrom, NewBytes: w.NewBytes, LocalAgents: w.LocalAgents,
	}
	for id, n := range w.Topology.Nodes {
		m.Nodes = append(m.Nodes, Node{Name: n.Name, Role: n.Role, Address: wire.Address(topo.NodeID(id))})
	}
	for _, l := range w.Topology.Links {
		link := Link{From: l.From, To: l.To, Rates: [2]units.Rate{l.Forward.MeanRate(), l.Reverse.MeanRate()}}
		link.Delays[0], link.Delays[1] = l.Forward.Delay, l.Reverse.Delay
		m.Links = append(m.Links, link)
	}
	for i, name := range w.Trace.Clients {
		m.Clients = append(m.Clients, Client{name, w.NodeOf[i]})
	}
	use := func(id int) {
		m.Objects = append(m.Objects, make([]Object, max(id+1-len(m.Objects), 0))...)
		m.Objects[id] = Object{w.Trace.Objects[id].Name, w.Trace.Objects[id].Size}
	}
	// The user's player may ask for anything.
	for id := 0; ownPlayer && id < len(w.Trace.Objects); id++ {
		use(id)
	}
	for _, v := range w.Trace.Viewings {
		viewing := Viewing{Start: v.Start, Client: v.Client}
		for _, p := range v.Parts {
			use(p.Object)
			viewing.Parts = append(viewing.Parts, Part(p))
		}
		m.Viewings = append(m.Viewings, viewing)
	}
	return m
}

// Workload is the inverse of New, as far as metrics need.
func (m *Manifest) Workload() *metrics.Workload {
	w := &metrics.Workload{
		Topology: m.topology(), Trace: &traces.Trace{},
		StartupBuffer: m.StartupBuffer, MeasureFrom: m.MeasureFrom, NewBytes: m.NewBytes, LocalAgents: m.LocalAgents,
	}
	for _, c := range m.Clients {
		w.Trace.Clients, w.NodeOf = append(w.Trace.Clients, c.Name), append(w.NodeOf, c.Node)
	}
	for _, o := range m.Objects {
		w.Trace.Objects = append(w.Trace.Objects, traces.Object{Name: o.Name, Size: o.Size})
	}
	for _, v := range m.Viewings {
		viewing := traces.Viewing{Start: v.Start, Client: v.Client}
		for _, p := range v.Parts {
			viewing.Parts = append(viewing.Parts, traces.Part(p))
		}
		w.Trace.Viewings = append(w.Trace.Viewings, viewing)
	}
	return w
}

func (m *Manifest) topology() *topo.Topology {
	t := &topo.Topology{Name: m.Run.Topology}
	for _, n := range m.Nodes {
		t.Nodes = append(t.Nodes, topo.Node{Name: n.Name, Role: n.Role})
	}
	for _, l := range m.Links {
		t.Links = append(t.Links, topo.Link{
			From: l.From, To: l.To,
			Forward: topo.Direction{Rate: l.Rates[0], Delay: l.Delays[0]}, Reverse: topo.Direction{Rate: l.Rates[1], Delay: l.Delays[1]},
		})
	}
	return t
}

func (m *Manifest) check() error {
	if m.Run.Simulated {
		return nil
	}
	if len(m.Clock) == 0 || m.Run.Speed <= 0 || m.StartupBuffer <= 0 {
		return errors.New("its clock, speed or startup buffer is missing")
	}
	if err := m.topology().Validate(); err != nil {
		return err
	}
	for _, n := range m.Nodes {
		if n.Capture != "" && !filepath.IsLocal(n.Capture) {
			return fmt.Errorf("the capture of %s lies outside the folder", n.Name)
		}
	}
	for _, c := range m.Clients {
		if c.Node < 0 || int(c.Node) >= len(m.Nodes) {
			return fmt.Errorf("there is no node %d", c.Node)
		}
	}
	for i, v := range m.Viewings {
		sound := v.Client >= 0 && v.Client < len(m.Clients) && len(v.Parts) > 0
		for _, p := range v.Parts {
			sound = sound && p.Object >= 0 && p.Object < len(m.Objects) && p.Offset >= 0 && p.Bytes > 0 && p.Bitrate > 0
		}
		if !sound {
			return fmt.Errorf("viewing %d has no client, or a part that cannot be played", i+1)
		}
	}
	return nil
}
