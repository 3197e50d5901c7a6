package metrics

import (
	"encoding/csv"
	"errors"
	"io"
	"strconv"
	"time"

	"testbed/analysis"
	"testbed/internal/jsondoc"
	"testbed/internal/safetext"
	"testbed/internal/userfile"
	"testbed/netns/topo"
)

// Save writes a run's tables and then its results, whose presence marks the folder as finished.
func (c *Collector) Save(dir *userfile.Dir, results *analysis.Results) error {
	if err := errors.Join(dir.Write("viewings.csv", c.writeViewings), dir.Write("links.csv", c.writeLinks)); err != nil {
		return err
	}
	return jsondoc.Save(dir, analysis.ResultsFile, results)
}

func number[N ~int | ~int64](n N) string { return strconv.FormatInt(int64(n), 10) }

// seconds is empty for a time that is not known.
func seconds(d time.Duration, known bool) string {
	if !known {
		return ""
	}
	return strconv.FormatFloat(float64(d.Round(time.Microsecond))/1e9, 'f', -1, 64)
}

func (c *Collector) writeViewings(w io.Writer) error {
	table := csv.NewWriter(w)
	_ = table.Write([]string{
		"viewing", "start_s", "client", "node", "object", "bytes", "bytes_delivered", "origin_bytes",
		"startup_latency_s", "late_bytes", "stalls", "stall_time_s", "packet_jitter_s", "outcome", "cause",
	})
	for i, asked := range c.Trace.Viewings {
		if v := &c.Viewings[i]; c.Counted(i + 1) {
			_ = table.Write([]string{
				number(i + 1), seconds(asked.Start, true), safetext.Cell(c.Trace.Clients[asked.Client]), c.Topology.Nodes[c.Node(i+1)].Name,
				safetext.Cell(c.Trace.Objects[asked.Parts[0].Object].Name), number(asked.Bytes()), number(v.Received), number(v.OriginBytes),
				seconds(v.Startup(), v.Started), number(v.Late + c.Missing(i+1)), number(v.Stalls), seconds(v.StallTime, true),
				seconds(v.Jitter, v.HasJitter), v.Outcome.String(), safetext.Cell(c.Causes[i+1]),
			})
		}
	}
	table.Flush()
	return table.Error()
}

func (c *Collector) writeLinks(w io.Writer) error {
	table := csv.NewWriter(w)
	_ = table.Write([]string{"from", "to", "rate_bps", "media_bytes"})
	for i, carried := range c.LinkBytes() {
		l := c.Topology.Links[i]
		ends := [2]string{c.Topology.Nodes[l.From].Name, c.Topology.Nodes[l.To].Name}
		for side, d := range []topo.Direction{l.Forward, l.Reverse} {
			rate := ""
			if d.Shaped() {
				rate = number(d.MeanRate())
			}
			_ = table.Write([]string{ends[side], ends[1-side], rate, number(carried[side])})
		}
	}
	table.Flush()
	return table.Error()
}
