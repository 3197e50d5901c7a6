package report

import (
	"math"
	"strconv"
	"strings"
	"time"

	"testbed/internal/words"
	"testbed/units"
)

// Span writes a time that may be long: "1.05 s", "10 min", "3 h 5 min".
func Span(d time.Duration) string {
	if d < time.Minute {
		return words.Time(d)
	}
	var parts []string
	d = d.Round(time.Second)
	if d >= time.Hour {
		d = d.Round(time.Minute)
	}
	for _, unit := range []struct {
		length time.Duration
		name   string
	}{{time.Hour, " h"}, {time.Minute, " min"}, {time.Second, " s"}} {
		if n := d / unit.length; n > 0 {
			parts, d = append(parts, words.Number(int(n))+unit.name), d%unit.length
		}
	}
	return strings.Join(parts, " ")
}

// Moment writes a trace time as --from takes it.
func Moment(d time.Duration) string {
	if d >= time.Minute {
		d = d.Round(time.Second)
	}
	return d.Round(time.Millisecond).String()
}

// Share keeps a small share from reading as none.
func Share[S ~float64](share S) string {
	percent := 100 * float64(share)
	switch size := math.Abs(percent); {
	case size == 0:
		return "0%"
	case percent > 0 && size < 0.001:
		return "<0.001%"
	case size < 1:
		percent, _ = strconv.ParseFloat(strconv.FormatFloat(percent, 'g', 2, 64), 64)
	default:
		percent = math.Round(percent*10) / 10
	}
	return strconv.FormatFloat(percent, 'f', -1, 64) + "%"
}

// showRates is one rate or a range, in which a unit is not repeated.
func showRates(slowest, fastest units.Rate) string {
	if fastest == 0 {
		return "unshaped"
	}
	low, high := slowest.String(), fastest.String()
	if low == high {
		return high
	}
	if number, unit, _ := strings.Cut(low, " "); strings.HasSuffix(high, " "+unit) {
		low = number
	}
	return low + "–" + high
}
