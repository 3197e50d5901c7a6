package analysis

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"pgregory.net/rapid"

	"testbed/internal/fault"
	"testbed/internal/network/wire"
	"testbed/internal/runs/record"
	"testbed/internal/userfile"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

const (
	ms         = time.Millisecond
	origin, tv = 0, 1
	// A viewing is this many segments, of which the first half is its startup buffer.
	segments, segmentSize = 8, 1000
	viewingSize           = segments * segmentSize
)

type failer interface {
	Fatal(...any)
}

// forgery is a run whose packets a test writes by hand: viewings a second apart, of one object.
type forgery struct {
	t failer
	*runRecord
	files   [2]bytes.Buffer
	writers [2]*pcapgo.NgWriter
	now     time.Duration
	// next is each node's next sequence number.
	next [2]uint32
	id   uint16
	// starved makes the origin pause after the head of a response.
	starved bool
}

func forge(t failer, viewings int) *forgery {
	w := &Workload{
		Topology: &topo.Topology{
			Nodes: []topo.Node{{Name: "origin", Role: topo.Origin}, {Name: "tv", Role: topo.Client}},
			Links: []topo.Link{{From: origin, To: tv, Forward: topo.Direction{Rate: units.Gbit}}},
		},
		Trace:  &traces.Trace{Clients: []string{"=tv"}, Objects: []traces.Object{{Name: "a", Size: viewingSize}}},
		NodeOf: []topo.NodeID{tv}, StartupBuffer: 2 * time.Second,
	}
	for i := range viewings {
		w.Trace.Viewings = append(w.Trace.Viewings, traces.Viewing{
			Start: time.Duration(i) * time.Second, Parts: []traces.Part{{Bytes: viewingSize, Bitrate: units.RateOf(viewingSize, 4*time.Second)}},
		})
	}
	f := &forgery{t: t, runRecord: &runRecord{record.Record[Run]{
		FormatVersion: FormatVersion, Run: Run{Speed: 1}, StartupBuffer: w.StartupBuffer, MeasureFrom: w.MeasureFrom,
		NewBytes: w.NewBytes, LocalAgents: w.LocalAgents,
	}}}
	f.Describe(w.Topology, w.Trace, w.NodeOf, nil)
	f.Clock = []record.Mark{{}}
	f.Nodes[tv].Counters = &record.Counters{Asked: w.Trace.Bytes(), Received: w.Trace.Bytes()}
	for i := range f.Viewings {
		f.Viewings[i].Outcome = record.Outcome(Complete)
	}
	for node := range f.writers {
		f.Nodes[node].Capture = f.Nodes[node].Name + ".pcapng"
		f.writers[node], _ = pcapgo.NewNgWriter(&f.files[node], layers.LinkTypeEthernet)
	}
	return f
}

// packet is seen by its sender now, and by its receiver after a transit. Only a head is captured whole.
func (f *forgery) packet(from int, tcp layers.TCP, head string, body int, transit time.Duration) {
	ports := [2]layers.TCPPort{wire.MediaPort, 40000}
	tcp.SrcPort, tcp.DstPort, tcp.Ack, tcp.ACK = ports[from], ports[1-from], f.next[1-from], !tcp.SYN || from == origin
	f.id++
	buffer := gopacket.NewSerializeBuffer()
	err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true},
		&layers.Ethernet{SrcMAC: make([]byte, 6), DstMAC: make([]byte, 6), EthernetType: layers.EthernetTypeIPv4},
		&layers.IPv4{Version: 4, Id: f.id, Protocol: layers.IPProtocolTCP, SrcIP: f.Nodes[from].Address.AsSlice(), DstIP: f.Nodes[1-from].Address.AsSlice()},
		&tcp, gopacket.Payload(head+strings.Repeat("x", body)))
	data := buffer.Bytes()
	kept := data[:len(data)-body]
	for _, node := range []int{from, 1 - from} {
		if f.now++; err == nil {
			err = f.writers[node].WritePacket(gopacket.CaptureInfo{Timestamp: time.Unix(0, int64(f.now)), Length: len(data), CaptureLength: len(kept)}, kept)
		}
		if f.Nodes[node].Packets++; node == from {
			f.now += transit
		}
	}
	if err != nil {
		f.t.Fatal(err)
	}
}

