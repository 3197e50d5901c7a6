// Package words helps to put figures into sentences.
package words

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// Number separates the thousands.
func Number(n int) string {
	text := strconv.Itoa(n)
	for i := len(text) - 3; i > 0 && text[i-1] != '-'; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}

// Count is "1 stall" or "2 stalls".
func Count(n int, noun string) string {
	if stem, found := strings.CutSuffix(noun, "y"); found {
		return CountAs(n, noun, stem+"ies")
	}
	return CountAs(n, noun, noun+"s")
}

// CountAs is Count where more than the ending changes: "1 stop has" or "2 stops have".
func CountAs(n int, one, several string) string {
	if n == 1 {
		return "1 " + one
	}
	return Number(n) + " " + several
}

// Roughly rounds a time for a sentence.
func Roughly(d time.Duration) time.Duration {
	if d >= 10*time.Minute {
		return d.Round(time.Minute)
	}
	return max(d.Round(time.Second), time.Second)
}

// Moment rounds a time on a long clock for a sentence.
func Moment(d time.Duration) time.Duration { return d.Round(time.Millisecond) }

// Time writes a time to three digits: "41.2 ms", "1.05 s".
func Time(d time.Duration) string {
	value, unit := d.Seconds(), " s"
	if d != 0 && math.Abs(value) < 0.9995 {
		value, unit = value*1e3, " ms"
	}
	if math.Abs(value) < 1000 {
		value, _ = strconv.ParseFloat(strconv.FormatFloat(value, 'g', 3, 64), 64)
		return strconv.FormatFloat(value, 'f', -1, 64) + unit
	}
	return strconv.FormatFloat(value, 'f', 0, 64) + unit
}

// RoundDown rounds a positive number down to 1, 2, 3 or 5 times a power of ten.
func RoundDown(value float64) float64 {
	exponent := int(math.Floor(math.Log10(value) + 1e-9))
	for _, step := range []int{5, 3, 2} {
		if rounded, _ := strconv.ParseFloat(fmt.Sprintf("%de%d", step, exponent), 64); rounded <= value {
			return rounded
		}
	}
	return math.Pow10(exponent)
}

// Clip keeps a name of any length from swelling a report.
func Clip(text string) string {
	const most = 300
	if letters := []rune(text); len(letters) > most {
		return string(letters[:most]) + "…"
	}
	return text
}
