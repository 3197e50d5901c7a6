package cli

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"testbed/analysis"
	"testbed/emul"
	"testbed/internal/experiments/summary"
	"testbed/internal/experiments/sweep"
	"testbed/internal/safetext"
	"testbed/internal/words"
)

func showTime(s analysis.Seconds) string { return words.Time(s.Duration()) }

func printResults(w io.Writer, r *analysis.Results) {
	source := "from packets"
	if r.Simulated {
		source = fmt.Sprintf("simulated (%s network)", r.Network)
	}
	if r.Window != nil {
		source += fmt.Sprintf(", for the viewings that start from %v to %v", r.Window.From.Duration().Round(time.Millisecond), r.Window.To.Duration().Round(time.Millisecond))
	}
	players := ""
	if r.ABR != "" && r.ABR != "log" {
		players = " with the rule " + safetext.Terminal(r.ABR)
	} else if r.Player != "" {
		players = " with " + safetext.Terminal(r.Player)
	}
	fmt.Fprintf(w, "\nScheme %s on %s%s, %s\n", r.Scheme, safetext.Terminal(r.Topology), players, source)
	if r.WindowSimulated != nil {
		printBeside(w, r)
	} else {
		printFigures(w, &r.Figures)
	}
	if r.PlayerEvents != nil {
		printPlayerEvents(w, r)
	}
	if r.LoggedByteHitRatio != nil {
		fmt.Fprintf(w, "\nThe log's own cache recorded a byte hit ratio of %.3f.\n", *r.LoggedByteHitRatio)
	}
	if r.Stalls > 0 && r.ABR == "log" {
		fmt.Fprintln(w, "\nThese players keep to the logged bit rates, where a real one would switch down: "+
			"try --abr dynamic, with --ladder if the log has plain files.")
	}
	if r.Emulated != "" {
		fmt.Fprintf(w, "\n%s\n", r.Emulated)
	}
	printVerdict(w, r)
}

// printBeside shows the packets' figures beside the simulator's.
func printBeside(w io.Writer, r *analysis.Results) {
	heads, columns := []string{"", "from packets", "simulated"}, []*analysis.Figures{&r.Figures, r.WindowSimulated}
	if r.WholeTrace != nil {
		heads, columns = append(heads, "whole trace, simulated"), append(columns, r.WholeTrace)
	}
	printRows(w, append([][]string{heads}, summary.FigureRows(columns)...))
}

// printPlayerEvents shows the packets' figures beside those of a player in a browser.
func printPlayerEvents(w io.Writer, r *analysis.Results) {
	own := r.PlayerEvents
	fmt.Fprintf(w, "\n%s, with the packets' rung for %d of %s\n",
		safetext.Terminal(r.Player+" "+own.Version+" in "+own.Browser),
		own.SameRung, words.Count(own.Segments, "segment"))
	printRows(w, [][]string{
		{"", "from packets", "its own events"},
		{"Mean startup latency", showTime(r.StartupLatency.Mean), showTime(own.StartupLatency.Mean)},
		{"Stalls", words.Number(r.Stalls), words.Number(own.Stalls)},
		{"Time stalled", showTime(r.StallTime), showTime(own.StallTime)},
		{"Mean bit rate", r.MeanBitrate.String(), own.MeanBitrate.String()},
		{"Switches", words.Number(r.Switches), words.Number(own.Switches)},
	})
}

