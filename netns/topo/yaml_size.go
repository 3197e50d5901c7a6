package topo

import (
	"bytes"
)

// countNodes estimates a file's nodes from its text, because the parser would
// need gigabytes to get to the end of a million.
func countNodes(text []byte) int {
	var entries, withRole, commas, entryIndent int
	inNodes, topIndent, depth := false, -1, 0
	for line := range bytes.Lines(text) {
		line, _, _ = bytes.Cut(line, []byte("#"))
		content := bytes.TrimLeft(line, " ")
		for _, key := range []string{"role:", `role":`} {
			withRole += bytes.Count(content, []byte(key))
		}
		switch indent := len(line) - len(content); {
		case len(bytes.TrimSpace(content)) == 0 || bytes.HasPrefix(content, []byte("---")):
		case depth == 0 && (topIndent < 0 || indent <= topIndent):
			topIndent = indent
			content, inNodes = bytes.CutPrefix(content, []byte("nodes:"))
		case inNodes && depth == 0 && (entries == 0 || indent == entryIndent):
			entries, entryIndent = entries+1, indent
		}
		if inNodes {
			depth = countCommas(content, depth, &commas)
		}
	}
	// In a block, a node's own braces may have a comma too.
	if entries > 1 {
		commas = 0
	}
	return max(entries, withRole, commas)
}

// countCommas counts those that are within one pair of braces, and returns how many are open at the end.
func countCommas(text []byte, depth int, commas *int) int {
	for _, b := range text {
		switch {
		case b == '{':
			depth++
		case b == '}':
			depth--
		case b == ',' && depth == 1:
			*commas++
		}
	}
	return depth
}
