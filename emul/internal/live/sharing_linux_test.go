package live_test

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
	"weak"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"testbed/agents"
	"testbed/analysis"
	"testbed/emul"
	"testbed/emul/conformance"
	"testbed/emul/internal/agentd"
	"testbed/internal/network/wire"
	"testbed/internal/testenv"
	"testbed/netns/topo"
	"testbed/units"
)

// The agents of a live run are this program, so they must know the scheme before they begin.
func TestMain(m *testing.M) {
	agents.Register(agents.Scheme{Name: "relay", Roles: []topo.Role{topo.Client}, Setup: setupRelay})
	conformance.Main(m)
}

// relay has every client ask the first, and the origin for what that does not send.
type relay struct {
	agents.Node
	first   topo.NodeID
	fault   string
	refused int
}

// lives is all the agents that this process has made. No real scheme may know such a thing.
var lives struct {
	sync.Mutex
	agents []weak.Pointer[relay]
}

func setupRelay(params *flag.FlagSet) agents.Factory {
	fault := params.String("fault", "", "panic or hang: what the first client does with a request, in a live run")
	return func(n agents.Node) (agents.Agent, error) {
		r := &relay{Node: n, first: n.Topology().WithRole(topo.Client)[0]}
		if r.ID() == r.first && os.Args[0] == agentd.Role {
			r.fault = *fault
		}
		lives.Lock()
		defer lives.Unlock()
		lives.agents = append(lives.agents, weak.Make(r))
		n.Handle("hello", func(topo.NodeID, []byte) ([]byte, error) { return nil, nil })
		// A node that ends has tasks in every kind of wait.
		n.Go(func() { n.NewSignal().Wait(0) })
		n.Go(func() {
			defer n.Sleep(time.Second)
			for {
				n.Sleep(time.Minute)
			}
		})
		n.Go(func() { _, _ = n.Multicast(agents.Request{Object: n.Catalogue()[0], Span: agents.Span{End: 1}}) })
		return r, nil
	}
}

func (r *relay) Serve(req agents.Request, w agents.Response) error {
	switch r.fault {
	case "panic":
		panic("oops")
	case "hang":
		select {}
	}
	if r.ID() != r.first {
		_, err := r.Call(r.first, "hello", nil)
		if errors.Is(err, syscall.ECONNREFUSED) {
			r.refused++
		}
		if err == nil && w.Forward(r.Fetch(r.first, req)) == nil {
			return nil
		}
	}
	return w.Forward(r.Fetch(r.Origin(), req.For(w.Rest())))
}

func (r *relay) Figures() map[string]float64 {
	figures := map[string]float64{"refused": float64(r.refused)}
	if r.ID() != r.first {
		return figures
	}
	runtime.GC()
	lives.Lock()
	defer lives.Unlock()
	for _, life := range lives.agents {
		if other := life.Value(); other != nil && other.ID() == r.first {
			figures["lives in memory"]++
		}
	}
	figures["lives in its process"] = float64(len(lives.agents))
	return figures
}

// replay runs viewings of two seconds' transfer, given as "time,client", on the clients a, b and c.
func replay(t *testing.T, s emul.Scenario, events string, viewings ...string) (_ *analysis.Results, folder string) {
	t.Helper()
	conformance.NeedLive(t)
	s.Topology = testenv.TempFile(t, "net.yaml", `
nodes: {origin: {role: origin}, hub: {role: router}, a: {role: client}, b: {role: client}, c: {role: client}}
links:
  - {from: origin, to: hub, rate: 2mbit}
  - {from: hub, to: a, rate: 9mbit}
  - {from: hub, to: b, rate: 9mbit}
  - {from: hub, to: c, rate: 9mbit}
`+events)
	rows := strings.Join(viewings, ",v,500000,1000000\n") + ",v,500000,1000000\n"
	s.Traces = []string{testenv.TempFile(t, "log.csv", "time,client,object,size,bitrate\n"+rows)}
	s.Out, s.Speed, s.Full = filepath.Join(t.TempDir(), "run"), 4, true
	r, err := emul.Replay(t.Context(), s, emul.Observer{})
	if err != nil {
		t.Fatal(err)
	}
	return r, s.Out
}

// spoiled lists the checks that failed, but for those of timing.
func spoiled(r *analysis.Results) (names []string) {
	for _, check := range r.Evidence {
		if !check.Passed && check.Unit != "s" {
			names = append(names, check.Name)
		}
	}
	return names
}

func TestPanicCostsOneNode(t *testing.T) {
	t.Parallel()
	for _, sharing := range []int{1, 3} {
		s := emul.Scenario{Scheme: "relay", Set: map[string]string{"fault": "panic"}, NodesPerProcess: sharing}
		r, folder := replay(t, s, "", "0,b", "10,a", "20,c")
		if r.FailedViewings != 1 || r.BytesDelivered != units.MB || r.SchemeFigures["refused"] != 1 {
			t.Errorf("%d to a process: want b and c to play, and c to be refused: %+v", sharing, r.Figures)
		}
		said := r.Warnings[0]
		if r.Valid || !strings.Contains(said, "the agent of a died (panic: oops)") || strings.Contains(said, "also") {
			t.Errorf("%d to a process: the warnings are %q", sharing, r.Warnings)
		}
		for node, panicked := range map[string]bool{"a": true, "b": false} {
			log := string(testenv.Must(os.ReadFile(filepath.Join(folder, "logs", node+".log"))))
			if strings.Contains(log, "(*relay).Serve") != panicked {
				t.Errorf("%d to a process: the log of %s is %s", sharing, node, log)
			}
		}
	}
}

