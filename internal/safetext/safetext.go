// Package safetext keeps text from a log from acting in the programs that show it.
package safetext

import "strings"

// Cell is text for a CSV cell: what a spreadsheet would take for a formula gets a leading apostrophe.
func Cell(text string) string {
	if trimmed := strings.TrimLeft(text, " "); trimmed != "" && strings.ContainsRune("=+-@\t\r\n", rune(trimmed[0])) {
		return "'" + text
	}
	return text
}
