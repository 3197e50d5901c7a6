package cli

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"time"

	"github.com/spf13/cobra"

	"testbed/analysis"
	"testbed/internal/fault"
	"testbed/internal/safetext"
	"testbed/units"
)

func newAnalyzeCommand() *cobra.Command {
	var options analysis.CaptureOptions
	cmd := &cobra.Command{
		Use:   "analyze RUN_DIR | CAPTURE...",
		Short: "Compute figures from packets: a live run's, or those of a capture made elsewhere",
		Long: `Given a run's folder, analyze computes the figures from its captures and record alone, and prints them.
It leaves the folder as it is, unless the run ended before it could write its results.

Given captures from tcpdump or Wireshark (pcap or pcapng; plain, gzip, zstd or bzip2; - for standard
input), it lists their HTTP deliveries and their connections. With --origin it adds the byte hit ratio,
and with --bitrate what the players would have shown. Times are those at the point of capture.`,
		Example: `  testbed analyze testbed-runs/evening --json
  testbed analyze capture.pcap
  testbed analyze proxy.pcapng.gz --origin 10.0.0.1 --bitrate 4mbit`,
		Args: cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			c := newConsole(cmd)
			if info, err := os.Stat(args[0]); err != nil || !info.IsDir() || len(args) > 1 {
				if cmd.Flags().Changed("startup-buffer") && options.Bitrate == 0 {
					return fault.Inputf("--startup-buffer is a length of media, which needs --bitrate")
				}
				return analyzeCaptures(cmd.Context(), c, args, options)
			}
			for _, name := range []string{"origin", "player", "bitrate", "startup-buffer", "keylog"} {
				if cmd.Flags().Changed(name) {
					return fault.Inputf("--%s is for captures, and a run's folder has its own record: leave it out, or name the capture files", name)
				}
			}
			return analyzeRun(cmd.Context(), c, args[0])
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.Var((*addresses)(&options.Origins), "origin",
		"the origin: 10.0.0.1, 10.0.0.1:8080, 10.0.0.0/24 or :8080; may be repeated")
	flags.Var((*addresses)(&options.Players), "player",
		"the hosts that watch (default: those that do not also serve); may be repeated")
	flags.Func("bitrate", "the `rate` of the media, such as 4mbit", func(text string) (err error) {
		if options.Bitrate, err = units.ParseRate(text); err == nil && options.Bitrate <= 0 {
			err = errors.New("give a rate above 0")
		}
		return err
	})
	flags.DurationVar(&options.StartupBuffer, "startup-buffer", 2*time.Second, "the media that a player needs before it starts")
	flags.Func("keylog", "decrypt TLS with the secrets in this `file`, from SSLKEYLOGFILE; may be repeated",
		func(path string) error {
			options.KeyLogs = append(options.KeyLogs, path)
			return nil
		})
	flags.Bool("json", false, "print the results as JSON")
	return cmd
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
	warnings, err := analysis.AnalyzeCaptures(ctx, c.out, paths, o)
	if c.json {
		for _, warning := range warnings {
			c.note("! " + warning)
		}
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
