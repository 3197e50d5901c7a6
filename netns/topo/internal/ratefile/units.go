package ratefile

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"testbed/internal/lazy"
	"testbed/units"
)

// A timeUnit is what a table's times count.
type timeUnit time.Duration

const seconds, milliseconds = timeUnit(time.Second), timeUnit(time.Millisecond)

var timeUnits = []struct {
	unit      timeUnit
	spellings []string
}{
	{milliseconds, []string{"milliseconds", "ms", "msec", "msecs", "milli", "millis", "millisecond"}},
	{timeUnit(time.Microsecond), []string{"microseconds", "us", "µs", "μs", "usec", "micros", "microsecond"}},
	{timeUnit(time.Nanosecond), []string{"nanoseconds", "ns", "nsec", "nanos", "nanosecond"}},
	{timeUnit(time.Minute), []string{"minutes", "min", "mins", "minute"}},
	{timeUnit(time.Hour), []string{"hours", "h", "hour"}},
	{seconds, []string{"seconds", "s", "sec", "secs", "second"}},
}

// UnmarshalText reads "ms" and the like.
func (u *timeUnit) UnmarshalText(text []byte) error {
	for _, known := range timeUnits {
		if slices.Contains(known.spellings, strings.ToLower(string(text))) {
			*u = known.unit
			return nil
		}
	}
	return fmt.Errorf("%q is not a unit of time; write s, ms, us, ns, min or h", text)
}

func (u timeUnit) String() string {
	for _, known := range timeUnits {
		if known.unit == u {
			return known.spellings[0]
		}
	}
	return ""
}

// timeUnitIn finds a unit among a heading's words, or returns zero.
func timeUnitIn(heading string) (unit timeUnit) {
	for _, word := range wordsOf(rateUnitName().ReplaceAllString(splitCamelCase(heading), " ")) {
		if unit.UnmarshalText([]byte(word)) == nil {
			break
		}
	}
	return unit
}

// A rateUnit is what a table's rates count.
type rateUnit units.Rate

var (
	rateUnitName = lazy.Regexp(`(?i)(?:^|[^a-z])(?:([kmg])(i|ilo|ega|iga)?)?(bits?|bytes?|b)` +
		`(ps|[/_]s(?:ec(?:ond)?)?|[ _]?per[ _]?s(?:ec(?:ond)?)?)?(?:$|[^a-z])`)
	bitRate = lazy.Regexp(`(?i)bit[ _-]rate`)
)

// rateUnitIn finds a unit such as "kbps" or "MB/s" in a heading, or returns zero.
// Bytes that are not said to be a second's may be a row's, or a running total: those are an amount.
func rateUnitIn(heading string) (unit rateUnit, amount bool) {
	heading = bitRate().ReplaceAllString(splitCamelCase(heading), "")
	for _, found := range rateUnitName().FindAllStringSubmatch(heading, -1) {
		prefix, binary, word, perSecond := strings.ToLower(found[1]), found[2] == "i", found[3], found[4]
		if len(word) == 1 && prefix == "" && perSecond == "" {
			continue
		}
		base := 1000.0
		if binary {
			base = 1024
		}
		unit = rateUnit(math.Pow(base, map[string]float64{"k": 1, "m": 2, "g": 3}[prefix]))
		// In a heading that is all capitals, KBPS says nothing by its B.
		if word == "B" && perSecond != "PS" || strings.HasPrefix(strings.ToLower(word), "byte") {
			return 8 * unit, perSecond == ""
		}
		return unit, false
	}
	return 0, false
}

// UnmarshalText reads "kbit", "Mbps", "kB/s" and the like.
func (u *rateUnit) UnmarshalText(text []byte) error {
	unit, amount := rateUnitIn(string(text))
	if unit == 0 || amount || rateUnitName().FindString(string(text)) != string(text) {
		return fmt.Errorf("%q is not a unit of rate; write bit, kbit, mbit or gbit, or B/s, kB/s or MB/s for bytes",
			text)
	}
	*u = unit
	return nil
}

func (u rateUnit) String() string {
	for _, name := range []string{"bit/s", "kbit/s", "Mbit/s", "Gbit/s", "B/s", "kB/s", "MB/s", "KiB/s", "MiB/s"} {
		if unit, _ := rateUnitIn(name); unit == u {
			return name
		}
	}
	return "units of " + units.Rate(u).String()
}

// times is a number of units as a rate.
func (u rateUnit) times(number float64) units.Rate {
	return units.Rate(math.Round(min(number*float64(u), 2*float64(fastest))))
}

// plausibleRateUnits lists the units in which a recording's high rates would be those of a link that someone records.
// Up to 1000 they are Mbit/s, which is the documented form.
func plausibleRateUnits(high float64) (plausible []rateUnit) {
	for _, r := range []struct {
		unit      units.Rate
		above, to float64
	}{{1, 1e5, 1e11}, {units.Kbit, 1000, 2e6}, {units.Mbit, -1, 1e4}} {
		if high > r.above && high <= r.to {
			plausible = append(plausible, rateUnit(r.unit))
		}
	}
	return plausible
}

// epochUnit is the unit in which a time would be a date from 2001 to 2128, or zero.
func epochUnit(first float64) timeUnit {
	for unit := time.Second; unit > 0; unit /= 1000 {
		if since1970 := first * unit.Seconds(); since1970 >= 1e9 && since1970 < 5e9 {
			return timeUnit(unit)
		}
	}
	return 0
}

// plausibleTimeUnit judges by the usual gap between rows and the length of all, and returns zero if they leave it open.
// Recordings take a sample every few seconds at most, or else at a round number of minutes.
func plausibleTimeUnit(gap, length float64) timeUnit {
	const minute, hour = 60, 3600
	roundMinutes := math.Mod(gap, minute) == 0 && math.Mod(hour, gap) == 0
	roundHours := math.Mod(gap, hour) == 0 && math.Mod(gap, 1000) != 0
	switch {
	case gap <= 10, gap < 100 && length <= 6*hour, gap == 15, gap == 30, roundMinutes, roundHours:
		return seconds
	case gap >= 900 && gap <= 60_000:
		return milliseconds
	}
	return 0
}

// quantile is the value that a share of the positive values do not exceed, or zero if there are none.
func quantile(values []float64, share float64) float64 {
	positive := slices.DeleteFunc(slices.Clone(values), func(v float64) bool { return v <= 0 })
	if len(positive) == 0 {
		return 0
	}
	slices.Sort(positive)
	return positive[int(math.Ceil(share*float64(len(positive))))-1]
}
