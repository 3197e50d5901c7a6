package analysis

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"maps"
	"path"
	"path/filepath"
	"sort"
	"time"

	"testbed/internal/fault"
	"testbed/internal/stored"
	"testbed/internal/titles/ladder"
	"testbed/internal/titles/playerlog"
	"testbed/internal/userfile"
	"testbed/netns/topo"
	"testbed/netns/wire"
	"testbed/traces"
	"testbed/units"
)

// RecordFile is the name of the record in a run's folder.
const RecordFile = "manifest.json"

// Record is what [AnalyzeRun] needs to know of a live run besides its packets. The engine that makes the run
// fills it in from one goroutine, and saves it beside the captures. Viewings are numbered from 1.
type Record struct{ stored runRecord }

// NewRecord describes a live run that has yet to start. ownPlayer says that a program plays whose requests are not
// known beforehand. The verdict's tolerance is a share of the expected mean startup latency, or of the measured
// one if that is zero. The warnings are passed on to the results.
func NewRecord(run Run, w *Workload, ownPlayer bool, expectedStartup time.Duration, warnings []string) *Record {
	m := runRecord{
		FormatVersion: FormatVersion, Run: run,
		Warnings: warnings, ExpectedStartup: expectedStartup, OwnPlayer: ownPlayer,
		StartupBuffer: w.StartupBuffer, MeasureFrom: w.MeasureFrom, NewBytes: w.NewBytes, LocalAgents: w.LocalAgents,
		Adaptive: w.Adaptive, TotalCache: w.TotalCache,
	}
	if ownPlayer {
		// The simulator knows nothing of its playlists, nor of its own work.
		m.ExpectedStartup = 0
	}
	for id, n := range w.Topology.Nodes {
		address := wire.Address(topo.NodeID(id))
		m.Nodes = append(m.Nodes, storedNode{Name: n.Name, Role: n.Role, Parent: n.Parent, Address: address})
	}
	for _, l := range w.Topology.Links {
		link := storedLink{From: l.From, To: l.To, Rates: [2]units.Rate{l.Forward.MeanRate(), l.Reverse.MeanRate()}}
		link.Delays[0], link.Delays[1] = l.Forward.Delay, l.Reverse.Delay
		m.Links = append(m.Links, link)
	}
	for i, name := range w.Trace.Clients {
		m.Clients = append(m.Clients, storedClient{Name: name, Node: w.NodeOf[i]})
	}
	if w.Logged != nil {
		m.Audience = audienceOf(w.Logged)
	}
	m.addViewings(w)
	return &Record{m}
}

// addViewings stores the viewings with the titles and the objects that they may fetch, and no others.
func (m *runRecord) addViewings(w *Workload) {
	use := func(id int) {
		m.Objects = append(m.Objects, make([]storedObject, max(id+1-len(m.Objects), 0))...)
		m.Objects[id] = storedObject{Name: w.Trace.Objects[id].Name, Size: w.Trace.Objects[id].Size}
	}
	// The user's player may ask for anything.
	for id := 0; m.OwnPlayer && id < len(w.Trace.Objects); id++ {
		use(id)
	}
	index, numbers := ladder.NewIndex(w.Trace), map[int]int{}
	for _, v := range w.Trace.Viewings {
		if t := index.Title(v.Title); t != nil && numbers[v.Title] == 0 {
			m.Titles = append(m.Titles, storeTitle(t))
			numbers[v.Title] = len(m.Titles)
			if w.Adaptive {
				for id := range index.Objects(v.Title) {
					use(id)
				}
			}
		}
		viewing := storedViewing{Start: v.Start, Client: v.Client, Title: numbers[v.Title]}
		for _, p := range v.Parts {
			use(p.Object)
			viewing.Parts = append(viewing.Parts, storedPart(p))
		}
		m.Viewings = append(m.Viewings, viewing)
	}
	for _, p := range w.AskedBefore {
		if m.has(p.Object) && m.Objects[p.Object].Size > 0 {
			m.AskedBefore = append(m.AskedBefore, storedPart(p))
		}
	}
}

// SetNetwork describes the network once it stands. ofLinks names each link's emulator, and used each emulator once.
func (r *Record) SetNetwork(speed float64, host, congestionControl string, ofLinks, used []string) {
	run := &r.stored.Run
	run.Speed, run.Host, run.CongestionControl, run.LinkEmulators = speed, host, congestionControl, used
	for i, emulator := range ofLinks {
		r.stored.Links[i].Emulator = emulator
	}
}

// SetClock ties a wall time to a trace time: at the start of the run, and at every jump of trace time.
func (r *Record) SetClock(wall time.Time, trace time.Duration) {
	r.stored.Clock = append(r.stored.Clock, storedMark{Wall: wall.UnixNano(), Trace: trace})
}

// End notes how a viewing ended, which packets cannot tell.
func (r *Record) End(viewing int, at time.Duration, outcome Outcome, cause string) {
	v := &r.stored.Viewings[viewing-1]
	v.Ended, v.Outcome, v.Cause = at, storedOutcome(outcome), cause
}

// SetPlayer notes the source port of a player's first try to connect. If fetched is not zero,
// it is all that the user's own player took, and a viewing of a plain file becomes that long.
func (r *Record) SetPlayer(viewing int, firstPort uint16, fetched units.Bytes) {
	v := &r.stored.Viewings[viewing-1]
	v.FirstPort = firstPort
	if r.stored.inSegments(v) {
		v.Fetched = fetched
	} else {
		v.stream(fetched)
	}
}