func (f *forgery) connect(clientSeq, serverSeq uint32) {
	f.next = [2]uint32{serverSeq + 1, clientSeq + 1}
	f.packet(tv, layers.TCP{SYN: true, Seq: clientSeq}, "", 0, ms)
	f.packet(origin, layers.TCP{SYN: true, Seq: serverSeq}, "", 0, ms)
}

func (f *forgery) say(from int, head string) {
	f.packet(from, layers.TCP{Seq: f.next[from]}, head, 0, 0)
	f.next[from] += uint32(len(head))
}

func (f *forgery) request(viewing int) {
	f.say(tv, fmt.Sprintf("GET /objects/0 HTTP/1.1\r\nHost: origin\r\n%s: %d\r\n\r\n", wire.ViewingHeader, viewing))
}

// respond sends the body's segments in the given order. One that is negative is sent together with the one before it.
func (f *forgery) respond(order []int, transit func(i int) time.Duration) {
	f.say(origin, fmt.Sprintf("HTTP/1.1 206 Partial Content\r\nContent-Length: %d\r\nContent-Range: bytes 0-%d/%[1]d\r\n\r\n", viewingSize, viewingSize-1))
	if f.starved {
		f.packet(tv, layers.TCP{Seq: f.next[tv]}, "", 0, 0)
		f.now += 50 * ms
	}
	for i, segment := range order {
		length := segmentSize
		if segment < 0 {
			segment, length = -segment-1, 2*segmentSize
		}
		f.packet(origin, layers.TCP{Seq: f.next[origin] + uint32(segment*segmentSize)}, "", length, transit(i))
	}
	f.next[origin] += viewingSize
}

func steady(int) time.Duration { return ms }

var inOrder = []int{0, 1, 2, 3, 4, 5, 6, 7}

func (f *forgery) save(dir string) string {
	folder, err := userfile.OpenDir(dir)
	if err != nil {
		f.t.Fatal(err)
	}
	defer folder.Close()
	for node, w := range f.writers {
		if err == nil {
			err = w.Flush()
		}
		if err == nil {
			err = os.WriteFile(filepath.Join(dir, f.Nodes[node].Capture), f.files[node].Bytes(), 0o600)
		}
	}
	if err == nil {
		err = folder.Write(record.File, f.Write)
	}
	if err != nil {
		f.t.Fatal(err)
	}
	return dir
}

func (f *forgery) analyse(dir string) (*Results, *Collector) {
	results, collector, err := AnalyzeRun(context.Background(), f.save(dir))
	if err != nil {
		f.t.Fatal(err)
	}
	return results, collector
}

func TestWhatOwnPlayersFetchTwiceIsNewOnce(t *testing.T) {
	const viewings = 4
	f := forge(t, viewings)
	f.OwnPlayer = true
	for viewing := range viewings {
		f.now = time.Duration(viewing) * time.Second
		f.connect(uint32(viewing), 0)
		f.request(viewing + 1)
		f.respond(inOrder, steady)
	}
	if results, _ := f.analyse(t.TempDir()); results.ByteHitBound != 0.75 {
		t.Errorf("an infinite cache would hit %v, want three viewings of four", results.ByteHitBound)
	}
}

