//go:build linux

package main

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"testbed/analysis"
	"testbed/emul"
	"testbed/internal/testenv"
	"testbed/units"
)

// TCP carries 1448 bytes in a frame of 1514.
const overhead = 1514.0 / 1448

func TestClosedForms(t *testing.T) {
	// Under p2p the bytes pass through the client's own agent, which reads in batches while the player has plenty.
	for _, flag := range []string{"--link-emulator=auto", "--link-emulator=delay-line", "--scheme=p2p"} {
		t.Run(flag, func(t *testing.T) {
			d := newWorkdir(t)
			trace := d.trace("0,tv,clip,3000000,4000000,,\n")
			// Two seconds at 4 Mbit/s are 1 MB.
			r, _ := d.replay(trace, "--topology", d.oneLink("rate: 8mbit, reverse_rate: 1mbit"), flag, "--speed", "2")
			near(t, "startup latency", r.StartupLatency.Mean, overhead, 0.05)
			if r.LateByteRatio != 0 || r.Stalls != 0 {
				t.Errorf("a link twice as fast as the clip gave late bytes or stalls: %+v", r.Figures)
			}
			// Position x arrives at kx, and is due at 2k + x.
			const k = 2 * overhead
			r, _ = d.replay(trace, "--topology", d.oneLink("rate: 2mbit"), flag, "--speed", "5")
			near(t, "late byte ratio", r.LateByteRatio, 1-2*k/(k-1)/6, 0.02)
			near(t, "stall time", r.StallTime, 2*k, 0.2)
			if r.Stalls != 1 {
				t.Errorf("%d stalls, want 1", r.Stalls)
			}
		})
	}
}

func TestDelayAndJitterShowInThePackets(t *testing.T) {
	d := newWorkdir(t)
	// One segment: a handshake, a request and its answer.
	r, _ := d.replay(d.trace("0,tv,clip,1000,4000,,\n"), "--topology", d.oneLink("rate: 100mbit, delay: 100ms"))
	near(t, "startup latency", r.StartupLatency.Mean, 0.4, 0.015)
	// Two draws from -10..10 ms differ by 20/3 ms on average. Frames 24 ms apart do not wait for each other.
	paced := d.write("paced.yaml", "nodes: {origin: {role: origin}, r: {role: router}, tv: {role: client}}\n"+
		"links: [{from: origin, to: r, rate: 500kbit, queue: 1514000}, {from: r, to: tv, delay: 20ms, jitter: 10ms}]\n")
	calm := d.write("calm.yaml", "nodes: {origin: {role: origin}, tv: {role: client}}\nlinks: [{from: origin, to: tv, delay: 20ms}]\n")
	trace := d.trace("0,tv,clip,400000,400000,,\n")
	noisy, _ := d.replay(trace, "--topology", paced, "--speed", "5")
	quiet, _ := d.replay(trace, "--topology", calm, "--speed", "1")
	if noisy.PacketJitter.Mean < 0.005 || quiet.PacketJitter.Mean > 0.002 {
		t.Errorf("packet jitter is %v with jitter and %v without", noisy.PacketJitter.Mean, quiet.PacketJitter.Mean)
	}
}

// oursByConnection adds up the response bodies of a capture by the client's port.
func (d *workdir) oursByConnection(capture string) map[string]units.Bytes {
	type document struct{ Deliveries []capturedDelivery }
	byPort := map[string]units.Bytes{}
	for _, delivery := range decode[document](d, d.run("analyze", capture, "--json")).Deliveries {
		byPort[fmt.Sprint(delivery.Client.Port())] += units.Bytes(delivery.Bytes)
	}
	return byPort
}

// tsharksByConnection takes the highest sequence number that each server reached, less the heads of its responses.
func tsharksByConnection(t *testing.T, capture string) (byPort map[string]units.Bytes, disorder int) {
	output, err := exec.Command(testenv.Program(t, "tshark"), "-r", capture, "-Y", "tcp.srcport == 80 && tcp.len > 0", "-T", "fields",
		"-e", "tcp.dstport", "-e", "tcp.seq", "-e", "tcp.len", "-e", "tcp.payload", "-e", "tcp.analysis.flags").Output()
	if err != nil {
		t.Fatal(err)
	}
	byPort = map[string]units.Bytes{}
	heads := map[[2]string]int{}
	for line := range strings.Lines(string(output)) {
		fields := strings.Split(strings.TrimSuffix(line, "\n"), "\t")
		seq, _ := strconv.Atoi(fields[1])
		length, _ := strconv.Atoi(fields[2])
		byPort[fields[0]] = max(byPort[fields[0]], units.Bytes(seq-1+length))
		if end := strings.Index(fields[3], "0d0a0d0a"); end >= 0 {
			heads[[2]string{fields[0], fields[1]}] = end/2 + 4
		}
		if fields[4] != "" {
			disorder++
		}
	}
	for at, length := range heads {
		byPort[at[0]] -= units.Bytes(length)
	}
	return byPort, disorder
}

