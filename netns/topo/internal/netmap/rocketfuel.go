package netmap

import (
	"bytes"
	"math"
	"path/filepath"
	"strings"
	"time"
	"unicode/utf8"

	"testbed/internal/fault"
	"testbed/internal/textfile"
)

// Rocketfuel reads a latencies.intra file. A line has two routers, each named
// by its city and a number, and the milliseconds from the first to the second.
// With byCity, the routers of a city become one.
func Rocketfuel(file string, text []byte, byCity bool, limits Limits) (*Map, error) {
	const longest = 60_000 // milliseconds
	if strings.HasSuffix(strings.TrimSuffix(filepath.Base(file), ".gz"), "weights.intra") {
		return nil, fault.Inputf("%s: this file gives routing weights, not delays; use the latencies.intra beside it", file)
	}
	d := newDraft(limits)
	routers := map[string]int{}
	router := func(name string) int {
		if city := strings.TrimRight(name, "0123456789"); byCity && city != "" {
			name = city
		}
		if _, known := routers[name]; !known {
			routers[name] = d.addRouter(name)
		}
		return routers[name]
	}
	for line, content := range textfile.Lines(text) {
		words := strings.Fields(content)
		ms, ok := textfile.Number(words[len(words)-1])
		if len(words) != 3 || !ok || ms < 0 || ms > longest {
			return nil, fault.Inputf("%s:%d: %.60q is not a link of a Rocketfuel latencies.intra file; write two routers and the milliseconds between them",
				file, line, content)
		}
		if !utf8.ValidString(content) {
			return nil, fault.Inputf("%s:%d: the line is not UTF-8; save the file as UTF-8", file, line)
		}
		delay := time.Duration(math.Round(ms * float64(time.Millisecond)))
		d.addEdge(router(words[0]), router(words[1]), true, 0, delay)
		if err := d.checkSize(); err != nil {
			return nil, fault.Inputf("%s:%d: %w", file, line, err)
		}
	}
	if len(d.Labels) == 0 {
		return nil, fault.Inputf("%s: the file has no links; use a Rocketfuel latencies.intra file", file)
	}
	if byCity {
		d.note("The routers of each city are one node, and the link between two cities has the least delay of those that it stands for.")
	} else {
		d.noteMerged()
	}
	return d.finish(), nil
}

// IsRocketfuel reports whether the text starts with two names and a number.
func IsRocketfuel(text []byte) bool {
	const enough = 1 << 16
	for _, content := range textfile.Lines(bytes.TrimSpace(text[:min(len(text), enough)])) {
		words := strings.Fields(content)
		if len(words) != 3 || strings.ContainsAny(content, ":;") {
			return false
		}
		_, firstIsNumber := textfile.Number(strings.TrimSuffix(words[0], ","))
		_, secondIsNumber := textfile.Number(strings.TrimSuffix(words[1], ","))
		_, lastIsNumber := textfile.Number(words[2])
		return !firstIsNumber && !secondIsNumber && lastIsNumber
	}
	return false
}