func TestHangIsBlamedOnItsNode(t *testing.T) {
	t.Parallel()
	s := emul.Scenario{Scheme: "relay", Set: map[string]string{"fault": "hang"}, NodesPerProcess: 3}
	r, _ := replay(t, s, "", "0,b")
	// The others go on meanwhile, so b gives its viewing up.
	said := strings.Join(r.Warnings, "\n")
	if !strings.Contains(r.Warnings[0], "the agent of a hung") || !strings.Contains(said, "on b: gave up") {
		t.Errorf("the warnings are %q", r.Warnings)
	}
}

// endings describes how a node ended connections with others, between its two lives.
func endings(t *testing.T, capture string, node topo.NodeID) []string {
	file := testenv.Must(os.Open(capture))
	defer file.Close()
	reader := testenv.Must(pcapgo.NewNgReader(file, pcapgo.DefaultNgReaderOptions))
	// A connection is known by its port at the server, and its first ending counts.
	seen, ended, address := map[string]bool{}, map[gopacket.Flow]bool{}, wire.Address(node).String()
	for packet := range gopacket.NewPacketSource(reader, reader.LinkType()).Packets() {
		tcp, _ := packet.Layer(layers.LayerTypeTCP).(*layers.TCP)
		if tcp == nil || packet.NetworkLayer().NetworkFlow().Src().String() != address || ended[tcp.TransportFlow()] {
			continue
		}
		refusal := tcp.RST && tcp.Seq == 0
		switch {
		case tcp.SYN && seen["refusal"]:
			return slices.Sorted(maps.Keys(seen))
		case refusal:
			seen["refusal"] = true
		case (tcp.FIN || tcp.RST) && tcp.DstPort == wire.MediaPort:
			// That is a reset if some bytes happen to be unread.
			seen["end of its fetch"] = true
		case tcp.FIN || tcp.RST:
			seen[fmt.Sprintf("port %d, reset: %v", tcp.SrcPort, tcp.RST)] = true
		default:
			continue
		}
		ended[tcp.TransportFlow()] = true
	}
	t.Errorf("the node did not come back after a refusal: %v", seen)
	return nil
}

func TestCrashAndReturn(t *testing.T) {
	t.Parallel()
	const events = "events: [{at: 1s, node: a, action: crash}, {at: 20s, node: a, action: rejoin}]"
	want := []string{"end of its fetch", "port 7000, reset: false", "port 80, reset: false", "refusal"}
	for sharing, livesInProcess := range map[int]float64{1: 1, 3: 4} {
		r, folder := replay(t, emul.Scenario{Scheme: "relay", NodesPerProcess: sharing}, events, "0,b", "10,c", "30,b")
		if len(spoiled(r)) > 0 || r.FailedViewings > 0 || r.BytesDelivered != 1500*units.KB {
			t.Errorf("%d to a process: %v bytes, and the warnings are %q", sharing, r.BytesDelivered, r.Warnings)
		}
		// Any goroutine that was left would keep its node in memory.
		figures := map[string]float64{"refused": 1, "lives in memory": 1, "lives in its process": livesInProcess}
		if !maps.Equal(r.SchemeFigures, figures) {
			t.Errorf("%d to a process: got %v, want %v", sharing, r.SchemeFigures, figures)
		}
		if got := endings(t, filepath.Join(folder, "captures", "a.pcapng"), 2); !slices.Equal(got, want) {
			t.Errorf("%d to a process: the crash shows as %q, want %q", sharing, got, want)
		}
	}
}

func TestSharingChangesNoFigure(t *testing.T) {
	t.Parallel()
	var got []string
	for _, sharing := range []int{1, 3} {
		s := emul.Scenario{Scheme: "p2p", ClientCache: &units.Quota{Share: 1}, NodesPerProcess: sharing}
		r, _ := replay(t, s, "", "0,a", "10,b", "20,c", "30,a")
		foreseen := r.WindowSimulated.StartupLatency.Mean
		if len(spoiled(r)) > 0 || r.ByteHitSplit.Peer != 0.5 || r.Valid && r.StartupLatency.Mean > 1.1*foreseen {
			t.Errorf("%d to a process: %+v, and the warnings are %q", sharing, r.Figures, r.Warnings)
		}
		got = append(got, fmt.Sprint(r.BytesDelivered, r.ByteHitSplit, r.FailedViewings, r.SchemeFigures))
	}
	if got[0] != got[1] {
		t.Errorf("apart: %s\ntogether: %s", got[0], got[1])
	}
}
