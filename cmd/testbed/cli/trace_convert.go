package cli

import (
	"math"
	"time"

	"github.com/spf13/cobra"

	"testbed/internal/fault"
	"testbed/traces"
	"testbed/units"
)

// traceEdits are convert's changes to a trace.
type traceEdits struct {
	from      string
	length    time.Duration
	share     units.Share
	seed      uint64
	anonymize bool
}

func newTraceConvertCommand() *cobra.Command {
	var opts traces.Options
	var edits traceEdits
	var out traceOutput
	cmd := &cobra.Command{
		Use:   "convert LOG...",
		Short: "Write logs as the native CSV, whole or in part",
		Long: `Write logs as the native CSV, whole or in part. Replaying the CSV is replaying
the logs: it keeps every viewing with its title, seeks, segments and bit rates.`,
		Example: `  testbed trace convert access.log.gz --out trace.csv
  testbed trace convert access.log.gz --from 20h --for 2h --sample 10% --anonymize --out evening.csv.gz`,
		Args: needsLogs,
		RunE: func(cmd *cobra.Command, paths []string) error {
			if cmd.Flags().Changed("seed") && edits.share == 0 {
				return fault.Inputf("--seed picks the videos of --sample, which is not given")
			}
			if edits.share > 1 {
				return fault.Inputf("--sample must be at most 100%%")
			}
			if err := out.check(); err != nil {
				return err
			}
			t, err := readLogs(cmd.Context(), paths, opts)
			if err != nil {
				return err
			}
			printTraceNotes(cmd.ErrOrStderr(), t)
			t, err = edits.apply(t)
			if err != nil {
				return err
			}
			return out.write(cmd, t)
		},
	}
	out.addFlags(cmd)
	flags := cmd.Flags()
	flags.StringVar(&edits.from, "from", "", "keep viewings from this `TIME`, which becomes zero: 90m into the trace, or a date such as 2024-03-01T20:00:00Z")
	flags.Var(aboveZero(&edits.length, time.ParseDuration), "for", "keep the viewings that start within this `DURATION`")
	flags.Var(aboveZero(&edits.share, units.ParseShare), "sample", "keep this `SHARE` of the videos, such as 10%, with all their viewings")
	flags.Uint64Var(&edits.seed, "seed", 1, "`SEED` that picks the videos of --sample")
	flags.BoolVar(&edits.anonymize, "anonymize", false, "number the clients, titles and objects in place of their names, and drop the date")
	addTraceFlags(flags, &opts)
	return cmd
}

func (e traceEdits) apply(t *traces.Trace) (*traces.Trace, error) {
	// Sampling comes first, so that every window of a log keeps the same videos.
	if titles := len(t.Titles); e.share > 0 {
		if t = t.Sample(e.share, e.seed); len(t.Viewings) == 0 {
			return nil, fault.Inputf("--sample %v keeps none of the %d titles: raise it, or try another --seed", e.share, titles)
		}
	}
	if e.from != "" || e.length > 0 {
		from, err := e.start(t)
		if err != nil {
			return nil, err
		}
		until := time.Duration(math.MaxInt64)
		if e.length > 0 && from < until-e.length {
			until = from + e.length
		}
		first, last := t.Viewings[0].Start, t.Viewings[len(t.Viewings)-1].Start
		if t = t.Window(max(from, 0), until); len(t.Viewings) == 0 {
			return nil, fault.Inputf("no viewing starts in that window: they start from %v to %v into the trace", first, last)
		}
	}
	if e.anonymize {
		t = t.Anonymize()
	}
	return t, nil
}

// start is negative for a date before the trace's.
func (e traceEdits) start(t *traces.Trace) (time.Duration, error) {
	if e.from == "" {
		return 0, nil
	}
	if from, err := time.ParseDuration(e.from); err == nil && from >= 0 {
		return from, nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", time.DateTime, "2006-01-02T15:04", "2006-01-02 15:04", time.DateOnly} {
		if date, err := time.Parse(layout, e.from); err == nil && t.Epoch.IsZero() {
			return 0, fault.Inputf("--from is a date, and the trace has none: give a time into it, such as 90m")
		} else if err == nil {
			return date.Sub(t.Epoch), nil
		}
	}
	return 0, fault.Inputf("--from %q is neither a time into the trace, such as 90m, nor a date, such as 2024-03-01T20:00:00Z", e.from)
}
