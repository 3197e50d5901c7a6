package traces

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"testbed/traces/internal/assemble"
	"testbed/traces/internal/cell"
	"testbed/traces/internal/formats"
	"testbed/traces/internal/record"
	"testbed/units"
)

// Options says how to read a log. The zero value detects or infers everything.
type Options struct {
	// Format is a format's name, or an nginx log_format string.
	Format string `yaml:"format,omitempty"`
	// Include is "media", "all", or globs separated by commas. By default it
	// is the media of a server's log, and every row of a table of viewings.
	Include string `yaml:"include,omitempty"`
	// Strict makes the first bad line an error.
	Strict bool `yaml:"strict,omitempty"`

	// Columns maps a field, such as "object", to a column's name or its number from 1.
	Columns map[string]string `yaml:"columns,omitempty"`
	// Stamp says which moment of a request its time marks: "start" or "end".
	Stamp string `yaml:"stamp,omitempty"`
	// TimeUnit is that of times that are numbers, and DurationUnit that of requests' durations: "s", "ms", "us" or "ns".
	// A TimeUnit of "d" reads a spreadsheet's dates.
	TimeUnit     string `yaml:"time_unit,omitempty"`
	DurationUnit string `yaml:"duration_unit,omitempty"`
	// Timezone is that of dates without one: a name such as "Europe/London", or an offset such as "+05:30".
	Timezone string `yaml:"timezone,omitempty"`
	// DateOrder is "dmy", "mdy" or "ymd".
	DateOrder string `yaml:"date_order,omitempty"`
	// Decimal is the decimal mark: "point" or "comma".
	Decimal string `yaml:"decimal,omitempty"`
	// QueryKeys are the query parameters that tell objects apart.
	QueryKeys []string `yaml:"query_keys,omitempty"`
	// Rewrite holds rules that change each path in turn, as "PATTERN=>REPLACEMENT" with a Go regular expression.
	Rewrite []string `yaml:"rewrite,omitempty"`

	// Bitrate, ObjectSize, SegmentDuration and AssumeClients apply where the log does not tell.
	Bitrate         units.Rate    `yaml:"bitrate,omitempty"`
	ObjectSize      units.Bytes   `yaml:"object_size,omitempty"`
	SegmentDuration time.Duration `yaml:"segment_duration,omitempty"`
	AssumeClients   int           `yaml:"assume_clients,omitempty"`
	// ViewingGap is the silence that ends a viewing.
	ViewingGap time.Duration `yaml:"viewing_gap,omitempty"`

	// Titles is an HLS playlist, a DASH MPD, a Sabre movie file, or a folder of them. They give a server's
	// titles their whole ladders and true durations, and a table's rows may name them.
	Titles string `yaml:"titles,omitempty"`
	// KeyLog is a file of TLS secrets, as programs write it to SSLKEYLOGFILE, for the logs that are packet captures.
	KeyLog string `yaml:"keylog,omitempty"`
	// Ladder makes each plain file a title of segments at these rates, each of SegmentDuration or else 4 s.
	Ladder Ladder `yaml:"ladder,omitempty"`
}

// Formats lists the names that Options.Format takes.
func Formats() []string { return formats.Names() }

func (o Options) parsing() (formats.Settings, error) {
	s := formats.Settings{Format: o.Format, Columns: o.Columns, Strict: o.Strict, SizeAssumed: o.ObjectSize > 0}
	s.TitlesGiven = o.Titles != ""
	timeUnits := []string{"s", "ms", "us", "ns"}
	durations := []time.Duration{time.Second, time.Millisecond, time.Microsecond, time.Nanosecond}
	moments := []string{"start", "end"}
	for _, err := range []error{
		s.Check(),
		choose(&s.Stamp, "stamp", o.Stamp, moments, moments),
		choose(&s.TimeUnit, "time-unit", o.TimeUnit, append(timeUnits, "d"), append(durations, day)),
		choose(&s.DurationUnit, "duration-unit", o.DurationUnit, timeUnits, durations),
		choose(&s.DateOrder, "date-order", o.DateOrder, []string{"dmy", "mdy", "ymd"}, []cell.Order{cell.DayFirst, cell.MonthFirst, cell.YearFirst}),
		choose(&s.Decimal, "decimal", o.Decimal, []string{"point", "comma"}, []cell.Mark{cell.Point, cell.Comma}),
	} {
		if err != nil {
			return s, err
		}
	}
	var err error
	s.Zone, err = parseZone(o.Timezone)
	return s, err
}