// Every connection has the same ports, may start just before the sequence numbers wrap, and may be kept for the next viewing.
func TestDisorderChangesNoByteCount(t *testing.T) {
	dir := t.TempDir()
	rapid.Check(t, func(t *rapid.T) {
		const viewings = 3
		f := forge(t, viewings)
		var startups []time.Duration
		for viewing := range viewings {
			began := time.Duration(viewing) * time.Second
			f.now = began
			if viewing == 0 || rapid.Bool().Draw(t, "new connection") {
				f.connect(uint32(viewing)-40, math.MaxUint32-uint32(rapid.IntRange(0, 2*viewingSize).Draw(t, "before the wrap")))
			}
			f.request(viewing + 1)
			again := rapid.SliceOfN(rapid.IntRange(1-segments, segments-1), 0, 6).Draw(t, "retransmitted")
			order := rapid.Permutation(append(again, inOrder...)).Draw(t, "order")
			// Playback starts with the packet that completes the first half.
			packets, missing := 0, map[int]bool{0: true, 1: true, 2: true, 3: true}
			for ; len(missing) > 0; packets++ {
				if delete(missing, order[packets]); order[packets] < 0 {
					delete(missing, -order[packets])
					delete(missing, -order[packets]-1)
				}
			}
			startups = append(startups, f.now-began+time.Duration(packets)*ms)
			f.respond(order, steady)
		}
		results, collector := f.analyse(dir)
		if !results.Valid || results.BytesDelivered != viewings*viewingSize || results.OriginBytes != viewings*viewingSize {
			t.Fatalf("%d delivered and %d from the origin; %v", results.BytesDelivered, results.OriginBytes, results.Warnings)
		}
		for i, want := range startups {
			if got := collector.viewings[i].startup(); (got - want).Abs() > time.Microsecond {
				t.Fatalf("viewing %d started in %v, want %v", i+1, got, want)
			}
		}
	})
}

func TestJitterFollowsRFC3550(t *testing.T) {
	f := forge(t, 1)
	f.Run.Speed = 2
	f.connect(1, 1)
	f.request(1)
	// After the head's 0, transits of 1, 0, 1, ... ms differ by 1 ms each time, so J(n) = 1 - (15/16)^n ms.
	f.respond(inOrder, func(i int) time.Duration { return time.Duration(1-i%2) * ms })
	var mean float64
	for n := 1.0; n <= segments; n++ {
		mean += (1 - math.Pow(15.0/16, n)) / segments
	}
	if results, _ := f.analyse(t.TempDir()); math.Abs(float64(results.PacketJitter.Mean)-2*mean/1000) > 1e-8 {
		t.Errorf("jitter is %v s, want %v in trace time", results.PacketJitter.Mean, 2*mean/1000)
	}
}

func TestEachCheckCanFail(t *testing.T) {
	for check, spoil := range map[string]func(*forgery){
		"":                         func(*forgery) {},
		"interruptions":            func(f *forgery) { f.Interrupted = "so" },
		"processes that died":      func(f *forgery) { f.Deaths = []string{"tv"} },
		"capture drops":            func(f *forgery) { f.Nodes[tv].Drops = 1 },
		"unreadable captures":      func(f *forgery) { f.Nodes[origin].Packets++ },
		"packets against counters": func(f *forgery) { f.Nodes[tv].Counters.Asked-- },
		"request lateness":         func(f *forgery) { f.now += 30 * ms },
		"agent lateness":           func(*forgery) {},
		"CPU starvation":           func(*forgery) {},
		"delay line lateness":      func(f *forgery) { f.DelayLine = &record.DelayLine{MeanLateness: 3 * ms} },
		"delay line drops":         func(f *forgery) { f.DelayLine = &record.DelayLine{Drops: 1} },
		"clock steps":              func(f *forgery) { f.ClockStep = -time.Second },
		"undilated handshake timeouts": func(f *forgery) {
			f.Run.Speed = 2
			f.packet(tv, layers.TCP{SYN: true, Seq: 1}, "", 0, 0)
		},
	} {
		f := forge(t, 1)
		spoil(f)
		f.connect(1, 1)
		if f.request(1); check == "agent lateness" {
			f.now += 10 * ms
		}
		f.starved = check == "CPU starvation"
		f.respond(inOrder, steady)
		results, _ := f.analyse(t.TempDir())
		var failed []string
		for _, e := range results.Evidence {
			if !e.Passed {
				failed = append(failed, e.Name)
			}
		}
		// A delay that is over its own limit takes the sum with it.
		alone := strings.TrimSuffix(strings.Join(failed, ","), ",all delays together")
		if alone != check || results.Valid != (check == "") || len(results.Warnings) != min(len(failed), 1) {
			t.Errorf("want %q alone to fail; got %q, with the warnings %q", check, failed, results.Warnings)
		}
	}
}

