package packets

import (
	"bytes"
	"fmt"
	"os/exec"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"
	"pgregory.net/rapid"

	"testbed/internal/testenv"
)

// The options of an interface, and of its statistics.
const resolution, offset, interfaceDrops, systemDrops = 9, 14, 5, 7

var (
	le, be    = ng{little}, ng{big}
	helloSize = uint32(len(hello))
	// These are files up to their first packet.
	rawPcap, rawPcapng = pcapHeader(little, microsecondMagic, raw), cat(le.section(), le.device(raw))
)

// timesIn lists the times of a file's packets, and its account.
func timesIn(t *testing.T, file []byte) string {
	all, accounts := merge(t, file)
	var times []string
	for _, p := range all {
		if string(p.Payload) != "hello" {
			t.Errorf("the payload is %q", p.Payload)
		}
		times = append(times, time.Duration(p.Time).String())
	}
	return sentence(times, counts(accounts[0]))
}

func TestFormatsAndTheirClocks(t *testing.T) {
	stamp := []uint32{2, 500, helloSize, helloSize}
	clocked := func(n ng, ticks uint64, options ...[]byte) []byte {
		return cat(n.section(), n.device(raw, options...), n.packet(0, ticks, hello))
	}
	drops := func(byInterface, bySystem uint64) []byte {
		return le.block(5, zeros(12), le.option(interfaceDrops, byInterface), le.option(systemDrops, bySystem))
	}
	first, framed := le.packet(0, 1e6, hello), ethernet(0x0800, hello)
	for _, test := range []struct {
		name string
		file []byte
		want string
	}{
		{"pcap", fields(little, rawPcap, stamp, hello), "2.0005s"},
		{"big-endian pcap", fields(big, pcapHeader(big, microsecondMagic, raw), stamp, hello), "2.0005s"},
		{"nanoseconds", fields(big, pcapHeader(big, nanosecondMagic, raw), stamp, hello), "2.0000005s"},
		{"patched pcap", fields(little, pcapHeader(little, patchedMagic, raw), stamp, zeros(8), hello), "2.0005s"},
		{"a check sequence in the link type", cat(with(rawPcap, 23, 0x24), record(1, hello, 0)), "1s"},
		{"a record larger than the buffer", cat(rawPcap, record(1, cat(hello, zeros(200_000)), 0)), "1s"},
		{"no packets", rawPcap, ""},
		{"pcapng", clocked(le, 2_000_500), "2.0005s"},
		{"big-endian pcapng", clocked(be, 5e9+1, be.option(resolution, uint8(9))), "5.000000001s"},
		{"whole seconds", clocked(le, 7, le.option(resolution, uint8(0))), "7s"},
		{"picoseconds", clocked(le, 15e11, le.option(resolution, uint8(12))), "1.5s"},
		{"binary fractions", clocked(le, 3<<31, le.option(resolution, uint8(0x80+32))), "1.5s"},
		{"an offset", clocked(be, 9e6, be.option(offset, int64(-4))), "5s"},
		{"an offset to before 1970", clocked(le, 9e6, le.option(offset, int64(-40))), "0s"},
		{"a second link type", cat(rawPcapng, le.device(layers.LinkTypeEthernet), first, le.packet(1, 2e6, framed)), "1s, 2s"},
		{"an unknown link type", cat(rawPcapng, le.device(105), le.packet(1, 0, hello), first), "1s, link 105=1"},
		{"two sections", cat(rawPcapng, first, be.section(), be.device(1), be.packet(0, 2e6, framed)), "1s, 2s"},
		{"an old block", cat(rawPcapng, le.block(2, []uint16{0, 9}, []uint32{0, 3e6, helloSize, helloSize}, hello)), "3s"},
		{"a simple block", cat(rawPcapng, first, le.block(3, helloSize, hello)), "1s, 1s, untimed=1"},
		{"a long block of keys", cat(rawPcapng, le.block(10, zeros(longestBlock)), first), "1s"},
		{"running totals of drops", cat(rawPcapng, drops(1, 2), first, drops(3, 4)), "1s, dropped=7"},
	} {
		if got := timesIn(t, test.file); got != test.want {
			t.Errorf("%s: got %q, want %q", test.name, got, test.want)
		}
	}
}

