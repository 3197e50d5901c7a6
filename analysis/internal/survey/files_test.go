package survey

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket/layers"
	"github.com/klauspost/compress/gzip"

	"testbed/internal/fault"
	"testbed/internal/unpack"
	"testbed/units"
)

const mixedDeliveries = "/a=5000 /b=3001 /c=1"

func mixed() *tape {
	t := &tape{}
	c := t.dial("10.0.0.2:40000", "10.0.0.1:8080").fetch("/a", 5000)
	c.say(client, get("/b"))
	c.say(server, inChunks(3000, 1))
	c.hangUp()
	t.dial("[2001:db8::2]:40000", "[2001:db8::1]:80").fetch("/c", 1).hangUp()
	return t
}

func gzipped(pieces ...[]byte) []byte {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	for _, piece := range pieces {
		_, err := w.Write(piece)
		check(err)
	}
	check(w.Close())
	return packed.Bytes()
}

func TestEveryKindOfFileGivesTheSameDeliveries(t *testing.T) {
	m := mixed()
	cooked, cooked2 := link{layers.LinkTypeLinuxSLL, around(14, 0)}, link{layers.LinkTypeLinuxSLL2, around(0, 18)}
	early, late := &tape{packets: m.packets[:6]}, &tape{packets: m.packets[6:]}
	want := analyse(t, Options{}, m.pcap(ethernet))
	if want.String() != mixedDeliveries || want.deliveries[0].Duration != 0.007 || len(want.Warnings) > 0 {
		t.Fatalf("got %+v, %q", want.deliveries, want.Warnings)
	}
	for name, files := range map[string][][]byte{
		"three interfaces": {m.pcapng(ethernet, cooked2, cooked)},
		"rotated files":    {late.pcap(ethernet), early.pcapng(cooked)},
		"gzip":             {gzipped(m.pcap(ethernet))},
	} {
		if got := analyse(t, Options{}, files...); !reflect.DeepEqual(got.deliveries, want.deliveries) || len(got.Warnings) > 0 {
			t.Errorf("%s: %+v, %q", name, got.deliveries, got.Warnings)
		}
	}
	if got := analyse(t, Options{}, m.pcapng(link{layers.LinkTypeIEEE802_11, around(0, 0)}, ethernet)); got.String() != mixedDeliveries || !got.warns("link type 105") {
		t.Errorf("beside an interface that cannot be read: %v, %q", got, got.Warnings)
	}
}

func TestADamagedFileGivesWhatWasReadable(t *testing.T) {
	m := mixed()
	whole, ng := m.pcap(ethernet), m.pcapng(ethernet)
	huge := bytes.Repeat([]byte{0xfc}, 64)
	for name, file := range map[string][]byte{
		"pcap cut": whole[:len(whole)-5], "pcapng cut": ng[:len(ng)-5], "gzip cut": gzipped(whole)[:len(gzipped(whole))-5],
		"a huge record": slices.Concat(whole, huge), "a huge block": slices.Concat(ng, huge), "zeros": slices.Concat(whole, make([]byte, 99)),
	} {
		if got := analyse(t, Options{}, file); got.String() != mixedDeliveries || !got.warns("damaged after packet") {
			t.Errorf("%s: %v, %q", name, got, got.Warnings)
		}
	}
	for want, file := range map[string]string{"empty": "", "neither pcap nor": "a log line", "xz -dc": "\xfd7zXZ\x00"} {
		if _, err := read(save(t.TempDir(), []byte(file)), Options{}); !fault.IsInput(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestADecompressionBombIsRefused(t *testing.T) {
	if testing.Short() {
		t.Skip("it unpacks 256 MiB")
	}
	flood := &tape{}
	flood.join("10.0.0.2:1", "10.0.0.1:2").sayIn(60_000, client, strings.Repeat("\x00", 60_000))
	file := flood.pcap(ethernet)
	bomb := append(gzipped(file), bytes.Repeat(gzipped(bytes.Repeat(file[24:], 200)), 1000)...)
	if _, err := read(save(t.TempDir(), bomb), Options{}); !fault.IsInput(err) || !errors.Is(err, unpack.ErrBomb) {
		t.Errorf("got %v", err)
	}
}

func TestALongListGoesThroughTheDisk(t *testing.T) {
	const many = 5000
	var d Document
	defer d.Close()
	for i := range many {
		d.Delivered(&Delivery{Bytes: units.Bytes(i), Path: "/\xff\"<"})
	}
	var out bytes.Buffer
	var got struct{ Deliveries, Connections []Delivery }
	check(d.Write(&out, &Summary{}))
	if err := json.Unmarshal(out.Bytes(), &got); err != nil || len(got.Deliveries) != many || got.Deliveries[many-1].Bytes != many-1 {
		t.Errorf("%d deliveries, %v", len(got.Deliveries), err)
	}
}

func FuzzRun(f *testing.F) {
	small := &tape{}
	c := small.dial("10.0.0.2:40000", "10.0.0.1:80").fetch("/a.ts", 3)
	c.say(client, get("/b")+get("/c"))
	c.sayIn(50, server, inChunks(3, 1)+ranged(5, 2))
	c.hangUp()
	small.join("[::2]:5", "[::1]:443").say(client, clientHello(f)[:200])
	f.Add(small.pcap(ethernet))
	f.Add(small.pcapng(link{layers.LinkTypeLinuxSLL2, around(0, 18)}))
	f.Add(gzipped(small.pcap(ethernet)))
	paths := save(f.TempDir(), nil)
	f.Fuzz(func(t *testing.T, file []byte) {
		check(os.WriteFile(paths[0], file, 0o600))
		got, err := read(paths, Options{})
		if err != nil {
			if !fault.IsInput(err) {
				t.Fatal(err)
			}
			return
		}
		var document Document
		for _, d := range got.deliveries {
			if document.Delivered(&d); d.Bytes < 0 || d.Duration < 0 {
				t.Fatalf("%+v", d)
			}
		}
		if err := document.Write(io.Discard, got.Summary); err != nil || got.Deliveries != len(got.deliveries) || got.Connections != len(got.connections) {
			t.Fatalf("%+v, %v", got.Summary, err)
		}
	})
}
