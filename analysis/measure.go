package analysis

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"testbed/internal/fault"
	"testbed/internal/network/wire"
	"testbed/internal/stored"
	"testbed/internal/traffic/exchange"
	"testbed/internal/traffic/packets"
	"testbed/internal/words"
	"testbed/netns/topo"
	"testbed/units"
)

// ends names a connection.
type ends struct{ client, server netip.AddrPort }

// measurement is one pass over the captures.
type measurement struct {
	*runRecord
	collector *Collector
	nodeAt    map[netip.Addr]topo.NodeID
	// nodeOfFile is the node at which each capture was made.
	nodeOfFile []topo.NodeID
	flows      map[ends]*flow
	recent     *flow
	// firstTries lists, by source, the viewings whose first SYN is yet to be seen.
	firstTries map[netip.AddrPort][]int
	// shaped says for each client node whether a link limits the rate from the origin to it.
	shaped map[topo.NodeID]bool

	multicasts

	jitters  []jitterSum
	received []units.Bytes
	// streamed is what each viewing of the user's own player has had.
	streamed map[int]units.Bytes
	// segmentsOf is the same for titles in segments, in the pass that finds what a player command watched.
	segmentsOf map[int]segmentBytes
	// The rest is evidence.
	unreadable       []string
	handshakeRetries int
	reactions        []time.Duration
	originIdle       time.Duration
}

// AnalyzeRun computes the figures and the verdict of the live run in a folder, and changes nothing there.
// The collector can Save them. It is nil, and the results are not valid, if captures have changed since the run.
func AnalyzeRun(ctx context.Context, dir string) (*Results, *Collector, error) {
	var changed []string
	var checking errgroup.Group
	checking.Go(func() (err error) {
		changed, err = stored.Changed(dir, captureFiles)
		return err
	})
	results, c, err := measure(ctx, dir)
	if err := cmp.Or(err, checking.Wait()); err != nil {
		return nil, nil, err
	}
	if len(changed) == 0 {
		return results, c, nil
	}
	results.Valid = false
	check := Check{Name: "changed captures", Measured: float64(len(changed)), Unit: "files"}
	results.Evidence = append(results.Evidence, check)
	results.Warnings = slices.Insert(results.Warnings, 0, fmt.Sprintf(
		"not valid: %s is missing or has changed since the run (%s in all): copy the captures again, or repeat the run",
		changed[0], words.Count(len(changed), "capture")))
	return results, nil, nil
}

func measure(ctx context.Context, dir string) (*Results, *Collector, error) {
	described, err := readRecord(dir)
	if err != nil {
		return nil, nil, err
	}
	if described.Run.Simulated {
		return nil, nil,
			fault.Inputf("%s is a simulation, which has no packets to analyse; its figures are in %s", dir, ResultsFile)
	}
	if described.OwnPlayer && described.Adaptive && described.Run.Player == "" {
		if err := described.findCourses(ctx, dir); err != nil {
			return nil, nil, err
		}
	}
	m := newMeasurement(described)
	if err := m.read(ctx, dir); err != nil {
		return nil, nil, err
	}
	for i, v := range m.Viewings {
		if Outcome(v.Outcome) != notDue {
			m.collector.End(i+1, v.Ended, Outcome(v.Outcome), v.Cause)
		}
		if j, seen := m.jitters[i], &m.collector.viewings[i]; j.packets > 0 {
			seen.HasJitter, seen.Jitter = true, m.dilate(time.Duration(j.sum/float64(j.packets)))
		}
	}
	if w := m.collector.w; m.OwnPlayer {
		w.NewBytes = m.collector.asked.newBytes(w)
	}
	results := &Results{
		FormatVersion: m.FormatVersion, Partial: m.Interrupted != "", Figures: m.collector.Figures(), Run: m.Run,
	}
	results.PlayerEvents = m.playerEvents()
	m.judge(results)
	return results, m.collector, nil
}

// read passes the captures' packets to the collector.
func (m *measurement) read(ctx context.Context, dir string) error {
	var paths []string
	for id, n := range m.Nodes {
		m.collector.Report(n.Figures)
		if n.Capture != "" {
			paths, m.nodeOfFile = append(paths, filepath.Join(dir, n.Capture)), append(m.nodeOfFile, topo.NodeID(id))
		}
	}
	files := packets.Merge(ctx, paths, m.take)
	if err := ctx.Err(); err != nil {
		return err
	}
	for i, file := range files {
		if errors.Is(file.Err, syscall.EMFILE) {
			return fmt.Errorf("reading %d captures at once: %w", len(paths), file.Err)
		}
		if n := m.Nodes[m.nodeOfFile[i]]; file.Err != nil {
			m.unreadable = append(m.unreadable, fmt.Sprintf("%s: %v", n.Capture, file.Err))
		} else if file.Packets != n.Packets {
			m.unreadable = append(m.unreadable,
				fmt.Sprintf("%s has %d packets of the %d that were written", n.Capture, file.Packets, n.Packets))
		}
	}
	for _, f := range m.flows {
		m.close(f)
	}
	// The order of the map must not show in the results.
	slices.Sort(m.unreadable)
	return nil
}

