package cli

import (
	"cmp"
	"errors"
	"io"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"testbed/internal/fault"
	"testbed/traces"
	"testbed/units"
)

// fewestServiceClients leaves a small hls-day a client that is free for each viewing.
const fewestServiceClients = 20

// workloadFlags keeps each flag as a change, since the preset that it changes may be named after it.
type workloadFlags struct {
	flags   *pflag.FlagSet
	changes []func(*traces.Workload)
}

func addWorkloadFlag[T any](f *workloadFlags, name, usage string, parse func(string) (T, error), set func(*traces.Workload, T)) {
	f.flags.Func(name, usage, func(text string) error {
		value, err := parse(text)
		f.changes = append(f.changes, func(w *traces.Workload) { set(w, value) })
		return err
	})
}

func newTraceGenerateCommand() *cobra.Command {
	var out traceOutput
	var preset string
	cmd := &cobra.Command{
		Use:   "generate [PRESET]",
		Short: "Write a synthetic workload as the native CSV or as an nginx log",
		Long: `Write a synthetic workload as the native CSV: Poisson arrivals and Zipf popularity.

The preset hls-day is a day of a small HLS service. Such a workload in segments
is written as an nginx access log (combined, with $request_time) if --out ends
in .log, .log.gz or .log.zst.
The presets prop-web, prop-part, copacc, loopback and domical have their papers'
parameters. With none, 50 clients start 1000 viewings of 100 videos in an hour.
Flags change the preset. The same flags give the same file.`,
		Example: `  testbed trace generate hls-day --out day.log
  testbed trace generate prop-web --out web.csv
  testbed trace generate --duration 48h --daily-swing 80% --flash 20h,10m,500 --out days.csv`,
		Args: cobra.MaximumNArgs(1),
	}
	out.addFlags(cmd)
	cmd.Flags().StringVar(&preset, "preset", "", "the `PRESET`, in place of the argument")
	changes := addWorkloadFlags(cmd.Flags())
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 1 && preset != "" {
			return fault.Inputf("the preset is named twice: give the argument or --preset")
		}
		w, err := changes.workload(cmp.Or(preset, strings.Join(args, ""), "default"))
		if err := cmp.Or(err, out.check()); err != nil {
			return err
		}
		if w.SegmentDuration > 0 && out.namesLog() {
			return out.writeFile(cmd, func(log io.Writer) (*traces.Trace, error) { return traces.GenerateLog(w, log) })
		}
		t, err := traces.Generate(w)
		if err != nil {
			return err
		}
		return out.write(cmd, t)
	}
	return cmd
}

func addWorkloadFlags(flags *pflag.FlagSet) *workloadFlags {
	type workload = traces.Workload
	f := &workloadFlags{flags: flags}
	flags.Uint64("seed", 1, "`SEED` of all random choices")
	addWorkloadFlag(f, "viewings", "`N` viewings; without --duration, a paper's arrival rate is kept", parseCount, func(w *workload, n int) { w.Viewings = n })
	addWorkloadFlag(f, "duration", "`DURATION` over which viewings start; without --viewings, the arrival rate is kept", time.ParseDuration,
		func(w *workload, d time.Duration) { w.Duration = d })
	addWorkloadFlag(f, "clients", "`N` clients", parseCount, func(w *workload, n int) { w.Clients = n })
	addWorkloadFlag(f, "objects", "`N` videos", parseCount, func(w *workload, n int) { w.Objects = n })
	addWorkloadFlag(f, "zipf", "rank r is viewed in proportion to 1/r^`EXPONENT`", parseExponent, func(w *workload, a float64) { w.Zipf = a })
	addWorkloadFlag(f, "length", "videos' `LENGTHS`: 90s, a range such as 2m-2h, or a list such as 30m,1h", eachOf(parseLengthRange),
		func(w *workload, lengths []traces.LengthRange) { w.Lengths = lengths })
	addWorkloadFlag(f, "bitrate", "videos' `RATES`: 4mbit, or a list such as 2mbit,4mbit", eachOf(units.ParseRate),
		func(w *workload, rates []units.Rate) { w.Bitrates = rates })
	addWorkloadFlag(f, "partial", "`SHARE` of viewings that stop early, such as 80%", units.ParseShare, func(w *workload, s units.Share) { w.Partial = s })
	addWorkloadFlag(f, "partial-length", "`SHARE` of its video that such a viewing plays (default: 20%)", units.ParseShare,
		func(w *workload, s units.Share) { w.PartialLength = s })
	addWorkloadFlag(f, "daily-swing", "`SHARE` by which arrivals rise at 21:00 and fall at 09:00", units.ParseShare,
		func(w *workload, s units.Share) { w.DailySwing = s })
	addWorkloadFlag(f, "prime-time", "`SHARE` of viewings that are moved to about 21:00", units.ParseShare,
		func(w *workload, s units.Share) { w.PrimeTime = s })
	addWorkloadFlag(f, "segment-duration", "cut videos into HLS segments of this `DURATION`; --bitrate is the ladder",
		time.ParseDuration, func(w *workload, d time.Duration) { w.SegmentDuration = d })
	addWorkloadFlag(f, "flash", "add a flash crowd, as `START,DURATION,VIEWINGS[,RANK]` (default rank: the last); may be repeated", parseFlashCrowd,
		func(w *workload, crowd traces.FlashCrowd) { w.FlashCrowds = append(w.FlashCrowds, crowd) })
	flags.Bool("rounds", false, "every client starts one viewing in each of evenly spaced rounds, as in domical")
	return f
}

