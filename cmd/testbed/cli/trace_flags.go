package cli

import (
	"strings"
	"time"

	"github.com/spf13/pflag"

	"testbed/traces"
	"testbed/units"
)

// addTraceFlags adds the flags that say how to read a log.
func addTraceFlags(flags *pflag.FlagSet, opts *traces.Options) {
	text := func(p *string, name, usage string) { flags.StringVar(p, name, *p, usage) }
	text(&opts.Format, "format", "the log's `FORMAT`: "+strings.Join(traces.Formats(), ", ")+
		", or an nginx log_format string (default: detected)")
	text(&opts.Include, "include", "what to replay: media, all, or a `GLOB` such as '*.mp4' (default: a log's media, a table's rows)")
	flags.BoolVar(&opts.Strict, "strict", opts.Strict, "stop at the first bad line")
	flags.StringToStringVar(&opts.Columns, "column", opts.Columns, "read a field from a column of another name or number, as `FIELD=NAME`")
	flags.Lookup("column").DefValue = ""
	text(&opts.Stamp, "stamp", "the `MOMENT` of a request that its time marks: start or end (default: as the server documents)")
	text(&opts.TimeUnit, "time-unit", "`UNIT` of times that are numbers: s, ms, us, ns, or d for a spreadsheet's dates")
	text(&opts.DurationUnit, "duration-unit", "`UNIT` of requests' durations: s, ms, us or ns")
	text(&opts.Timezone, "timezone", "`ZONE` of dates without one, such as Europe/London or +05:30 (default: UTC)")
	text(&opts.DateOrder, "date-order", "`ORDER` of a date such as 01/02/2024: dmy, mdy or ymd")
	text(&opts.Decimal, "decimal", "decimal `MARK` in a number such as 1,234: point or comma")
	flags.StringSliceVar(&opts.QueryKeys, "query-keys", opts.QueryKeys, "query `KEYS` that tell objects apart; all others are dropped")
	flags.StringArrayVar(&opts.Rewrite, "rewrite", opts.Rewrite,
		"change paths by a `RULE`, as to drop a token: 'REGEXP=>REPLACEMENT', such as '^/s/[^/]+/=>/' (may be repeated)")
	flags.Var(aboveZero(&opts.Bitrate, units.ParseRate), "bitrate", "bit `RATE` of videos whose rate the log does not tell (default: 2mbit)")
	flags.Var(aboveZero(&opts.ObjectSize, units.ParseBytes), "object-size", "`SIZE` of objects in a log with no byte counts")
	flags.Var(aboveZero(&opts.SegmentDuration, time.ParseDuration), "segment-duration",
		"`DURATION` of an HLS or DASH segment (default: the pace of requests, or 6s; with --ladder, 4s)")
	text(&opts.Titles, "titles", "take ladders and segments from the HLS playlist, DASH MPD or Sabre movie file at "+
		"`PATH`, or from all in a folder")
	flags.Var(setter(func(rates string) error { return opts.Ladder.UnmarshalText([]byte(rates)) }), "ladder",
		"cut each plain file into segments at these `RATES`, such as 800k,2M,5M")
	text(&opts.KeyLog, "keylog", "decrypt packet captures with the TLS secrets in `FILE`, as written to SSLKEYLOGFILE")
	flags.Var(aboveZero(&opts.ViewingGap, time.ParseDuration), "viewing-gap", "`DURATION` of the silence that ends a viewing (default: 5m)")
	flags.Var(aboveZero(&opts.AssumeClients, parseCount), "assume-clients", "deal a trace that names no clients to `N` of them (default: 100)")
}
