package cli

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"sort"
	"text/tabwriter"

	"testbed/internal/analysis/survey"
	"testbed/internal/fault"
	"testbed/internal/safetext"
)

func analyzeCaptures(ctx context.Context, c *console, paths []string, o survey.Options) error {
	if o.StartupBuffer <= 0 {
		return fault.Inputf("--startup-buffer %v: give a time above 0", o.StartupBuffer)
	}
	if c.json {
		var document survey.Document
		defer document.Close()
		summary, err := survey.Run(ctx, paths, o, &document)
		if err != nil {
			return err
		}
		for _, warning := range summary.Warnings {
			c.note("! " + safetext.Terminal(warning))
		}
		return document.Write(c.out, summary)
	}
	var shown shortlist
	summary, err := survey.Run(ctx, paths, o, &shown)
	if err == nil {
		shown.print(c.out, summary)
		printSurvey(c.out, summary)
	}
	return err
}

// shortlist keeps what fits a screen: the first deliveries, and the largest connections that show none.
type shortlist struct {
	deliveries  []survey.Delivery
	connections []survey.Connection
	opaque      int
}

// keep inserts an item in order, and drops what is then beyond the limit.
func keep[T any](list []T, item T, limit int, before func(a, b T) bool) []T {
	at := sort.Search(len(list), func(i int) bool { return before(item, list[i]) })
	if at == limit {
		return list
	}
	return slices.Insert(list[:min(len(list), limit-1)], at, item)
}

func (s *shortlist) Delivered(d *survey.Delivery) {
	s.deliveries = keep(s.deliveries, *d, 40, func(a, b survey.Delivery) bool { return a.Start < b.Start })
}

func (s *shortlist) Closed(c *survey.Connection) {
	if c.Protocol != survey.HTTP && c.ToClient+c.ToServer > 0 {
		s.opaque++
		s.connections = keep(s.connections, *c, 20, func(a, b survey.Connection) bool { return a.ToClient+a.ToServer > b.ToClient+b.ToServer })
	}
}

func (s *shortlist) print(w io.Writer, summary *survey.Summary) {
	fmt.Fprintf(w, "%d packets over %s; TCP connections: %d; HTTP deliveries: %d\n", summary.Packets, showTime(summary.Duration), summary.Connections, summary.Deliveries)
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
	if len(s.connections) > 0 {
		fmt.Fprintln(table, "\n  start\tclient\tserver\tprotocol\tto client\tto server\tlasted\trate\tround trip\tname")
	}
	for _, c := range s.connections {
		roundTrip := "-"
		if c.RoundTrip != nil {
			roundTrip = showTime(*c.RoundTrip)
		}
		fmt.Fprintf(table, "  %.3f\t%v\t%v\t%s\t%v\t%v\t%s\t%v\t%s\t%s\n", c.Start, c.Client.Addr(), c.Server, c.Protocol,
			c.ToClient, c.ToServer, showTime(c.Duration), c.Rate, roundTrip, cmp.Or(safetext.Terminal(c.ServerName), "-"))
	}
	endTable(len(s.connections), s.opaque)
}

func deliveryCells(d survey.Delivery) string {
	status, size, request := fmt.Sprint(d.Status), fmt.Sprint(int64(d.Bytes)), safetext.Terminal(fmt.Sprintf("%.16s %.80s", d.Method, d.Path))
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
	return status + "\t" + size + "\t" + showTime(d.Duration) + "\t" + request
}

func printSurvey(w io.Writer, s *survey.Summary) {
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
	if s.Playback != nil {
		t := s.StartupLatency
		row("Viewings", "%d (%d never started)", s.Viewings, s.Unstarted)
		row("Startup latency", "mean %s, median %s, p95 %s, max %s", showTime(t.Mean), showTime(t.P50), showTime(t.P95), showTime(t.Max))
		row("Late byte ratio", "%.3f; %d stalls, %s in all", s.LateByteRatio, s.Stalls, showTime(s.StallTime))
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
