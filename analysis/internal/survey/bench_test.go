package survey

import (
	"bufio"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"

	"testbed/internal/traffic/exchange"
)

var (
	capturePackets  = flag.Int("capture.packets", 100_000, "how many packets the benchmark's capture has")
	captureResponse = flag.Int("capture.response", 500_000, "the bytes in each of its responses")
	captureWhole    = flag.Bool("capture.whole", false, "keep all payload, and not only the packets that open a message")
	captureWrite    = flag.String("capture.write", "", "write the capture to this file, and do not analyse it")
)

// writeTraffic writes 100 connections at a time, each with four responses and an ACK for every second packet.
func writeTraffic(path string) {
	const concurrent, responses, headers = 100, 4, 40
	file, err := os.Create(path)
	check(err)
	out := bufio.NewWriterSize(file, 1<<20)
	w, response := startPcap(out, ethernet), sized(*captureResponse)
	var open [concurrent]tape
	for n, dialled := 0, 0; n < *capturePackets; n++ {
		t := &open[n%concurrent]
		if len(t.packets) == 0 {
			dialled++
			c := t.dial(fmt.Sprintf("10.0.1.%d:%d", n%concurrent+1, 10_000+dialled%50_000), origin)
			for i := range responses {
				c.say(client, get(fmt.Sprintf("/video/%d/%d.ts", dialled, i)))
				for at := 0; at < len(response); at += 2 * mss {
					c.say(server, response[at:min(at+2*mss, len(response))])
					c.send(client, layers.TCP{}, "")
				}
			}
			c.hangUp()
		}
		p := t.packets[0]
		p.at, t.packets = time.Duration(n)*10*time.Microsecond, t.packets[1:]
		if payload := p.ip[headers:]; !*captureWhole && !exchange.OpensRequest(payload) && !exchange.OpensResponse(payload) {
			p.cut = len(payload)
		}
		check(w.WritePacket(p.framed(ethernet)))
	}
	check(out.Flush())
	check(file.Close())
}

func BenchmarkRun(b *testing.B) {
	if *captureWrite != "" {
		writeTraffic(*captureWrite)
		b.SkipNow()
	}
	path := filepath.Join(b.TempDir(), "capture")
	writeTraffic(path)
	for b.Loop() {
		if got, err := read([]string{path}, Options{}); err != nil || got.BytesDelivered == 0 {
			b.Fatal(got, err)
		}
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N**capturePackets), "ns/packet")
}
