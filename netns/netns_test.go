package netns_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"flag"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/pcapgo"
	"github.com/vishvananda/netlink"

	"testbed/internal/network/wire"
	"testbed/internal/testenv"
	"testbed/netns"
	"testbed/netns/topo"
	"testbed/units"
)

var errNoNamespaces error

func TestMain(m *testing.M) {
	netns.Init()
	flag.Parse()
	if !testing.Short() {
		errNoNamespaces = netns.Elevate()
	}
	if testing.Short() || errNoNamespaces != nil {
		// An example cannot skip itself.
		_ = flag.Set("test.skip", "^Example")
	}
	os.Exit(m.Run())
}

func needNamespaces(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("builds a network")
	}
	testenv.Unavailable(t, errNoNamespaces)
}

const origin, router, client = 0, 1, 2

// chain has a bare link from the origin to the router, and the given one from there to the client.
func chain(d topo.Direction) *topo.Topology {
	return &topo.Topology{
		Nodes: []topo.Node{
			{Name: "origin", Role: topo.Origin}, {Name: "router", Role: topo.Router}, {Name: "tv", Role: topo.Client},
		},
		Links: []topo.Link{{From: origin, To: router}, {From: router, To: client, Forward: d, Reverse: d}},
	}
}

func build(t *testing.T, d topo.Direction, options netns.Options) *netns.Network {
	t.Helper()
	needNamespaces(t)
	network, err := netns.Build(t.Context(), chain(d), options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(network.Close)
	return network
}

// download sends so many bytes from the origin to the client, and returns the time that they took.
func download(t *testing.T, network *netns.Network, size int) time.Duration {
	t.Helper()
	var listener net.Listener
	testenv.Must(0, network.Do(origin, func() (err error) {
		listener, err = net.Listen("tcp4", wire.Address(origin).String()+":0")
		return err
	}))
	defer listener.Close()
	go func() {
		if conn, err := listener.Accept(); err == nil {
			_, _ = conn.Write(make([]byte, size))
			conn.Close()
		}
	}()
	began := time.Now()
	testenv.Must(0, network.Do(client, func() error {
		conn, err := net.DialTimeout("tcp4", listener.Addr().String(), 10*time.Second)
		if err != nil {
			return err
		}
		defer conn.Close()
		_ = conn.SetDeadline(began.Add(20 * time.Second))
		_, err = io.ReadFull(conn, make([]byte, size))
		return err
	}))
	return time.Since(began)
}

func TestALinkCarriesItsRateTimesTheSpeed(t *testing.T) {
	for asked, used := range map[string]string{"": "tbf", "delay-line": "delay-line"} {
		t.Run(used, func(t *testing.T) {
			network := build(t, topo.Direction{Rate: 2 * units.Mbit}, netns.Options{Speed: 4, Emulator: asked})
			if got := network.Emulators(); !slices.Equal(got, []string{"veth", used}) {
				t.Errorf("the links are carried by %v", got)
			}
			if took := download(t, network, 500_000); took < 500*time.Millisecond || took > 1500*time.Millisecond {
				t.Errorf("4 Mbit took %v at four times 2 Mbit/s", took)
			}
			stats, err := network.StopLine()
			if err != nil || (stats != nil && stats.Frames > 345) != (used == "delay-line") {
				t.Errorf("the delay line reports %+v, %v", stats, err)
			}
		})
	}
}

func TestACaptureHasANodesOwnPackets(t *testing.T) {
	network := build(t, topo.Direction{}, netns.Options{})
	var file bytes.Buffer
	atClient := testenv.Must(network.Capture(client, &file, netns.CaptureOptions{Gzip: true}))
	atRouter := testenv.Must(network.Capture(router, io.Discard, netns.CaptureOptions{}))
	download(t, network, 100_000)
	if packets, _, err := atRouter.Stop(); packets != 0 || err != nil {
		t.Errorf("the router captured %d packets that it only forwarded: %v", packets, err)
	}
	packets, drops, err := atClient.Stop()
	if drops != 0 || err != nil {
		t.Fatalf("%d drops: %v", drops, err)
	}
	reader := testenv.Must(pcapgo.NewNgReader(testenv.Must(gzip.NewReader(&file)), pcapgo.NgReaderOptions{}))
	var read, payload int
	for {
		_, info, err := reader.ReadPacketData()
		if err != nil {
			break
		}
		read++
		payload += info.Length - info.CaptureLength
	}
	if int64(read) != packets || payload < 100_000 || payload > 150_000 {
		t.Errorf("the file has %d of %d packets, with %d bytes beyond their headers", read, packets, payload)
	}
}

// dataFrames lists the length and the IP and TCP headers of a capture's frames with a payload, without what a hop changes.
func dataFrames(t *testing.T, capture *netns.Capture, file *bytes.Buffer) (frames []string) {
	if _, drops, err := capture.Stop(); drops != 0 || err != nil {
		t.Fatalf("%d drops: %v", drops, err)
	}
	reader := testenv.Must(pcapgo.NewNgReader(file, pcapgo.NgReaderOptions{}))
	for {
		kept, info, err := reader.ReadPacketData()
		if err != nil {
			return frames
		}
		if info.Length > len(kept) {
			frames = append(frames, fmt.Sprintf("%d %x %x %x", info.Length, kept[14:22], kept[26:50], kept[52:]))
		}
	}
}

func TestACaptureHasTheFramesThatWereSentWhateverTheOffload(t *testing.T) {
	needNamespaces(t)
	// Frames pass a router, and reach the client, faster than the line hands them over one by one.
	delayed := topo.Direction{Delay: time.Millisecond}
	topology := chain(delayed)
	topology.Links[0].Forward = delayed
	for _, offload := range []bool{false, true} {
		network := testenv.Must(netns.Build(t.Context(), topology, netns.Options{Emulator: "delay-line", ReceiveOffload: offload}))
		defer network.Close()
		var sentFile, gotFile bytes.Buffer
		atOrigin := testenv.Must(network.Capture(origin, &sentFile, netns.CaptureOptions{}))
		atClient := testenv.Must(network.Capture(client, &gotFile, netns.CaptureOptions{}))
		download(t, network, 2_000_000)
		var packets uint64
		testenv.Must(0, network.Do(client, func() error {
			packets = testenv.Must(netlink.LinkByName(wire.Interface(0))).Attrs().Statistics.RxPackets
			return nil
		}))
		got, sent := dataFrames(t, atClient, &gotFile), dataFrames(t, atOrigin, &sentFile)
		if len(got) < 1382 || (int(packets) < len(got)) != offload {
			t.Errorf("offload %v: %d frames came in %d packets", offload, len(got), packets)
		}
		for _, frame := range got {
			if !slices.Contains(sent, frame) {
				t.Fatalf("offload %v: the client captured %s, which was not sent", offload, frame)
			}
		}
	}
}

// heldWriter takes nothing until it is closed.
type heldWriter chan struct{}

func (w heldWriter) Write(data []byte) (int, error) {
	<-w
	return len(data), nil
}

func TestACaptureCountsWhatItsFullRingMissed(t *testing.T) {
	network := build(t, topo.Direction{}, netns.Options{})
	held := make(heldWriter)
	stalled := testenv.Must(network.Capture(client, held, netns.CaptureOptions{}))
	const frames = 70_000
	download(t, network, frames*int(topo.Payload))
	close(held)
	packets, drops, err := stalled.Stop()
	if err != nil || packets < frames/2 || drops == 0 || packets+drops < frames || packets+drops > 2*frames+100 {
		t.Errorf("%d packets and %d drops, of %d frames and their ACKs: %v", packets, drops, frames, err)
	}
}

func TestACaptureReportsAWriterThatFails(t *testing.T) {
	network := build(t, topo.Direction{}, netns.Options{})
	reader, writer := io.Pipe()
	reader.Close()
	capture := testenv.Must(network.Capture(client, writer, netns.CaptureOptions{}))
	download(t, network, 2_000_000)
	select {
	case <-capture.Failed():
	case <-time.After(10 * time.Second):
		t.Error("the capture has not failed")
	}
	if _, _, err := capture.Stop(); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("Stop returned %v", err)
	}
}