func TestInfiniteCacheAgreesWithArithmeticAndTshark(t *testing.T) {
	d := newWorkdir(t)
	// Overlapping stretches, two misses at once, and viewings of several requests each.
	trace := d.trace("0,tv,a,900000,800000,,\n0,tv,a,900000,800000,,\n" +
		"20,tv,b,2000000,800000,100000,500000\n40,tv,b,2000000,800000,400000,700000\n60,tv,a,900000,800000,0,1234\n")
	const delivered, distinct = 2*900000 + 500000 + 700000 + 1234, 900000 + 1000000
	topology := d.viaProxy("rate: 20mbit, delay: 2ms, loss: 1%, reverse_loss: 0%", "rate: 20mbit, delay: 2ms, jitter: 1ms, reorder: true, loss: 1%, reverse_loss: 0%")
	r, out := d.replay(trace, "--topology", topology, "--proxy-cache", "100%", "--max-buffer", "4s", "--speed", "1")
	if r.BytesDelivered != delivered || r.OriginBytes != distinct || r.FailedViewings != 0 {
		t.Errorf("delivered %d with %d from the origin, want %d and %d", r.BytesDelivered, r.OriginBytes, delivered, distinct)
	}
	for _, ratio := range []float64{r.ByteHitRatio, r.ByteHitBound, r.ByteHitSplit.Proxy} {
		near(t, "the hit ratio, its bound and the proxy's share", ratio, 1-float64(distinct)/delivered, 1e-12)
	}
	for node, want := range map[string]units.Bytes{"tv": delivered, "origin": distinct} {
		capture := d.path(out, "captures", node+".pcapng")
		ours := d.oursByConnection(capture)
		theirs, disorder := tsharksByConnection(t, capture)
		var total units.Bytes
		for _, size := range theirs {
			total += size
		}
		if !maps.Equal(ours, theirs) || total != want || disorder == 0 {
			t.Errorf("at %s we count %#v and tshark %#v, which should come to %d; it flags %d packets", node, ours, theirs, want, disorder)
		}
	}

	stored, err := os.ReadFile(d.path(out, "results.json"))
	for _, notNeeded := range []string{"results.json", "viewings.csv", "logs", "scenario.yaml", "topology.yaml"} {
		_ = os.RemoveAll(d.path(out, notNeeded))
	}
	if again := d.run("analyze", out, "--json"); err != nil || again != string(stored) {
		t.Errorf("analyze gives\n%s\nbut the run gave\n%s", again, stored)
	}

	if err := os.Truncate(d.path(out, "captures", "tv.pcapng"), 100001); err != nil {
		t.Fatal(err)
	}
	damaged := decode[analysis.Results](t, d.start("analyze", out, "--json").expect(3))
	if said := strings.Join(damaged.Warnings, "\n"); damaged.BytesDelivered >= delivered || !strings.Contains(said, "tv.pcapng") || !strings.Contains(said, "its agent counted") {
		t.Errorf("a cut-off capture gave %d bytes, and the warnings %s", damaged.BytesDelivered, said)
	}
}

func TestPlayerStaysWithinItsBuffer(t *testing.T) {
	d := newWorkdir(t)
	// An hour of video: only skipping the idle stretches lets this end in time.
	_, out := d.replay(d.trace("0,tv,film,3600000,8000,,\n"), "--topology", d.oneLink("rate: 100mbit"), "--max-buffer", "60s", "--speed", "1")
	log, err := os.ReadFile(d.path(out, "logs", "origin.log"))
	if err != nil {
		t.Fatal(err)
	}
	var ahead []float64
	for line := range strings.Lines(string(log)) {
		entry := decode[struct {
			Msg           string
			Time          float64 `json:"trace_s"`
			Offset, Bytes float64
		}](t, line)
		if entry.Msg == "served" && entry.Offset+entry.Bytes < 3600000 {
			ahead = append(ahead, (entry.Offset+entry.Bytes)/1000-entry.Time)
		}
	}
	if len(ahead) < 100 || slices.Max(ahead) > 60 || slices.Min(ahead) < 58 {
		t.Errorf("each of 118 requests should fill the buffer to 60 s: %v", ahead)
	}
}

