package analysis

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"testbed/netns/topo"

	"testbed/internal/runs/record"
)

// topology has what routes and metrics depend on.
func (m *runRecord) topology() *topo.Topology {
	t := &topo.Topology{}
	for _, n := range m.Nodes {
		t.Nodes = append(t.Nodes, topo.Node{Name: n.Name, Role: n.Role, Parent: n.Parent})
	}
	for _, l := range m.Links {
		t.Links = append(t.Links, topo.Link{
			From: l.From, To: l.To,
			Forward: topo.Direction{Rate: l.Rates[0], Delay: l.Delays[0]},
			Reverse: topo.Direction{Rate: l.Rates[1], Delay: l.Delays[1]},
		})
	}
	return t
}

// check reports whether the record hangs together.
func (m *runRecord) check() error {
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
	return m.checkTitles()
}

func (m *runRecord) checkTitles() error {
	for i, t := range m.Titles {
		sound := len(t.Renditions) > 0 && !slices.ContainsFunc(t.Durations, func(d time.Duration) bool { return d <= 0 })
		for _, r := range slices.Concat(t.Renditions, t.Audio) {
			sound = sound && m.fits(r, len(t.Durations))
		}
		if !sound {
			return fmt.Errorf("title %d has no rendition, or one that does not fit its segments", i+1)
		}
	}
	if slices.ContainsFunc(m.AskedBefore, func(p record.Part) bool { return !m.Has(p.Object) }) {
		return errors.New("an object that was asked for before the run is missing")
	}
	return nil
}

// fits reports whether a rendition has so many segments. An adaptive player may fetch any of them.
func (m *runRecord) fits(r record.Rendition, segments int) bool {
	switch {
	case segments == 0:
		return true
	case m.Adaptive && slices.ContainsFunc(r.Objects, func(object int) bool { return !m.Has(object) }):
		return false
	case len(r.Offsets) > 0:
		return len(r.Objects) == 1 && len(r.Offsets) == segments+1 && slices.IsSorted(r.Offsets)
	}
	return len(r.Objects) == segments
}
