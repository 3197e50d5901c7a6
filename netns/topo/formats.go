package topo

import (
	"path/filepath"
	"strings"
)

// An importer makes a preset of a file in someone else's format.
type importer func(file string, text []byte) preset

// byExtension has nil for our own YAML.
var byExtension = map[string]importer{
	".yaml": nil, ".yml": nil, ".json": nil,
	".csv": matrixImport, ".tsv": matrixImport,
}

func extension(file string) string {
	return filepath.Ext(strings.TrimSuffix(strings.ToLower(file), ".gz"))
}

func hasKnownExtension(file string) bool {
	_, known := byExtension[extension(file)]
	return known
}

func importerFor(file string, _ []byte) importer { return byExtension[extension(file)] }
