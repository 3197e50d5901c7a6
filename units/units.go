// Package units holds the quantities that users write in flags and files:
// sizes, bit rates and shares. Times are time.Duration.
//
// Every type reads and writes the same text in flags, YAML and messages.
// Sizes and rates are plain numbers in JSON.
package units

import (
	"math"
	"strconv"
	"strings"
)

// A scale is a unit's name and how many base units it stands for.
type scale struct {
	name   string
	factor int64
}

// split separates "1.5 MB" into a finite, non-negative number and its unit.
func split(text string) (number float64, unit string, ok bool) {
	text = strings.TrimSpace(text)
	end := strings.LastIndexAny(text, "0123456789.") + 1
	number, err := strconv.ParseFloat(text[:end], 64)
	ok = err == nil && number >= 0 && !math.IsInf(number, 0)
	return number, strings.TrimSpace(text[end:]), ok
}

// largest keeps sums and products of parsed quantities far from overflow.
const largest = 1e18

// inBaseUnits converts a number of the named unit, in any letter case.
func inBaseUnits(number float64, unit string, scales []scale) (int64, bool) {
	for _, s := range scales {
		if value := math.Round(number * float64(s.factor)); strings.EqualFold(unit, s.name) && value <= largest {
			return int64(value), true
		}
	}
	return 0, false
}

// exact writes n without loss, in the first unit that needs at most three decimals.
func exact(n int64, scales []scale) string {
	for _, s := range scales {
		if n >= s.factor && (n%s.factor == 0 || s.factor%1000 == 0 && n%(s.factor/1000) == 0 && n/s.factor < 1000) {
			if n%s.factor == 0 {
				return strconv.FormatInt(n/s.factor, 10) + s.name
			}
			return strconv.FormatFloat(float64(n)/float64(s.factor), 'f', -1, 64) + s.name
		}
	}
	return strconv.FormatInt(n, 10) + scales[len(scales)-1].name
}

// rounded writes n to three significant digits, for people.
func rounded(n int64, names ...string) string {
	value, unit := float64(n), 0
	for math.Abs(value) >= 999.5 && unit < len(names)-1 {
		value /= 1000
		unit++
	}
	value, _ = strconv.ParseFloat(strconv.FormatFloat(value, 'g', 3, 64), 64)
	return strconv.FormatFloat(value, 'f', -1, 64) + " " + names[unit]
}