func printFigures(w io.Writer, f *analysis.Figures) {
	row := func(label, format string, args ...any) {
		fmt.Fprintf(w, "  %-17s"+format+"\n", append([]any{label}, args...)...)
	}
	ended := fmt.Sprintf("%d failed", f.FailedViewings)
	if f.AbandonedViewings > 0 {
		ended += fmt.Sprintf(", %d abandoned", f.AbandonedViewings)
	}
	row("Viewings", "%d (%s); %v delivered, %v from the origin", f.Viewings, ended, f.BytesDelivered, f.OriginBytes)
	split := f.ByteHitSplit
	row("Byte hit ratio", "%.3f (local %.3f, peer %.3f, proxy %.3f); an infinite cache: %.3f", f.ByteHitRatio, split.Local, split.Peer, split.Proxy, f.ByteHitBound)
	if tiers := f.ByteHitByTier; len(tiers) > 1 {
		text := fmt.Sprintf("%.3f at the edges", tiers[0])
		for _, share := range tiers[1:] {
			text += fmt.Sprintf(", %.3f at their parents", share)
		}
		row("Hits by tier", "%s", text)
	}
	if f.UnplayedBytes > 0 {
		row("Never played", "%v that caches fetched, which the hit ratio pays for", f.UnplayedBytes)
	}
	s := f.StartupLatency
	row("Startup latency", "mean %s, median %s, p95 %s, max %s", showTime(s.Mean), showTime(s.P50), showTime(s.P95), showTime(s.Max))
	row("Late byte ratio", "%.3f; %s, %s in all", f.LateByteRatio, words.Count(f.Stalls, "stall"), showTime(f.StallTime))
	if f.Switches > 0 {
		row("Picture", "mean %v, %s, rebuffer ratio %.3f, linear QoE %.3f; %v wasted", f.MeanBitrate,
			words.CountAs(f.Switches, "switch", "switches"), f.RebufferRatio, f.LinearQoE, f.WastedBytes)
	}
	if d := f.LiveDelay; d != nil {
		row("Behind live", "mean %s, p95 %s", showTime(d.Mean), showTime(d.P95))
	}
	if j := f.PacketJitter; j != nil {
		row("Packet jitter", "mean %s, p95 %s", showTime(j.Mean), showTime(j.P95))
	}
}

func printVerdict(w io.Writer, r *analysis.Results) {
	switch {
	case !r.Simulated:
		verdict := "Valid"
		if r.Partial {
			verdict = "PARTIAL, NOT VALID"
		} else if !r.Valid {
			verdict = "NOT VALID"
		}
		passed := slices.DeleteFunc(slices.Clone(r.Evidence), func(c analysis.Check) bool { return !c.Passed })
		fmt.Fprintf(w, "\n%s: %d of %d checks passed (speed %v; %s; links: %s)\n",
			verdict, len(passed), len(r.Evidence), r.Speed, r.CongestionControl, strings.Join(r.LinkEmulators, ", "))
	case !r.Valid:
		fmt.Fprintln(w, "\nSIMULATED ONLY, NOT VALID")
	case len(r.Warnings) > 0:
		fmt.Fprintln(w)
	}
	for _, warning := range r.Warnings {
		fmt.Fprintf(w, "  ! %s\n", safetext.Terminal(warning))
	}
}

func printValidation(w io.Writer, v *emul.Validation) {
	fmt.Fprintf(w, "\nScheme %s on %s\n", v.Live.Scheme, safetext.Terminal(v.Live.Topology))
	fmt.Fprintln(w, v.Live.Emulated)
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "  \tfrom packets\tsimulated\tdifference")
	for _, d := range v.Metrics {
		metric, _ := sweep.Metric(d.Name)
		fmt.Fprintf(table, "  %s\t%s\n", metric.Label, differenceCells(metric, d))
	}
	_ = table.Flush()
	fmt.Fprintln(w, "\nThe startup latencies that differ most")
	fmt.Fprintln(table, "  viewing\tnode\tfrom packets\tsimulated\tdifference\tobject")
	for _, d := range v.Viewings {
		cells := differenceCells(analysis.Metric{Unit: "s"}, d.Difference)
		fmt.Fprintf(table, "  %d\t%s\t%s\t%s\n", d.Viewing, d.Node, cells, safetext.Terminal(d.Object))
	}
	_ = table.Flush()
	printVerdict(w, v.Live)
}

func differenceCells(metric analysis.Metric, d emul.Difference) string {
	difference := metric.Format(d.Difference)
	if d.Difference > 0 {
		difference = "+" + difference
	}
	if metric.Unit != "ratio" && d.Live != 0 && d.Difference != 0 {
		difference += fmt.Sprintf(" (%+.1f%%)", 100*d.Difference/d.Live)
	}
	return metric.Format(d.Live) + "\t" + metric.Format(d.Simulated) + "\t" + difference
}
