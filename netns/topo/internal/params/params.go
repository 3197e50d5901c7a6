// Package params reads the parameters of a preset or an import: "homes=50,access=adsl".
package params

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"testbed/internal/strictyaml"
)

// Set holds what the user gave. A builder asks for each parameter that it
// knows, and then calls Err before it uses any.
type Set struct {
	given map[string]string
	order []string
	known []Doc
	err   error
}

// Doc describes a parameter to users.
type Doc struct{ Name, Default, Meaning string }

// Parse splits a list of parameters. Err reports what is wrong with it.
func Parse(list string) *Set {
	s := &Set{given: map[string]string{}}
	for item := range strings.SplitSeq(list, ",") {
		name, value, _ := strings.Cut(item, "=")
		name, value = strings.TrimSpace(name), strings.TrimSpace(value)
		switch {
		case strings.TrimSpace(item) == "":
		case name == "" || value == "":
			s.fail(fmt.Errorf("%q is not a parameter; write NAME=VALUE, with commas between them", item))
		case s.Given(name):
			s.fail(fmt.Errorf("parameter %s is given twice; keep one", name))
		default:
			s.given[name] = value
			s.order = append(s.order, name)
		}
	}
	return s
}

func (s *Set) fail(err error) { s.err = cmp.Or(s.err, err) }

// Given reports whether the user set the parameter.
func (s *Set) Given(name string) bool { return s.given[name] != "" }

// IfDefault is the parameter's name, or "" if the user set it.
func (s *Set) IfDefault(name string) string {
	if s.Given(name) {
		return ""
	}
	return name
}

// Check refuses a parameter's value unless ok.
func (s *Set) Check(ok bool, name, advice string) {
	if !ok {
		s.fail(fmt.Errorf("%s=%s: %s", name, s.given[name], advice))
	}
}

// Get reads a parameter of any type that a YAML value can have. The fallback
// is written as the user would write it; an empty one stands for the zero value.
func Get[T any](s *Set, name, fallback, meaning string) T {
	s.known = append(s.known, Doc{name, fallback, meaning})
	text := fallback
	if s.Given(name) {
		text = s.given[name]
	}
	var value T
	if text != "" {
		if err := strictyaml.SetText(&value, text); err != nil {
			s.fail(fmt.Errorf("%s: %w", name, err))
		}
	}
	return value
}

// Count reads a whole number from least to most.
func (s *Set) Count(name string, fallback, least, most int, meaning string) int {
	n := Get[int](s, name, fmt.Sprint(fallback), meaning)
	s.Check(!s.Given(name) || n >= least && n <= most, name, fmt.Sprintf("out of range; write a number from %d to %d", least, most))
	return n
}

// Choice reads one of some words; the first is the default.
func (s *Set) Choice(name, meaning string, words ...string) string {
	word := Get[string](s, name, words[0], meaning)
	s.Check(slices.Contains(words, word), name, "unknown value; "+strictyaml.Suggest(word, words))
	return word
}

// Known lists the parameters that were asked for.
func (s *Set) Known() []Doc { return s.known }

// Err reports the first bad parameter, or one that nobody asked for.
func (s *Set) Err() error {
	var names []string
	for _, d := range s.known {
		names = append(names, d.Name)
	}
	for _, name := range s.order {
		if !slices.Contains(names, name) {
			return fmt.Errorf("unknown parameter %q; %s", name, strictyaml.Suggest(name, names))
		}
	}
	return s.err
}
