package agents

import (
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// Lookup finds a registered scheme.
func Lookup(name string) (Scheme, error) {
	s, known := registry[name]
	if !known {
		names := slices.Sorted(maps.Keys(registry))
		return s, fmt.Errorf("there is no scheme %q: choose from %s", name, strings.Join(names, ", "))
	}
	return s, nil
}

// Configure gives the scheme values for some of its parameters, as --set does.
// It returns the factory, and all the parameters in the order of their names.
func (s Scheme) Configure(values map[string]string) (factory Factory, parameters []*flag.Flag, err error) {
	set := flag.NewFlagSet(s.Name, flag.ContinueOnError)
	if s.Setup != nil {
		factory = s.Setup(set)
	}
	var known []string
	set.VisitAll(func(f *flag.Flag) {
		parameters = append(parameters, f)
		known = append(known, fmt.Sprintf("%s (%s; default %s)", f.Name, f.Usage, f.DefValue))
	})
	for _, key := range slices.Sorted(maps.Keys(values)) {
		f := set.Lookup(key)
		switch {
		case f == nil && len(known) == 0:
			return nil, nil, fmt.Errorf("--set %s: the scheme %s has no parameters", key, s.Name)
		case f == nil:
			return nil, nil, fmt.Errorf("--set %s: the scheme %s has only %s", key, s.Name, strings.Join(known, ", "))
		}
		if err := f.Value.Set(values[key]); err != nil {
			return nil, nil, fmt.Errorf("--set %s=%s: %w; write a value like the default, %s", key, values[key], err, f.DefValue)
		}
	}
	return factory, parameters, nil
}
