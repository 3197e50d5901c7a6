package topo

import (
	"bytes"
	"path/filepath"
	"slices"
	"strings"

	"testbed/internal/lazy"
	"testbed/netns/topo/internal/netmap"
)

// A format is a kind of file that describes a network.
type format struct {
	summary    string
	extensions []string
	// recognises judges a file whose extension says nothing.
	recognises func(text []byte) bool
	// importer makes a preset of a file in someone else's format; ours has none.
	importer func(file string, text []byte) preset
}

// formats is in the order in which they are tried on a file's text.
var formats = []format{
	{"a map in GraphML, as from the Internet Topology Zoo", []string{".graphml", ".xml"}, isXML, graphMLImport},
	{"a map in GML, as from the Zoo, networkx or igraph", []string{".gml"}, netmap.IsGML, gmlImport},
	{"nodes, links and events of your own", []string{".yaml", ".yml", ".json"}, yamlKey().Match, nil},
	{"a Rocketfuel latencies.intra map", []string{".intra"}, netmap.IsRocketfuel, rocketfuelImport},
	{"a matrix of Mbit/s between the devices of a home", []string{".csv", ".tsv"}, tableRow().Match, matrixImport},
}

var (
	yamlKey  = lazy.Regexp(`(?m)^[\s{]*"?(nodes|links)"?\s*:`)
	tableRow = lazy.Regexp(`(?m)^[^#:\n]*[\d"-][ ,;\t]+["-]?\d[^:\n]*$`)
)

func isXML(text []byte) bool { return bytes.HasPrefix(bytes.TrimSpace(text), []byte("<")) }

func formatByName(file string) *format {
	extension := filepath.Ext(strings.TrimSuffix(strings.ToLower(file), ".gz"))
	for i, f := range formats {
		if slices.Contains(f.extensions, extension) {
			return &formats[i]
		}
	}
	return nil
}

// formatOf takes a file that is like nothing else for YAML, whose errors then say what is expected.
func formatOf(file string, text []byte) format {
	if f := formatByName(file); f != nil {
		return *f
	}
	const enough = 1 << 20
	for _, f := range formats {
		if f.recognises(text[:min(len(text), enough)]) {
			return f
		}
	}
	return format{}
}
