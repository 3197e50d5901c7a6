package topo

import (
	"bytes"
)

// countNodes estimates a file's nodes from its text, because the parser would
// need gigabytes to get to the end of a million.
func countNodes(text []byte) int {
	var entries, withRole, entryIndent int
	inNodes := false
	for line := range bytes.Lines(text) {
		line, _, _ = bytes.Cut(line, []byte("#"))
		content := bytes.TrimLeft(line, " ")
		for _, key := range []string{"role:", `role":`} {
			withRole += bytes.Count(content, []byte(key))
		}
		switch indent := len(line) - len(content); {
		case len(bytes.TrimSpace(content)) == 0:
		case indent == 0:
			inNodes = bytes.HasPrefix(content, []byte("nodes:"))
		case inNodes && (entries == 0 || indent == entryIndent):
			entries, entryIndent = entries+1, indent
		}
	}
	return max(entries, withRole)
}
