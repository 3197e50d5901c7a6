// Package safetext keeps text from a log from acting in the programs that show it.
package safetext

import (
	"strconv"
	"strings"
	"unicode"
)

// Cell is text for a CSV cell: what a spreadsheet would take for a formula gets a leading apostrophe.
func Cell(text string) string {
	if trimmed := strings.TrimLeft(text, " "); trimmed != "" && strings.ContainsRune("=+-@\t\r\n", rune(trimmed[0])) {
		return "'" + text
	}
	return text
}

// Terminal spells out the characters that a terminal would act on.
func Terminal(text string) string {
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