func TestEnginesAndSpeedsAgree(t *testing.T) {
	d := newWorkdir(t)
	scenario := []string{"sample", "--topology", "uk-home", "--from", "5m", "--for", "3m"}
	document, _ := d.valid(append([]string{"validate", "--speed", "1"}, scenario...)...)
	v := decode[emul.Validation](t, document)
	fast, _ := d.replay(append(scenario, "--speed", "10")...)
	for what, other := range map[string]*analysis.Results{"simulated": v.Simulated, "at speed 10": &fast} {
		near(t, "byte hit ratio "+what, other.ByteHitRatio, v.Live.ByteHitRatio, 0.01)
		near(t, "startup latency "+what, other.StartupLatency.Mean, v.Live.StartupLatency.Mean, 0.02)
	}
	if v.Live.ByteHitRatio == 0 || len(v.Viewings) == 0 || v.Live.Simulated || !v.Simulated.Simulated {
		t.Errorf("unexpected validation: %s", document)
	}
}

func TestWarmStartHandsOverTheCache(t *testing.T) {
	d := newWorkdir(t)
	// At 100 s the cache has room for two of a, b and c, and b is the least recently used.
	trace := d.trace("0,tv,a,100000,800000,,\n10,tv,b,100000,800000,,\n20,tv,a,100000,800000,,\n" +
		"110,tv,c,100000,800000,,\n120,tv,a,100000,800000,,\n130,tv,b,100000,800000,,\n500,tv,a,100000,800000,,\n")
	r, _ := d.replay(trace, "--topology", d.viaProxy("rate: 10mbit", "rate: 10mbit"), "--proxy-cache", "200kB", "--from", "100s", "--for", "1m")
	if r.Viewings != 3 || r.OriginBytes != 200000 || r.Window == nil || r.WholeTrace != nil {
		t.Errorf("want 3 viewings of which c and b miss, got %+v", r)
	}
}

func TestLongTraceGetsItsBusiestWindow(t *testing.T) {
	d := newWorkdir(t)
	// Each viewing keeps a link busy for a second. Only around 5000 s do they overlap.
	var rows strings.Builder
	for i := range 100 {
		fmt.Fprintf(&rows, "%d,home1,v%d,1200000,2000000,,\n", 100*i, i%7)
	}
	for home := 2; home <= 5; home++ {
		fmt.Fprintf(&rows, "5000,home%d,v0,1200000,2000000,,\n", home)
	}
	r, out := d.replay(d.trace(rows.String()), "--topology", "neighborhood:homes=5,access=adsl", "--budget", "2s", "--speed", "2")
	if r.Window == nil || r.Window.From > 5000 || r.Window.To <= 5000 || r.Viewings > 12 || r.WholeTrace == nil || r.WholeTrace.Viewings != 104 {
		t.Fatalf("want a short window around 5000 s, and the whole trace simulated: %+v", r)
	}
	again, _ := d.replay("--scenario", d.path(out, "scenario.yaml"))
	if *again.Window != *r.Window || again.BytesDelivered != r.BytesDelivered || again.Speed > r.Speed {
		t.Errorf("the stored scenario ran differently: %+v", again)
	}
}

func TestPublicLog(t *testing.T) {
	log := testenv.Shared(t, "logs/nasa-1995.log.gz")
	r, _ := newWorkdir(t).replay(log, "--topology", "uk-home", "--speed", "5")
	if r.Viewings != 281 || r.BytesDelivered != 108_936_945 || r.FailedViewings != 0 {
		t.Errorf("got %+v", r.Figures)
	}
}

const nobody = 65534

// asNobody runs commands as an unprivileged user, with no program in reach.
func asNobody(cmd *exec.Cmd) {
	cmd.Env = []string{"PATH=/nonexistent"}
	if os.Geteuid() == 0 {
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	}
}

func needRoot(t *testing.T) {
	if os.Geteuid() != 0 {
		testenv.Unavailable(t, fmt.Errorf("%s needs root", t.Name()))
	}
}

func TestFilesBelongToTheCaller(t *testing.T) {
	needRoot(t)
	for name, prepare := range map[string]func(*exec.Cmd){
		"in a user namespace": asNobody,
		"under sudo": func(cmd *exec.Cmd) {
			cmd.Env = []string{fmt.Sprint("SUDO_UID=", nobody), fmt.Sprint("SUDO_GID=", nobody)}
		},
	} {
		t.Run(name, func(t *testing.T) {
			d := newWorkdir(t)
			d.prepare = prepare
			r, out := d.replay(d.trace("0,tv,a,300000,800000,,\n5,tv,a,300000,800000,,\n"),
				"--topology", d.viaProxy("rate: 10mbit, delay: 5ms", "rate: 10mbit"), "--proxy-cache", "1MB")
			near(t, "byte hit ratio", r.ByteHitRatio, 0.5, 0)
			strangers, err := exec.Command("find", d.path(out), "!", "-uid", fmt.Sprint(nobody), "-o", "!", "-gid", fmt.Sprint(nobody)).Output()
			if err != nil || len(strangers) > 0 {
				t.Errorf("not the caller's: %s %v", strangers, err)
			}
		})
	}
}
