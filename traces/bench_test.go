package traces_test

import (
	"bufio"
	"cmp"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"

	"testbed/traces"
)

var (
	benchLines = flag.Int("log.lines", 1_000_000, "lines in the benchmark's log")
	benchWrite = flag.String("log.write", "", "only write the benchmark's log, to this file")
)

// writeBenchLog writes 100 combined lines a second, up to 3 s out of order, from one client for each 50 lines.
// In a mixed log half are HLS segments, a tenth MP4 files and the rest pages; otherwise each line is a viewing.
func writeBenchLog(b *testing.B, mixed bool) string {
	path := cmp.Or(*benchWrite, filepath.Join(b.TempDir(), "log"))
	f, err := os.Create(path)
	if err != nil {
		b.Fatal(err)
	}
	defer f.Close()
	out, random, clients := bufio.NewWriter(f), rand.New(rand.NewPCG(1, 1)), *benchLines/50+1
	popular := rand.NewZipf(random, 1.1, 4, 4999)
	var players [200]struct{ client, video, segment int }
	for i := range *benchLines {
		client, video := random.IntN(clients), int(popular.Uint64())
		target, status, size := fmt.Sprintf("/films/%d.mp4?token=%x", video, random.Uint64()), 200, 5_000_003+video*997
		switch kind := random.IntN(10); {
		case mixed && kind < 5:
			p := &players[i%len(players)]
			if p.segment++; p.segment == 1 || random.IntN(60) == 0 {
				p.client, p.video, p.segment = client, video%200, 1
			}
			client, target, size = p.client, fmt.Sprintf("/hls/title%d/720p/seg%d.ts", p.video, p.segment), 188*(5001+p.video+p.segment)
		case mixed && kind < 9:
			target, status, size = fmt.Sprintf("/static/%d.%s", video, []string{"html", "jpg", "js", "css"}[kind-5]), []int{200, 200, 200, 304}[video%4], 900+video
		}
		at := sampleDownloads[0].start.Add(time.Duration(i/100-random.IntN(4)) * time.Second)
		fmt.Fprintf(out, `10.%d.%d.%d - - [%s] "GET %s HTTP/1.1" %d %d "https://example.org/watch" "Mozilla/5.0 (X11; Linux x86_64; rv:%d.0) Gecko/20100101 Firefox/%[8]d.0"`+"\n",
			client>>16, client>>8&255, client&255, at.Format(ncsaTime), target, status, size, 100+client%20)
	}
	if err := out.Flush(); err != nil {
		b.Fatal(err)
	}
	return path
}

func BenchmarkRead(b *testing.B) {
	for _, name := range []string{"mixed", "downloads"} {
		b.Run(name, func(b *testing.B) {
			path := writeBenchLog(b, name == "mixed")
			if *benchWrite != "" {
				b.Skip("the log is for scripts/bench")
			}
			for b.Loop() {
				if _, err := traces.Read([]string{path}, traces.Options{Strict: true}); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(*benchLines*b.N)/b.Elapsed().Seconds(), "lines/s")
		})
	}
}

func BenchmarkGenerateAMillion(b *testing.B) {
	for b.Loop() {
		generate(b, "prop-part", func(w *traces.Workload) { w.Viewings = 1_000_000 })
	}
}

func BenchmarkDistinctBytesOfAMillion(b *testing.B) {
	trace := generate(b, "prop-part", func(w *traces.Workload) { w.Viewings = 1_000_000 })
	for b.Loop() {
		trace.DistinctBytes()
	}
}