func TestDamageIsNamedAndCostsLittleMemory(t *testing.T) {
	block := le.packet(0, 1e6, hello)
	pcap, pcapng, huge := cat(rawPcap, record(1, hello, 0)), cat(rawPcapng, block), bytes.Repeat([]byte{0xfc}, 64)
	for _, test := range []struct {
		file []byte
		want string
	}{
		{cat(pcap, huge), "a record claims to hold 4244438268 bytes of a packet of 4244438268"},
		{cat(pcap, zeros(99)), "a record claims to hold 0 bytes of a packet of 0"},
		{cat(pcapng, huge), "a block claims to have 4244438268 bytes"},
		{cat(pcapng, zeros(99)), "a block claims to have 0 bytes"},
		{cat(pcapng, with(block, 4, 0, 0, 0, 0x40)), "a block claims to have 1073741824 bytes"},
		{cat(pcapng, with(block, 0, 10, 0, 0, 0, 0, 0, 0, 0x40)), "the file is cut off (truncated)"},
		{cat(pcapng, with(block, len(block)-4, 0)), "the lengths at the two ends of a block differ"},
		{cat(pcapng, with(block, 20, huge[:4]...)), "a packet is longer than its block"},
		{cat(pcapng, le.packet(1, 0, hello)), "a packet names the interface 1, which is not described"},
		{cat(pcapng, with(le.section(), 8, 0)), "a section has no byte-order mark"},
		{cat(pcapng, le.section(), le.block(3, helloSize, hello)), "a packet has no length or no interface"},
		{cat(pcapng, le.block(1)), "an interface is not described, or there are too many"},
		{cat(pcapng, le.device(raw, le.option(resolution, uint8(20)))), "an interface has an impossible unit of time"},
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		got := timesIn(t, test.file)
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; got != "1s, damaged after packet 1: "+test.want || used > 1<<20 {
			t.Errorf("got %q with %d bytes of memory, want %q", got, used, test.want)
		}
	}
}

func TestAFileThatIsCutAnywhereGivesItsWholePackets(t *testing.T) {
	const want = "1s, damaged after packet 1: the file is cut off (truncated)"
	for _, parts := range [][2][]byte{{rawPcap, record(1, hello, 0)}, {rawPcapng, le.packet(0, 1e6, hello)}} {
		head, packet := parts[0], parts[1]
		for kept := 1; kept < len(packet); kept++ {
			if got := timesIn(t, cat(head, packet, packet[:kept])); got != want {
				t.Errorf("with %d bytes of the second packet: %q", kept, got)
			}
		}
	}
}

func TestWhatIsNoCaptureIsNotOpened(t *testing.T) {
	for file, want := range map[string]string{
		"": "empty", "a log line": "neither pcap nor", "\xfd7zXZ\x00": "xz -dc", "\x04\x22\x4d\x18": "lz4 -dc",
		string(rawPcap[:20]): "cut off",
	} {
		if _, got := merge(t, []byte(file)); got[0].Opened || !strings.Contains(fmt.Sprint(got[0].Err), want) {
			t.Errorf("%q: got %+v, want %q", file, got[0], want)
		}
	}
}

func TestFilesAreMergedByTime(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		want := rapid.SliceOfN(rapid.SliceOfN(rapid.Uint32Max(20), 0, 8), 1, 4).Draw(r, "seconds")
		files, got := make([][]byte, len(want)), make([][]uint32, len(want))
		for i, seconds := range want {
			slices.Sort(seconds)
			files[i] = rawPcap
			for _, s := range seconds {
				files[i] = cat(files[i], record(s, hello, 0))
			}
		}
		all, _ := merge(t, files...)
		for i, p := range all {
			if i > 0 && p.Time < all[i-1].Time {
				r.Fatalf("packet %d is before the one it follows", i)
			}
			got[p.File] = append(got[p.File], uint32(p.Time/1e9))
		}
		if !slices.EqualFunc(got, want, slices.Equal) {
			r.Fatalf("got %v", got)
		}
	})
}

func TestFilesAsWiresharkWritesThem(t *testing.T) {
	if testing.Short() {
		t.Skip("it runs editcap")
	}
	frame := ethernet(0x0800, hello)
	file := cat(pcapHeader(little, microsecondMagic, layers.LinkTypeEthernet), with(record(1, frame, 0), 4, 250), record(2, frame, 3))
	want, _ := merge(t, file)
	editcap, original := testenv.Program(t, "editcap"), testenv.TempFile(t, "capture", string(file))
	for _, format := range []string{"pcapng", "nsecpcap", "modpcap"} {
		converted := testenv.Must(exec.Command(editcap, "-F", format, original, "-").Output())
		if got, _ := merge(t, converted); len(got) != 2 || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, want %+v", format, got, want)
		}
	}
}
