// Package jsondoc writes the JSON documents that people may read: results, and what --json prints.
package jsondoc

import (
	"encoding/json"
	"io"

	"testbed/internal/userfile"
)

// Write writes one indented document.
func Write(w io.Writer, document any) error {
	enc := json.NewEncoder(w)
	enc.SetIndent("", "  ")
	return enc.Encode(document)
}

// Save writes a document to a file, whole or not at all.
func Save(dir *userfile.Dir, name string, document any) error {
	return dir.Write(name, func(w io.Writer) error { return Write(w, document) })
}
