// Package words helps to put figures into sentences.
package words

import (
	"strconv"
	"strings"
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
	if stem, found := strings.CutSuffix(noun, "y"); n != 1 && found {
		noun = stem + "ies"
	} else if n != 1 {
		noun += "s"
	}
	return Number(n) + " " + noun
}