// late is a run at speed 10 whose one viewing begins late, on a delay line that is late too. Both are in trace time.
func late(t *testing.T, request, frames, expected time.Duration) *Results {
	f := forge(t, 1)
	f.Run.Speed, f.ExpectedStartup = 10, expected
	f.now, f.DelayLine = request/10, &record.DelayLine{MeanLateness: frames / 10}
	f.connect(1, 1)
	f.request(1)
	// The start takes 4 s, as on an overloaded host.
	f.respond(inOrder, func(int) time.Duration { return 100 * ms })
	results, _ := f.analyse(t.TempDir())
	return results
}

func TestDelaysAddUpAgainstWhatTheRunShouldHaveShown(t *testing.T) {
	for _, c := range []struct {
		request, frames, expected time.Duration
		advice                    float64
	}{
		{6 * ms, 0, 100 * ms, 0},
		{0, 600 * time.Microsecond, 100 * ms, 0},
		{6 * ms, 600 * time.Microsecond, 100 * ms, 3},
		{6 * ms, 600 * time.Microsecond, time.Second, 0},
		// A start that was meant to take that long is not held against the host.
		{90 * ms, 9 * ms, 4020 * ms, 0},
		{90 * ms, 9 * ms, 3700 * ms, 2},
		{900 * ms, 50 * ms, 100 * ms, 1},
	} {
		r := late(t, c.request, c.frames, c.expected)
		advised := strings.Count(strings.Join(r.Warnings, "\n"), "--speed")
		if r.Valid != (c.advice == 0) || r.AdvisedSpeed != c.advice || advised != int(min(c.advice, 1)) {
			t.Errorf("%+v: valid is %v, and the advice %v: %q", c, r.Valid, r.AdvisedSpeed, r.Warnings)
		}
	}
}

func TestDisagreementsFollowBothLimits(t *testing.T) {
	figures := func(hits float64, startup Seconds) *Figures {
		return &Figures{ByteHitRatio: hits, StartupLatency: Distribution{Mean: startup}}
	}
	for _, c := range []struct {
		live, simulated *Figures
		want            int
	}{
		{figures(0.5, 0.05), figures(0.505, 0.035), 0},
		{figures(0.5, 1), figures(0.5, 1.09), 0},
		{figures(0.5, 1), figures(0.5, 0.89), 1},
		{figures(0.5, 0.05), figures(0.52, 0.075), 2},
	} {
		if got := disagreements(c.live, c.simulated); len(got) != c.want {
			t.Errorf("want %d disagreements, got %q", c.want, got)
		}
	}
}

func TestADamagedRecordIsRefused(t *testing.T) {
	for name, spoil := range map[string]func(*forgery){
		"no clock":          func(f *forgery) { f.Clock = nil },
		"a newer format":    func(f *forgery) { f.FormatVersion++ },
		"no such object":    func(f *forgery) { f.Viewings[0].Parts[0].Object = 1 },
		"no such node":      func(f *forgery) { f.Clients[0].Node = 2 },
		"a link to nowhere": func(f *forgery) { f.Links[0].To = 9 },
	} {
		f := forge(t, 1)
		spoil(f)
		if _, _, err := AnalyzeRun(t.Context(), f.save(t.TempDir())); !fault.IsInput(err) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