func choose[T any](setting *T, flag, text string, words []string, values []T) error {
	for i, word := range words {
		if strings.EqualFold(text, word) {
			*setting = values[i]
			return nil
		}
	}
	if text == "" {
		return nil
	}
	return fmt.Errorf("--%s %q is unknown: use one of %s", flag, text, strings.Join(words, ", "))
}

func parseZone(text string) (zone *time.Location, err error) {
	if text == "" {
		return zone, err
	}
	if stamp, err := cell.ParseStamp([]byte("0:00 "+text), cell.UnknownOrder); err == nil && stamp.Zoned {
		return time.FixedZone(text, int(stamp.Offset/time.Second)), nil
	}
	if zone, err = time.LoadLocation(text); err != nil {
		return nil, fmt.Errorf("--timezone %q is unknown: use a name such as Europe/London, or an offset such as +05:30", text)
	}
	return zone, nil
}

func (o Options) assembly() (assemble.Settings, error) {
	s := assemble.Settings{
		Include: o.Include, QueryKeys: o.QueryKeys, Rewrite: o.Rewrite, Bitrate: o.Bitrate, ObjectSize: o.ObjectSize,
		SegmentDuration: o.SegmentDuration, ViewingGap: o.ViewingGap, Clients: o.AssumeClients,
	}
	switch {
	case o.Bitrate < 0 || o.Bitrate > record.MaxRate:
		return s, errors.New("--bitrate must be above zero and at most 1000gbit")
	case o.Bitrate > 0 && o.Bitrate < units.Kbit:
		return s, fmt.Errorf("--bitrate is %v, since a bare number is in bit/s: write one such as 800kbit or 4mbit", o.Bitrate)
	case o.ObjectSize < 0 || o.ObjectSize > record.MaxSize:
		return s, errors.New("--object-size must be above zero and at most 100TB")
	case o.SegmentDuration < 0 || o.SegmentDuration > time.Hour:
		return s, errors.New("--segment-duration must be above zero and at most 1h")
	case o.ViewingGap < 0 || o.ViewingGap > longestTrace:
		return s, errors.New("--viewing-gap must be above zero and at most 19 years")
	case o.AssumeClients < 0:
		return s, errors.New("--assume-clients must be above zero")
	}
	return s, nil
}

// checkUsed refuses a setting about the log's spelling that nothing in the log depends on.
func (o Options) checkUsed(notes *record.Notes) error {
	for _, setting := range []struct {
		flag string
		set  bool
		why  string
	}{
		{"format", o.Format != "", "a packet capture has no lines"},
		{"keylog", o.KeyLog != "", "no log is a packet capture"},
		{"column", len(o.Columns) > 0, "its format has no named columns"},
		{"stamp", o.Stamp != "", "it has no durations of requests"},
		{"time-unit", o.TimeUnit != "", "its times are not numbers"},
		{"duration-unit", o.DurationUnit != "", "it has no durations of requests"},
		{"timezone", o.Timezone != "", "it has no dates without a zone"},
		{"date-order", o.DateOrder != "", "its dates can be read only one way"},
		{"decimal", o.Decimal != "", "it has only plain whole numbers"},
	} {
		if setting.set && !notes.Used(setting.flag) {
			return fmt.Errorf("--%s does not apply, since %s: leave it out", setting.flag, setting.why)
		}
	}
	return nil
}