func TestACommandSeesItsNodeAlone(t *testing.T) {
	network := build(t, topo.Direction{}, netns.Options{})
	var routes strings.Builder
	cmd := exec.Command("cat", "/proc/net/route")
	cmd.Stdout = &routes
	testenv.Must(0, network.Start(client, cmd, 0))
	testenv.Must(0, cmd.Wait())
	if strings.Count(routes.String(), "\n") != 2 || !strings.Contains(routes.String(), "eth0\t0000000A") {
		t.Errorf("a node should have a route to the emulated network alone:\n%s", &routes)
	}
}

func TestTheClockRunsAtTheSpeedFromWhereItIsSet(t *testing.T) {
	network := build(t, topo.Direction{}, netns.Options{Speed: 10})
	set := network.SetTime(time.Hour)
	time.Sleep(10 * time.Millisecond)
	passed := network.Now() - time.Hour
	if passed < 100*time.Millisecond || passed > 10*time.Since(set)+time.Millisecond {
		t.Errorf("%v passed in %v", passed, time.Since(set))
	}
}

func TestBadOptionsAreRefused(t *testing.T) {
	needNamespaces(t)
	for want, options := range map[string]netns.Options{"choose auto": {Emulator: "tbf"}, "speed -1": {Speed: -1}} {
		_, built := netns.Build(t.Context(), chain(topo.Direction{}), options)
		for _, err := range []error{built, netns.Check(chain(topo.Direction{}), options)} {
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%+v: got %v, want %q", options, err, want)
			}
		}
	}
}

func TestATopologyBeyondTheLimitIsRefused(t *testing.T) {
	huge := &topo.Topology{Nodes: make([]topo.Node, netns.MaxNodes()+1)}
	_, err := netns.Build(t.Context(), huge, netns.Options{})
	if err == nil || !strings.Contains(err.Error(), "simulate") {
		t.Errorf("got %v", err)
	}
}
