package cli

import (
	"fmt"
	"io"
	"math"
	"path/filepath"
	"strconv"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"testbed/cmd/testbed/internal/demand"
	"testbed/internal/safetext"
	"testbed/internal/titles/audience"
	"testbed/traces"
	"testbed/units"
)

const popularObjectsShown = 5

// traceInfo is the document of trace info --json.
type traceInfo struct {
	Format        string      `json:"format"`
	Viewings      int         `json:"viewings"`
	Clients       int         `json:"clients"`
	Titles        int         `json:"titles"`
	Objects       int         `json:"objects"`
	Bytes         units.Bytes `json:"bytes"`
	DistinctBytes units.Bytes `json:"distinct_bytes"`
	HitRatioBound float64     `json:"infinite_cache_byte_hit_ratio"`
	Logged        loggedHits  `json:"logged_cache,omitzero"`
	Epoch         time.Time   `json:"epoch,omitzero"`
	Span          float64     `json:"span_s"`
	Peak          struct {
		Viewings int        `json:"viewings"`
		Rate     units.Rate `json:"bitrate"`
		At       float64    `json:"at_s"`
	} `json:"peak"`
	Popularity struct {
		ZipfExponent float64         `json:"zipf_exponent"`
		ZipfDistance float64         `json:"zipf_distance"`
		ViewedOnce   int             `json:"objects_viewed_once"`
		Top          []popularObject `json:"top"`
	} `json:"popularity"`
	Audience     audience.Summary     `json:"audience"`
	Skipped      map[string]int       `json:"skipped"`
	FirstSkipped map[string]linePlace `json:"first_skipped"`
	Assumptions  []string             `json:"assumptions"`
}

type popularObject struct {
	Object   string      `json:"object"`
	Viewings int         `json:"viewings"`
	Size     units.Bytes `json:"size"`
}

type linePlace struct {
	File string `json:"file"`
	Line int    `json:"line"`
}

func newTraceInfoCommand() *cobra.Command {
	var opts traces.Options
	cmd := &cobra.Command{
		Use:   "info LOG...",
		Short: "Say how a log is understood, and what load it holds",
		Long: `Say how a log is understood, and what load it holds.

The format is detected from the content, which may be plain, gzip, zstd or
bzip2; --format lists those that are known. Several logs are merged, and - is
standard input. A packet capture is a log of what players fetched in it.`,
		Example: `  testbed trace info sample
  testbed trace info /var/log/nginx/access.log*
  testbed trace info capture.pcap --keylog keys.txt
  testbed trace info plays.csv --column time=started,object=title
  testbed trace info edge.log --format '$msec $remote_addr "$request" $status $body_bytes_sent'`,
		Args: needsLogs,
		RunE: func(cmd *cobra.Command, paths []string) error {
			t, err := readLogs(cmd.Context(), paths, opts)
			if err != nil {
				return err
			}
			c, info := newConsole(cmd), describeTrace(t)
			return c.finish(info, true, func() {
				info.print(c.out)
				printTraceNotes(c.out, t)
			})
		},
	}
	cmd.Flags().SortFlags = false
	cmd.Flags().Bool("json", false, "print one JSON document")
	addTraceFlags(cmd.Flags(), &opts)
	return cmd
}

func describeTrace(t *traces.Trace) traceInfo {
	var watched audience.Summary
	var describing sync.WaitGroup
	describing.Go(func() { watched = describeAudience(t) })
	summary := demand.Summarize(t)
	info := traceInfo{
		Format: t.Format, Viewings: len(t.Viewings), Clients: len(t.Clients), Objects: len(t.Objects),
		Bytes: t.Bytes(), DistinctBytes: t.DistinctBytes(), Epoch: t.Epoch, Span: summary.Span.Seconds(),
		Skipped: map[string]int{}, FirstSkipped: map[string]linePlace{}, Assumptions: []string{},
	}
	describing.Wait()
	info.Titles, info.Audience, info.Logged = len(t.Titles), watched, describeLogged(t.Logged)
	info.HitRatioBound = 1 - float64(info.DistinctBytes)/float64(info.Bytes)
	info.Peak.Viewings, info.Peak.Rate, info.Peak.At = summary.PeakViewings, summary.PeakRate, summary.PeakAt.Seconds()
	info.Popularity.ZipfExponent = math.Round(summary.ZipfExponent*1e3) / 1e3
	info.Popularity.ZipfDistance = math.Round(summary.ZipfDistance*1e3) / 1e3
	for rank, p := range summary.Popularity {
		if o := t.Objects[p.Object]; rank < popularObjectsShown {
			info.Popularity.Top = append(info.Popularity.Top, popularObject{safetext.Terminal(o.Name), p.Viewings, o.Size})
		}
		if p.Viewings == 1 {
			info.Popularity.ViewedOnce++
		}
	}
	for _, s := range t.Skipped {
		info.Skipped[s.Reason], info.FirstSkipped[s.Reason] = s.Lines, linePlace{s.File, s.Line}
	}
	for _, sentence := range t.Assumptions {
		info.Assumptions = append(info.Assumptions, safetext.Terminal(sentence))
	}
	return info
}

func (info traceInfo) print(w io.Writer) {
	line := func(label, format string, args ...any) {
		fmt.Fprintf(w, "%-12s%s\n", label, fmt.Sprintf(format, args...))
	}
	clock := func(seconds float64) time.Duration {
		return time.Duration(seconds * float64(time.Second)).Round(time.Second)
	}
	line("Format", "%s", info.Format)
	if info.Epoch.IsZero() {
		line("Span", "%v", clock(info.Span))
	} else {
		line("Span", "%v; time zero is %s", clock(info.Span), info.Epoch.Format("2006-01-02 15:04:05 MST"))
	}
	line("Viewings", "%d", info.Viewings)
	line("Clients", "%d", info.Clients)
	line("Titles", "%s", info.titlesLine())
	line("Objects", "%d, of which %d viewed once", info.Objects, info.Popularity.ViewedOnce)
	line("Bytes", "%d (%v) to replay, %v distinct", int64(info.Bytes), info.Bytes, info.DistinctBytes)
	line("Cache bound", "%.1f%% byte hit ratio with an infinite cache", 100*info.HitRatioBound)
	if logged := info.Logged; logged.Requests > 0 {
		line("Logged hits", "%.1f%% byte hit ratio in the server's own cache, and %.1f%% of the %d requests with a status",
			100*logged.ByteHitRatio, 100*logged.RequestHitRatio, logged.Requests)
	}
	line("Peak load", "%v at %v; most viewings at once: %d", info.Peak.Rate, clock(info.Peak.At), info.Peak.Viewings)
	if info.Objects > 1 {
		line("Popularity", "Zipf exponent %.2f over objects, off by at most %.1f%% of viewings", info.Popularity.ZipfExponent, 100*info.Popularity.ZipfDistance)
	}
	printAudience(info.Audience, line)
}

// printTraceNotes says what was left out of a log and what was assumed about it.
func printTraceNotes(w io.Writer, t *traces.Trace) {
	label := "Skipped"
	for _, s := range t.Skipped {
		fmt.Fprintf(w, "%-12s%*d  %s; first at %s:%d\n", label, len(strconv.Itoa(t.Skipped[0].Lines)), s.Lines,
			safetext.Terminal(s.Reason), safetext.Terminal(filepath.Base(s.File)), s.Line)
		label = ""
	}
	label = "Assumed"
	for _, sentence := range t.Assumptions {
		fmt.Fprintf(w, "%-12s%s\n", label, safetext.Terminal(sentence))
		label = ""
	}
}