func newMeasurement(described *runRecord) *measurement {
	w := described.workload()
	m := &measurement{
		runRecord: described, collector: NewCollector(w),
		nodeAt: map[netip.Addr]topo.NodeID{}, flows: map[ends]*flow{}, firstTries: map[netip.AddrPort][]int{},
		shaped:  map[topo.NodeID]bool{},
		jitters: make([]jitterSum, len(described.Viewings)), received: make([]units.Bytes, len(described.Nodes)),
	}
	m.collector.recorder.audience = described.Audience
	if m.OwnPlayer {
		m.streamed, m.collector.ownPlayouts = map[int]units.Bytes{}, map[int]*Playout{}
	}
	for id, n := range m.Nodes {
		m.nodeAt[n.Address] = topo.NodeID(id)
	}
	for i, v := range m.Viewings {
		if Outcome(v.Outcome) == Failed {
			m.collector.expectFailure(i + 1)
		}
		if v.FirstPort != 0 {
			source := netip.AddrPortFrom(m.Nodes[w.Node(i+1)].Address, v.FirstPort)
			m.firstTries[source] = append(m.firstTries[source], i+1)
		}
	}
	table, origin := topo.NewRoutes(w.Topology), w.Topology.WithRole(topo.Origin)[0]
	m.multicasts = multicasts{
		routes: table, listeners: map[channelAt][]listening{}, lastSent: map[channelAt]units.Bytes{},
		heard: make([]units.Bytes, len(m.Nodes)),
	}
	for _, node := range w.NodeOf {
		m.shaped[node] = slices.ContainsFunc(table.Path(origin, node), func(hop topo.Hop) bool {
			return hop.Direction(w.Topology).Shaped()
		})
	}
	return m
}

func isAgentPort(p netip.AddrPort) bool {
	return carriesMedia(p.Port()) || p.Port() == wire.ControlPort
}

// take routes a packet to its connection. A connection is in two captures:
// its client's tells what arrived, and its server's when that was sent.
func (m *measurement) take(packet *packets.Packet) {
	if packet.Datagram {
		m.takeDatagram(packet)
		return
	}
	e := ends{packet.From, packet.To}
	if !isAgentPort(packet.To) {
		e = ends{packet.To, packet.From}
	}
	f := m.recent
	if f == nil || f.ends != e {
		f = m.flows[e]
	}
	at := m.nodeOfFile[packet.File]
	if packet.SYN && !packet.ACK && packet.From.Addr() == m.Nodes[at].Address {
		f = m.open(f, e, packet)
	}
	m.recent = f
	if f == nil {
		return
	}
	if at != f.clientNode {
		f.atServer(packet)
	} else if f.atClient(packet) {
		m.close(f)
	}
}

// open starts a connection, unless the SYN repeats that of the one which has its ports.
func (m *measurement) open(old *flow, e ends, syn *packets.Packet) *flow {
	if old != nil && old.firstSeq == syn.Seq {
		m.handshakeRetries++
		return old
	}
	if old != nil {
		m.close(old)
	}
	server, known := m.nodeAt[e.server.Addr()]
	if !known || !isAgentPort(e.server) {
		return nil
	}
	if tries := m.firstTries[e.client]; len(tries) > 0 && m.Viewings[tries[0]-1].Start <= m.traceTime(syn.Time) {
		m.collector.Begin(tries[0], m.traceTime(syn.Time))
		m.sawPlayer(tries[0], e, syn.Time, syn.Time)
		m.firstTries[e.client] = tries[1:]
	}
	f := &flow{m: m, ends: e, clientNode: m.nodeOfFile[syn.File], serverNode: server, firstSeq: syn.Seq}
	if carriesMedia(e.server.Port()) {
		f.http = new(exchange.Memory).Open(syn, f)
	}
	m.flows[e] = f
	return f
}

func (m *measurement) close(f *flow) {
	if f.http != nil {
		f.http.Close()
		if f.http.Err != nil {
			m.unreadable = append(m.unreadable,
				fmt.Sprintf("the connection from %v to %v: %v", f.client, f.server, f.http.Err))
		}
	}
	delete(m.flows, f.ends)
	m.recent = nil
}

// carriesMedia reports whether agents speak HTTP on a port.
func carriesMedia(port uint16) bool { return port == wire.MediaPort || port == wire.DirectPort }
