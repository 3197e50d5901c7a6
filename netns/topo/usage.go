package topo

import (
	"fmt"
	"slices"
	"strings"

	"testbed/netns/topo/internal/params"
)

// Presets returns the names of the presets that Load takes. Usage is a text for people that describes
// them and the kinds of file, with their parameters and defaults.
func Presets() (names []string, usage string) {
	var text strings.Builder
	var previous []params.Doc
	describe := func(name, summary string, from preset) {
		fmt.Fprintf(&text, "\n  %s: %s\n", name, summary)
		if from == nil {
			return
		}
		p := params.Parse("")
		from(p, Options{})
		if slices.Equal(p.Known(), previous) {
			text.WriteString("      (the same parameters)\n")
			return
		}
		previous = p.Known()
		for _, d := range previous {
			fmt.Fprintf(&text, "      %-20s %s\n", d.Name+"="+d.Default, d.Meaning)
		}
	}
	text.WriteString("Presets, with their parameters and defaults:\n")
	for _, p := range presets {
		names = append(names, p.name)
		describe(p.name, p.summary, p.preset)
	}
	text.WriteString("\nFiles:\n")
	for _, f := range formats {
		var from preset
		if f.importer != nil {
			from = f.importer("", nil)
		}
		describe("FILE"+f.extensions[0], f.summary, from)
	}
	text.WriteString("\nParameters follow a colon: isp:proxies=2,clients=10 or map.graphml:clients=100.\n")
	return names, text.String()
}
