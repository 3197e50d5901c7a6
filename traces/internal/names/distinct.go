package names

import (
	"fmt"
	"path"
	"strings"
)

const separators = "/-_. "

// Shared is the whole words with which all the names begin.
func Shared(all []string) string {
	shared := all[0]
	for _, name := range all[1:] {
		n := 0
		for n < len(shared) && n < len(name) && shared[n] == name[n] {
			n++
		}
		endsWord := func(text string) bool { return n == len(text) || strings.IndexByte(separators, text[n]) >= 0 }
		if !endsWord(shared) || !endsWord(name) {
			n = max(strings.LastIndexAny(shared[:n], separators), 0)
		}
		if n < len(shared) {
			shared = strings.TrimRight(shared[:n], separators)
		}
	}
	return shared
}

// Rest is what a name adds to that of its title, without the extension.
func Rest(name, title string) string {
	_, rest, found := strings.Cut(name, title)
	if !found || rest == "" {
		rest = path.Base(name)
	}
	return strings.Trim(strings.TrimSuffix(rest, Extension(rest)), separators)
}

// Distinct gives out names, each once. The zero value is ready.
type Distinct struct{ uses map[string]int }

// Name numbers a name that has been given out before.
func (d *Distinct) Name(name string) string {
	if d.uses == nil {
		d.uses = map[string]int{}
	}
	given := name
	for d.uses[given] > 0 {
		d.uses[name]++
		given = fmt.Sprintf("%s (%d)", name, d.uses[name])
	}
	d.uses[given] = 1
	return given
}
