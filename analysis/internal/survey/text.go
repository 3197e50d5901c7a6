package survey

import (
	"fmt"
	"io"
	"slices"
	"sort"
	"strconv"
	"strings"
	"text/tabwriter"

	"testbed/analysis/internal/times"
	"testbed/internal/safetext"
	"testbed/internal/words"
)

// Shortlist is an Output that keeps what fits a screen: the first deliveries and viewings, and the largest
// connections that show none.
type Shortlist struct {
	deliveries  []Delivery
	viewings    []listedViewing
	connections largest
}

// keep inserts an item in order, and drops what is then beyond the limit.
func keep[T any](list []T, item T, limit int, before func(a, b T) bool) []T {
	at := sort.Search(len(list), func(i int) bool { return before(item, list[i]) })
	if at == limit {
		return list
	}
	return slices.Insert(list[:min(len(list), limit-1)], at, item)
}

// Delivered implements Listener.
func (s *Shortlist) Delivered(d *Delivery) {
	s.deliveries = keep(s.deliveries, *d, 40, func(a, b Delivery) bool { return a.Start < b.Start })
}

// Closed implements Listener.
func (s *Shortlist) Closed(c *Connection) { s.connections.add(c) }

// Watched implements Output.
func (s *Shortlist) Watched(v *Viewing) {
	s.viewings = keep(s.viewings, listedViewing{v.Number, viewingCells(v)}, 20, listedViewing.before)
}

var viewingColumns = []string{
	"viewing", "start", "client", "bytes", "played", "startup", "stalls", "bit rate", "switches", "title",
}

func viewingCells(v *Viewing) []string {
	played, startup, stalls, rate, switches := "-", "-", "-", "-", "-"
	if v.Played != nil {
		played, startup, stalls = times.Show(v.Length), "never", strconv.Itoa(v.Stalls)
		rate, switches = v.MeanBitrate.String(), strconv.Itoa(v.Switches)
		if v.Startup != nil {
			startup = times.Show(*v.Startup)
		}
		if v.Stalls > 0 {
			stalls += " (" + times.Show(v.StallTime) + ")"
		}
	}
	return []string{
		strconv.Itoa(v.Number), fmt.Sprintf("%.3f", v.Start), v.Client.String(), v.Bytes.String(),
		played, startup, stalls, rate, switches, safetext.Terminal(fmt.Sprintf("%.80s", v.Title)),
	}
}

// Print writes the lists and the summary for people.
func (s *Shortlist) Print(w io.Writer, summary *Summary) {
	fmt.Fprintf(w, "%d packets over %s; connections: %d; HTTP deliveries: %d\n", summary.Packets,
		times.Show(summary.Duration), summary.Connections, summary.Deliveries)
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	endTable := func(shown, all int) {
		_ = table.Flush()
		if all > shown {
			fmt.Fprintf(w, "  and %d more, which --json lists\n", all-shown)
		}
	}
	if len(s.deliveries) > 0 {
		fmt.Fprintln(table, "\n  start\tclient\tserver\tstatus\tbytes\ttook\trequest")
	}
	for _, d := range s.deliveries {
		fmt.Fprintf(table, "  %.3f\t%v\t%v\t%s\n", d.Start, d.Client.Addr(), d.Server, deliveryCells(d))
	}
	endTable(len(s.deliveries), summary.Deliveries)
	s.connections.print(w)
	if len(s.viewings) > 0 {
		fmt.Fprintf(table, "\n  %s\n", strings.Join(viewingColumns, "\t"))
		for _, v := range s.viewings {
			fmt.Fprintf(table, "  %s\n", strings.Join(v.cells, "\t"))
		}
		endTable(len(s.viewings), summary.Viewings)
	}
	printSummary(w, summary)
}

func deliveryCells(d Delivery) string {
	status, size := fmt.Sprint(d.Status), fmt.Sprint(int64(d.Bytes))
	request := safetext.Terminal(fmt.Sprintf("%.16s %.80s", d.Method, d.Path))
	if d.Method == "" {
		request = "(not captured)"
	}
	if d.Offset > 0 {
		request += fmt.Sprintf(" from byte %d", d.Offset)
	}
	if d.Estimated {
		size = "~" + size
	}
	if d.Status == 0 {
		status = "none"
	} else if !d.Complete {
		request += " (incomplete)"
	}
	return status + "\t" + size + "\t" + times.Show(d.Duration) + "\t" + request
}

func printSummary(w io.Writer, s *Summary) {
	row := func(label, format string, args ...any) {
		fmt.Fprintf(w, "  %-17s%s\n", label, fmt.Sprintf(format, args...))
	}
	if s.Deliveries > 0 {
		fmt.Fprintln(w)
		row("Media", "%v delivered to players", s.BytesDelivered)
	}
	if s.Hits != nil {
		row("Byte hit ratio", "%.3f; %v from the origin", s.ByteHitRatio, s.OriginBytes)
	}
	if s.Audience != nil && s.Playback == nil {
		row("Viewings", "%d", s.Viewings)
	}
	if s.Playback != nil {
		t := s.StartupLatency
		row("Viewings", "%d (%d never started)", s.Viewings, s.Unstarted)
		row("Startup latency", "mean %s, median %s, p95 %s, max %s", times.Show(t.Mean), times.Show(t.P50),
			times.Show(t.P95), times.Show(t.Max))
		row("Late byte ratio", "%.3f; %s, %s in all", s.LateByteRatio, words.Count(s.Stalls, "stall"),
			times.Show(s.StallTime))
		row("Picture", "mean %v, %s, rebuffer ratio %.3f, QoE %.2f", s.MeanBitrate,
			words.CountAs(s.Switches, "switch", "switches"), s.RebufferRatio, s.LinearQoE)
	}
	if len(s.Assumptions) > 0 {
		fmt.Fprintln(w, "\nAssumed")
	}
	for _, sentence := range s.Assumptions {
		fmt.Fprintf(w, "  %s\n", safetext.Terminal(sentence))
	}
	if len(s.Needs) > 0 {
		fmt.Fprintln(w, "\nFor more, give")
	}
	for _, need := range s.Needs {
		fmt.Fprintf(w, "  %s\n", need)
	}
	if len(s.Warnings) > 0 {
		fmt.Fprintln(w)
	}
	for _, warning := range s.Warnings {
		fmt.Fprintf(w, "  ! %s\n", safetext.Terminal(warning))
	}
}
