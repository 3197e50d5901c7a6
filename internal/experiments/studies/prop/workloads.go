package prop

import (
	"cmp"
	"fmt"
	"math"
	"sync"
	"time"

	"testbed/emul"
	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

// The workloads. Crowd is a thinned PART with all 376 peers, since the cost of routing grows with their number.
const web, part, userLog, crowd = "WEB", "PART", "log", "crowd"

// The paper's segment sizes, the viewings of WEB and PART, and the most peers that it has.
const (
	syntheticSegment, realSegment = 500 * units.KB, 100 * units.KB
	allViewings                   = 15188
	mostNodes                     = 1663
)

// workloads makes the study's traces, each once.
type workloads struct {
	names  []string
	scaled string
	// There are fewer times the paper's peers, videos and viewings. The videos and the day keep their lengths.
	fewer, crowdViewings int
	segment, logSegment  units.Bytes
	spell                time.Duration
	log                  *traces.Trace
	made                 sync.Map
}

func newWorkloads(r study.Request) (*workloads, error) {
	w := &workloads{
		names: []string{web, part}, fewer: study.BySize(r, 16, 16, 1),
		crowdViewings: study.BySize(r, 40, 200, allViewings),
		segment:       study.BySize(r, 16*syntheticSegment, syntheticSegment, syntheticSegment),
		spell:         study.BySize(r, 8*usualSpell, usualSpell, usualSpell),
		logSegment:    study.BySize(r, syntheticSegment, syntheticSegment, realSegment),
	}
	if r.Size != study.Full {
		w.scaled = fmt.Sprintf("WEB and PART have 1/%d of the paper's peers, videos and viewings; "+
			"routing overhead is measured with all 376 peers, over %d viewings", w.fewer, w.crowdViewings)
	}
	if r.Size == study.Quick {
		w.scaled += fmt.Sprintf("; segments of %v in place of %v, and peers that come and go an eighth as often, "+
			"change what is tested, and two seeds decide little", w.segment, syntheticSegment)
	}
	if r.Log == nil {
		return w, nil
	}
	log, err := traces.Read(r.Log.Traces, r.Log.Options)
	if err != nil {
		return nil, err
	}
	w.log, w.names = log, append(w.names, userLog)
	if r.Size != study.Full {
		all, room := len(log.Viewings), study.BySize(r, 4*units.GB, 30*units.GB, 0)
		for i, v := range log.Viewings {
			room -= max(v.Bytes(), w.logSegment)
			if room < 0 && i > 0 {
				log.Viewings = log.Viewings[:i]
				break
			}
		}
		w.scaled += fmt.Sprintf("; the first %d of the log's %d viewings are played, in segments of %v in place of %v",
			len(log.Viewings), all, w.logSegment, realSegment)
	}
	return w, nil
}

func (w *workloads) trace(name string, seed uint64) (*traces.Trace, error) {
	if name == userLog {
		return w.log, nil
	}
	once := sync.OnceValues(func() (*traces.Trace, error) { return w.generate(name, seed) })
	generate, _ := w.made.LoadOrStore(fmt.Sprint(name, seed), once)
	return generate.(func() (*traces.Trace, error))()
}

func (w *workloads) generate(name string, seed uint64) (*traces.Trace, error) {
	preset := "prop-part"
	if name == web {
		preset = "prop-web"
	}
	g, err := traces.Preset(preset)
	if err != nil {
		return nil, err
	}
	g.Seed = seed
	if name == crowd {
		share := float64(w.crowdViewings) / float64(g.Viewings)
		g.Viewings, g.Objects = w.crowdViewings, int(math.Ceil(share*float64(g.Objects)))
	} else {
		g.Viewings, g.Objects, g.Clients = g.Viewings/w.fewer, g.Objects/w.fewer, g.Clients/w.fewer
	}
	return traces.Generate(g)
}

func (w *workloads) build(c sweep.Cell, s *sweep.Setup) error {
	name := c.At["workload"]
	trace, err := w.trace(name, c.Seed)
	if err != nil {
		return err
	}
	s.Segment = emul.Segment(w.segment)
	s.Set["spell"] = w.spell.String()
	switch name {
	case userLog:
		s.Segment = emul.Segment(w.logSegment)
	case crowd:
		// Checks cost the same however few the viewings, so they are as much rarer as the viewings are.
		s.Set["check"] = (checkPeriod * allViewings / time.Duration(w.crowdViewings)).String()
		// The paper counts the messages for each segment, and none for peers that come and go (section 3.2.4).
		s.Set["offline"] = "0%"
		s.Segment = emul.Segment(realSegment)
	}
	equip(s, trace, topo.Direction{Rate: 100 * units.Mbit, Delay: 250 * time.Microsecond}, c)
	return nil
}

// equip gives a run its viewings, its lines, and the caches that a cell's proxy and peers say.
func equip(s *sweep.Setup, trace *traces.Trace, line topo.Direction, c sweep.Cell) {
	s.Workload, s.Net = trace, intranet(trace, line, c.Number("peers"))
	if c.At["proxy"] == noProxy {
		s.Scheme = "p2p"
	} else {
		s.ProxyCache = &units.Quota{Share: units.Share(c.Number("proxy"))}
		// With the defaults spelt out, a cell that several grids have is run once.
		defaults := map[string]string{"proxy_policy": "popularity", "peer_policy": "utility", "factor": "log"}
		for key, value := range defaults {
			s.Set[key] = cmp.Or(s.Set[key], value)
		}
	}
}

// intranet is a star of peers, whose caches add up to a share of the distinct bytes.
func intranet(trace *traces.Trace, inside topo.Direction, share float64) *topo.Topology {
	viewed := make([]units.Bytes, min(len(trace.Clients), mostNodes))
	for _, v := range trace.Viewings {
		viewed[v.Client%len(viewed)] += v.Bytes()
	}
	total := trace.Bytes()
	outside := topo.Direction{Rate: 10 * inside.Rate, Delay: 10 * time.Millisecond}
	t := &topo.Topology{
		Name: "intranet", Nodes: []topo.Node{{Name: "origin", Role: topo.Origin}, {Name: "proxy", Role: topo.Proxy}},
		Links: []topo.Link{{From: 0, To: 1, Forward: outside, Reverse: outside}},
	}
	for i, bytes := range viewed {
		cache := &units.Quota{Share: units.Share(share * float64(bytes) / float64(total))}
		t.Links = append(t.Links, topo.Link{From: 1, To: topo.NodeID(len(t.Nodes)), Forward: inside, Reverse: inside})
		t.Nodes = append(t.Nodes, topo.Node{Name: fmt.Sprint("intranet-peer", i), Role: topo.Client, Cache: cache})
	}
	return t
}