func (f *workloadFlags) workload(preset string) (traces.Workload, error) {
	original, err := traces.Preset(preset)
	if err != nil {
		return original, err
	}
	w, changed := original, f.flags.Changed
	for _, change := range f.changes {
		change(&w)
	}
	w.Seed, _ = f.flags.GetUint64("seed")
	if changed("rounds") {
		w.Rounds, _ = f.flags.GetBool("rounds")
	}
	gap := float64(original.Duration) / float64(original.Viewings)
	switch {
	case changed("duration") && !changed("viewings"):
		w.Viewings = int(max(math.Round(float64(w.Duration)/gap), 1))
	case changed("viewings") && preset == "hls-day":
		// A larger service has more clients in the same day.
		if !changed("clients") {
			w.Clients = int(math.Ceil(float64(w.Viewings) * float64(original.Clients) / float64(original.Viewings)))
			w.Clients = max(w.Clients, min(w.Viewings, fewestServiceClients))
		}
	case changed("viewings") && !changed("duration") && preset != "default":
		w.Duration = time.Duration(min(float64(w.Viewings)*gap, math.MaxInt64/2))
	}
	for i := range w.FlashCrowds {
		w.FlashCrowds[i].Rank = cmp.Or(w.FlashCrowds[i].Rank, w.Objects)
	}
	if changed("partial-length") && w.Partial == 0 {
		return w, fault.Inputf("--partial-length needs --partial, the share of viewings that stop early")
	}
	return w, nil
}

func eachOf[T any](parse func(string) (T, error)) func(string) ([]T, error) {
	return func(list string) (values []T, err error) {
		for text := range strings.SplitSeq(list, ",") {
			value, err := parse(strings.TrimSpace(text))
			if err != nil {
				return nil, err
			}
			values = append(values, value)
		}
		return values, nil
	}
}

func parseExponent(text string) (float64, error) {
	exponent, err := strconv.ParseFloat(text, 64)
	if err != nil {
		return 0, errors.New("it must be a number such as 0.8")
	}
	return exponent, nil
}

func parseLengthRange(text string) (traces.LengthRange, error) {
	from, to, isRange := strings.Cut(text, "-")
	if !isRange {
		to = from
	}
	shortest, fromErr := time.ParseDuration(from)
	longest, toErr := time.ParseDuration(to)
	return traces.LengthRange{Min: shortest, Max: longest}, cmp.Or(fromErr, toErr)
}

func parseFlashCrowd(text string) (crowd traces.FlashCrowd, err error) {
	values := strings.Split(text, ",")
	var errs [4]error
	if len(values) == 3 || len(values) == 4 {
		crowd.Start, errs[0] = time.ParseDuration(values[0])
		crowd.Duration, errs[1] = time.ParseDuration(values[1])
		crowd.Viewings, errs[2] = parseCount(values[2])
		if len(values) == 4 {
			errs[3] = aboveZero(&crowd.Rank, parseCount).Set(values[3])
		}
		if errors.Join(errs[:]...) == nil {
			return crowd, nil
		}
	}
	return crowd, errors.New("write a start, a duration, a number of viewings and perhaps a rank, such as 30m,2m,500")
}
