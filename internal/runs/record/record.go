// Package record is what the analysis needs to know of a live run besides its packets. The emulator fills it in from
// one goroutine, and saves it beside the captures. Viewings are numbered from 1.
package record

import (
	"bytes"
	"encoding/json"
	"io"
	"io/fs"
	"maps"
	"path"
	"time"

	"testbed/internal/network/wire"
	"testbed/internal/titles/ladder"
	"testbed/internal/titles/playerlog"
	"testbed/internal/userfile"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

// File is the name of the record in a run's folder.
const File = "manifest.json"

// Describe adds the network and the viewings of a live run that has yet to start, once Adaptive and OwnPlayer are set.
// nodeOf places the trace's clients, and askedBefore is what the players that were left out had.
func (m *Record[R]) Describe(t *topo.Topology, trace *traces.Trace, nodeOf []topo.NodeID, askedBefore []traces.Part) {
	for id, n := range t.Nodes {
		address := wire.Address(topo.NodeID(id))
		m.Nodes = append(m.Nodes, Node{Name: n.Name, Role: n.Role, Parent: n.Parent, Address: address})
	}
	for _, l := range t.Links {
		link := Link{From: l.From, To: l.To, Rates: [2]units.Rate{l.Forward.MeanRate(), l.Reverse.MeanRate()}}
		link.Delays[0], link.Delays[1] = l.Forward.Delay, l.Reverse.Delay
		m.Links = append(m.Links, link)
	}
	for i, name := range trace.Clients {
		m.Clients = append(m.Clients, Client{Name: name, Node: nodeOf[i]})
	}
	m.addViewings(trace, askedBefore)
}

// addViewings stores the viewings with the titles and the objects that they may fetch, and no others.
func (m *Record[R]) addViewings(trace *traces.Trace, askedBefore []traces.Part) {
	use := func(id int) {
		m.Objects = append(m.Objects, make([]Object, max(id+1-len(m.Objects), 0))...)
		m.Objects[id] = Object{Name: trace.Objects[id].Name, Size: trace.Objects[id].Size}
	}
	// The user's player may ask for anything.
	for id := 0; m.OwnPlayer && id < len(trace.Objects); id++ {
		use(id)
	}
	index, numbers := ladder.NewIndex(trace), map[int]int{}
	for _, v := range trace.Viewings {
		if t := index.Title(v.Title); t != nil && numbers[v.Title] == 0 {
			m.Titles = append(m.Titles, storeTitle(t))
			numbers[v.Title] = len(m.Titles)
			if m.Adaptive {
				for id := range index.Objects(v.Title) {
					use(id)
				}
			}
		}
		viewing := Viewing{Start: v.Start, Client: v.Client, Title: numbers[v.Title]}
		for _, p := range v.Parts {
			use(p.Object)
			viewing.Parts = append(viewing.Parts, Part(p))
		}
		m.Viewings = append(m.Viewings, viewing)
	}
	for _, p := range askedBefore {
		if m.Has(p.Object) && m.Objects[p.Object].Size > 0 {
			m.AskedBefore = append(m.AskedBefore, Part(p))
		}
	}
}

// SetClock ties a wall time to a trace time: at the start of the run, and at every jump of trace time.
func (m *Record[R]) SetClock(wall time.Time, trace time.Duration) {
	m.Clock = append(m.Clock, Mark{Wall: wall.UnixNano(), Trace: trace})
}

// End notes how a viewing ended, which packets cannot tell.
func (m *Record[R]) End(viewing int, at time.Duration, outcome Outcome, cause string) {
	v := &m.Viewings[viewing-1]
	v.Ended, v.Outcome, v.Cause = at, outcome, cause
}

// SetPlayer notes the source port of a player's first try to connect. If fetched is not zero,
// it is all that the user's own player took, and a viewing of a plain file becomes that long.
func (m *Record[R]) SetPlayer(viewing int, firstPort uint16, fetched units.Bytes) {
	v := &m.Viewings[viewing-1]
	v.FirstPort = firstPort
	if m.InSegments(v) {
		v.Fetched = fetched
	} else {
		v.Stream(fetched)
	}
}

// SetCounters notes a node's counters. They are nil if they do not cover the whole run.
func (m *Record[R]) SetCounters(node topo.NodeID, c *Counters) { m.Nodes[node].Counters = c }

// SetFigures notes figures that the scheme's agent on a node reported of itself, beside those of other names.
func (m *Record[R]) SetFigures(node topo.NodeID, figures map[string]float64) {
	n := &m.Nodes[node]
	if n.Figures == nil {
		n.Figures = map[string]float64{}
	}
	maps.Copy(n.Figures, figures)
}

// SetCapture notes a node's capture by its path within the run's folder, and the packets written to it and dropped.
func (m *Record[R]) SetCapture(node topo.NodeID, path string, packets, drops int64) {
	n := &m.Nodes[node]
	n.Capture, n.Packets, n.Drops = path, packets, drops
}

// Save writes the record into a run's folder, with the events that a player in a browser has logged there.
func (m *Record[R]) Save(folder string) error {
	dir, err := userfile.OpenDir(folder)
	if err != nil {
		return err
	}
	defer dir.Close()
	for i := 0; m.OwnPlayer && i < len(m.Viewings); i++ {
		// A viewing whose browser never started has none.
		log, _ := fs.ReadFile(dir.FS(), path.Join(playerlog.Folder, playerlog.File(i+1)))
		m.Viewings[i].Events = playerlog.Read(bytes.NewReader(log))
	}
	return dir.Write(File, m.Write)
}

// Write encodes the record.
func (m *Record[R]) Write(w io.Writer) error { return json.NewEncoder(w).Encode(m) }

// InSegments reports whether a viewing of the user's player is of a title with a playlist. Its segments follow that.
func (m *Record[R]) InSegments(v *Viewing) bool {
	return m.Adaptive && len(v.Parts) > 1 && v.Title > 0 && v.Title <= len(m.Titles) &&
		len(m.Titles[v.Title-1].Durations) > 0
}

// Stream makes a viewing as long as all that was fetched for it, if anything was.
func (v *Viewing) Stream(fetched units.Bytes) {
	if fetched > 0 {
		v.Parts = []Part{{Object: v.Parts[0].Object, Bytes: fetched, Bitrate: v.Parts[0].Bitrate}}
	}
}
