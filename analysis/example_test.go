package analysis_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"time"

	"testbed/analysis"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

// storedRun is the folder of a small live run.
const storedRun = "../internal/compat/testdata/0.1.0/run"

// An engine of one's own gets the same figures. Here a clip is watched twice through a proxy, which misses once.
func ExampleCollector() {
	const origin, proxy, tv = 0, 1, 2
	clip := []traces.Part{{Bytes: units.MB, Bitrate: units.Mbit}}
	w := &analysis.Workload{
		Topology: &topo.Topology{
			Nodes: []topo.Node{
				{Name: "origin", Role: topo.Origin}, {Name: "proxy", Role: topo.Proxy}, {Name: "tv", Role: topo.Client},
			},
			Links: []topo.Link{{From: origin, To: proxy}, {From: proxy, To: tv}},
		},
		Trace: &traces.Trace{
			Clients:  []string{"ann"},
			Objects:  []traces.Object{{Name: "clip", Size: units.MB}},
			Viewings: []traces.Viewing{{Parts: clip}, {Start: time.Minute, Parts: clip}},
		},
		NodeOf: []topo.NodeID{tv}, StartupBuffer: 2 * time.Second, NewBytes: units.MB,
	}

	c := analysis.NewCollector(w)
	c.Deliver(analysis.Delivery{From: origin, To: proxy, Viewing: 1, Bytes: units.MB, Ended: 4 * time.Second})
	for i, took := range []time.Duration{4 * time.Second, time.Second} {
		viewing, start := i+1, w.Trace.Viewings[i].Start
		end := start + took
		c.Begin(viewing, start)
		c.Arrive(viewing, 0, 0, analysis.Arrival{Start: start, End: end, Bytes: units.MB})
		c.Deliver(analysis.Delivery{From: proxy, To: tv, Viewing: viewing, Bytes: units.MB, Asked: start, Ended: end})
		c.End(viewing, end, analysis.Complete, "")
	}

	figures := c.Figures()
	for _, metric := range analysis.Headlines(&figures) {
		fmt.Printf("%s: %s\n", metric.Label, metric.Show(&figures))
	}
	// Output:
	// viewings: 2
	// failed viewings: 0
	// bytes delivered: 2 MB
	// origin bytes: 1 MB
	// byte hit ratio: 0.500
	// mean startup latency: 625 ms
	// p95 startup latency: 1 s
	// late byte ratio: 0.000
	// stalls: 0
}

// A live run's results come from its captures and its record alone. Save writes them, with the tables and the report.
func ExampleAnalyzeRun() {
	results, collector, err := analysis.AnalyzeRun(context.Background(), storedRun)
	if err != nil || !results.Valid {
		log.Fatal(results, err)
	}
	fmt.Printf("%d viewings, %v from the origin\n", results.Viewings, results.OriginBytes)

	out, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(out)
	if err := collector.Save(out, results); err != nil {
		fmt.Println(err)
	}
	written, _ := os.ReadDir(out)
	for _, file := range written {
		fmt.Println(file.Name())
	}
	// Output:
	// 4 viewings, 47.5 kB from the origin
	// charts
	// checksums.json
	// detail.json
	// links.csv
	// report.html
	// results.json
	// viewings.csv
}

func ExampleAnalyzeCaptures() {
	var document bytes.Buffer
	paths := []string{filepath.Join(storedRun, "captures", "origin.pcapng")}
	_, err := analysis.AnalyzeCaptures(context.Background(), &document, paths, analysis.CaptureOptions{JSON: true})
	if err != nil {
		log.Fatal(err)
	}
	var found struct {
		Deliveries []struct {
			Path  string
			Bytes int64
		}
	}
	if err := json.Unmarshal(document.Bytes(), &found); err != nil {
		log.Fatal(err)
	}
	fmt.Println(found.Deliveries)
	// Output: [{/objects/0 20000} {/objects/0 7500} {/objects/1 10000} {/objects/1 5000} {/objects/1 5000}]
}
