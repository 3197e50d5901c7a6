package cli

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode"

	"github.com/spf13/pflag"

	"testbed/traces"
	"testbed/units"
)

// addTraceFlags adds the flags that say how to read a log.
func addTraceFlags(flags *pflag.FlagSet, opts *traces.Options) {
	flags.StringVar(&opts.Format, "format", opts.Format, "the log's `FORMAT` (default: detected)")
	flags.StringVar(&opts.Include, "include", opts.Include, "what to replay: media, all or a `GLOB` such as '*.mp4' (default: media)")
	flags.Var((*bitrateFlag)(&opts.Bitrate), "bitrate", "bit `RATE` of videos whose rate the log does not tell, such as 4mbit")
	flags.BoolVar(&opts.Strict, "strict", opts.Strict, "stop at the first bad line")
}

// bitrateFlag refuses zero, which Options would take for "not set".
type bitrateFlag units.Rate

func (f *bitrateFlag) Type() string { return "RATE" }

func (f *bitrateFlag) String() string {
	if *f == 0 {
		return ""
	}
	text, _ := units.Rate(*f).MarshalText()
	return string(text)
}

func (f *bitrateFlag) Set(text string) error {
	rate, err := units.ParseRate(text)
	if err == nil && rate <= 0 {
		err = fmt.Errorf("a bit rate must be above zero")
	}
	*f = bitrateFlag(rate)
	return err
}

// printTraceNotes says what was left out of a log and what was assumed about it.
func printTraceNotes(w io.Writer, t *traces.Trace) {
	label := "Skipped"
	for _, s := range t.Skipped {
		fmt.Fprintf(w, "%-9s%d: %s (first at %s:%d)\n", label, s.Lines, harmlessText(s.Reason), harmlessText(s.File), s.Line)
		label = ""
	}
	label = "Assumed"
	for _, sentence := range t.Assumptions {
		fmt.Fprintf(w, "%-9s%s\n", label, harmlessText(sentence))
		label = ""
	}
}

// harmlessText spells out the characters that a terminal would act on.
func harmlessText(text string) string {
	var b strings.Builder
	for _, r := range text {
		if unicode.IsGraphic(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return b.String()
}
