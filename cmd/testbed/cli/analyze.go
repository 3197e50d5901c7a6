package cli

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"testbed/analysis"
	"testbed/internal/fault"
	"testbed/internal/page"
	"testbed/internal/safetext"
	"testbed/units"
)

func newAnalyzeCommand() *cobra.Command {
	var options analysis.CaptureOptions
	forCaptures := captureFlags(&options)
	cmd := &cobra.Command{
		Use:   "analyze RUN_DIR | CAPTURE...",
		Short: "Compute figures from packets: a live run's, or those of a capture made elsewhere",
		Long: `Given a run's folder, analyze computes the figures from its captures and record alone, and prints them.
It leaves the folder as it is, unless the run ended before it could write its results.

Given captures from tcpdump or Wireshark (pcap or pcapng; plain, gzip, zstd or bzip2; - for standard
input), it lists their HTTP deliveries, connections and viewings, and what the players would have shown.
HLS and DASH manifests in the capture tell the bit rates; plain files need --bitrate. With --origin it adds
the byte hit ratio. Times are those at the point of capture.`,
		Example: `  testbed analyze testbed-runs/evening --json
  testbed analyze capture.pcap --keylog keys.txt --out playback
  testbed analyze proxy.pcapng.gz --origin 10.0.0.1 --bitrate 4mbit`,
		Args: cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			c := newConsole(cmd)
			if info, err := os.Stat(args[0]); err != nil || !info.IsDir() || len(args) > 1 {
				return analyzeCaptures(cmd.Context(), c, args, options)
			}
			var given string
			forCaptures.VisitAll(func(f *pflag.Flag) {
				if f.Changed {
					given = f.Name
				}
			})
			if given != "" {
				return fault.Inputf("--%s is for captures, and a run's folder has its own record: leave it out, or name the capture files", given)
			}
			return analyzeRun(cmd.Context(), c, args[0])
		},
	}
	cmd.Flags().SortFlags = false
	cmd.Flags().AddFlagSet(forCaptures)
	cmd.Flags().Bool("json", false, "print the results as JSON")
	return cmd
}

func captureFlags(options *analysis.CaptureOptions) *pflag.FlagSet {
	flags := pflag.NewFlagSet("captures", pflag.ContinueOnError)
	flags.SortFlags = false
	flags.StringVarP(&options.Out, "out", "o", "", "new `folder` for a report.html with each viewing over time")
	flags.Var((*addresses)(&options.Origins), "origin",
		"the origin: 10.0.0.1, 10.0.0.1:8080, 10.0.0.0/24 or :8080; may be repeated")
	flags.Var((*addresses)(&options.Players), "player",
		"the hosts that watch (default: those that do not also serve); may be repeated")
	flags.Func("bitrate", "the `rate` of media that no manifest lists, such as 4mbit", func(text string) (err error) {
		if options.Bitrate, err = units.ParseRate(text); err == nil && options.Bitrate <= 0 {
			err = errors.New("give a rate above 0")
		}
		return err
	})
	flags.Var(aboveZero(&options.StartupBuffer, time.ParseDuration), "startup-buffer",
		"the `duration` of media that a player needs before it starts (default: 2s)")
	flags.Func("keylog", "decrypt TLS with the secrets in this `file`, from SSLKEYLOGFILE; may be repeated",
		func(path string) error {
			options.KeyLogs = append(options.KeyLogs, path)
			return nil
		})
	forLogs := pflag.NewFlagSet("logs", pflag.ContinueOnError)
	addTraceFlags(forLogs, &options.Trace)
	forLogs.Lookup("segment-duration").Usage = "`DURATION` of segments that no manifest lists"
	forLogs.Lookup("ladder").Usage = "nominal `RATES` of segments that no manifest lists, such as 800k,2M,5M"
	for name := range strings.FieldsSeq("titles segment-duration ladder viewing-gap include query-keys rewrite") {
		flags.AddFlag(forLogs.Lookup(name))
	}
	return flags
}

// addresses is a flag that may be repeated.
type addresses []string

func (*addresses) String() string { return "" }
func (*addresses) Type() string   { return "address" }

func (a *addresses) Set(list string) error {
	*a = append(*a, list)
	return nil
}

func analyzeCaptures(ctx context.Context, c *console, paths []string, o analysis.CaptureOptions) error {
	o.JSON = c.json
	if o.Bitrate > 0 {
		o.StartupBuffer = cmp.Or(o.StartupBuffer, 2*time.Second)
	}
	warnings, err := analysis.AnalyzeCaptures(ctx, c.out, paths, o)
	if c.json {
		for _, warning := range warnings {
			c.note("! " + warning)
		}
	}
	if err == nil && o.Out != "" {
		c.note("Wrote " + safetext.Terminal(filepath.Join(o.Out, page.File)))
	}
	return err
}

func analyzeRun(ctx context.Context, c *console, folder string) error {
	results, collector, err := analysis.AnalyzeRun(ctx, folder)
	if err != nil {
		return err
	}
	switch _, err := analysis.Read(folder); {
	case errors.Is(err, fs.ErrNotExist) && collector != nil:
		if err := collector.Save(folder, results); err != nil && !errors.Is(err, fs.ErrPermission) {
			return err
		}
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		c.note("Warning: " + safetext.Terminal(err.Error()))
	}
	return c.finish(results, results.Valid, func() { printResults(c.out, results) })
}