// SetCounters notes a node's counters. They are nil if they do not cover the whole run.
func (r *Record) SetCounters(node topo.NodeID, c *Counters) { r.stored.Nodes[node].Counters = c }

// SetFigures notes figures that the scheme's agent on a node reported of itself, beside those of other names.
func (r *Record) SetFigures(node topo.NodeID, figures map[string]float64) {
	n := &r.stored.Nodes[node]
	if n.Figures == nil {
		n.Figures = map[string]float64{}
	}
	maps.Copy(n.Figures, figures)
}

// SetCapture notes a node's capture by its path within the run's folder, and the packets written to it and dropped.
func (r *Record) SetCapture(node topo.NodeID, path string, packets, drops int64) {
	n := &r.stored.Nodes[node]
	n.Capture, n.Packets, n.Drops = path, packets, drops
}

// SetDelayLine notes the frames that a delay line carried, those that the host lost,
// and how late the line released them in wall time.
func (r *Record) SetDelayLine(frames int64, drops int, mean, p99, longest time.Duration) {
	r.stored.DelayLine = &storedDelayLine{
		Frames: frames, Drops: drops, MeanLateness: mean, P99Lateness: p99, MaxLateness: longest,
	}
}

// SetHost notes how far the host's real-time clock was moved, and the datagrams that it was too slow to forward.
func (r *Record) SetHost(clockStep time.Duration, multicastDrops int64) {
	r.stored.ClockStep, r.stored.MulticastDrops = clockStep, multicastDrops
}

// Interrupt says why the run ended early, which makes it partial.
func (r *Record) Interrupt(why string) { r.stored.Interrupted = why }

// AddDeath describes a process that ended though the scenario did not say so. The run is then not valid.
func (r *Record) AddDeath(what string) { r.stored.Deaths = append(r.stored.Deaths, what) }

// AddTrouble describes what spoiled the run in an agent that lived on. The run is then not valid.
func (r *Record) AddTrouble(what string) { r.stored.Troubles = append(r.stored.Troubles, what) }

// Save writes the record into a run's folder, with the events that a player in a browser has logged there.
func (r *Record) Save(folder string) error {
	dir, err := userfile.OpenDir(folder)
	if err != nil {
		return err
	}
	defer dir.Close()
	for i := 0; r.stored.Run.Player != "" && i < len(r.stored.Viewings); i++ {
		// A viewing whose browser never started has none.
		log, _ := fs.ReadFile(dir.FS(), path.Join(playerlog.Folder, playerlog.File(i+1)))
		r.stored.Viewings[i].Events = playerlog.Read(bytes.NewReader(log))
	}
	return dir.Write(RecordFile, r.stored.write)
}

func (m *runRecord) write(w io.Writer) error { return json.NewEncoder(w).Encode(m) }

// readRecord opens the record in a run's folder, and checks that it hangs together.
func readRecord(dir string) (*runRecord, error) {
	var m runRecord
	format := stored.Format{Newest: FormatVersion, Remedy: "copy it again, or repeat the run"}
	err := format.Read(filepath.Join(dir, RecordFile), &m, &m.FormatVersion, m.check)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fault.Inputf("%s has no %s: it is not a run's folder, "+
			"or the run was killed before it ended and must be repeated", dir, RecordFile)
	}
	return &m, err
}

// workload is the inverse of NewRecord, as far as metrics need.
func (m *runRecord) workload() *Workload {
	w := &Workload{
		Topology: m.topology(), Trace: &traces.Trace{Titles: convert(m.Titles, storedTitle.load)},
		Adaptive: m.Adaptive, AskedBefore: convert(m.AskedBefore, storedPart.load), TotalCache: m.TotalCache,
		StartupBuffer: m.StartupBuffer, MeasureFrom: m.MeasureFrom, NewBytes: m.NewBytes, LocalAgents: m.LocalAgents,
	}
	if m.OwnPlayer && !m.Adaptive {
		// Its one stream of bytes has no place in a title's segments.
		for i := range w.Trace.Titles {
			w.Trace.Titles[i].Durations = nil
		}
	}
	for _, c := range m.Clients {
		w.Trace.Clients, w.NodeOf = append(w.Trace.Clients, c.Name), append(w.NodeOf, c.Node)
	}
	for _, o := range m.Objects {
		w.Trace.Objects = append(w.Trace.Objects, traces.Object{Name: o.Name, Size: o.Size})
	}
	for _, v := range m.Viewings {
		viewing := traces.Viewing{Start: v.Start, Client: v.Client, Title: v.Title - 1, Parts: convert(v.Parts, storedPart.load)}
		w.Trace.Viewings = append(w.Trace.Viewings, viewing)
	}
	return w
}

// traceTime converts a packet's time stamp.
func (m *runRecord) traceTime(wall int64) time.Duration {
	mark := m.Clock[sort.Search(len(m.Clock)-1, func(i int) bool { return m.Clock[i+1].Wall > wall })]
	return mark.Trace + m.dilate(time.Duration(wall-mark.Wall))
}

// dilate converts a stretch of wall time to trace time.
func (m *runRecord) dilate(d time.Duration) time.Duration {
	return time.Duration(float64(d) * m.Run.Speed)
}
