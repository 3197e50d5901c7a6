// Package words helps to put figures into sentences.
package words

import (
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
