package host

import (
	"flag"

	"testbed/agents"
)

// Parameters lists what --set can give a scheme, by name.
func Parameters(scheme agents.Scheme) (all []*flag.Flag) {
	if scheme.Setup != nil {
		set := flag.NewFlagSet(scheme.Name, flag.ContinueOnError)
		scheme.Setup(set)
		set.VisitAll(func(f *flag.Flag) { all = append(all, f) })
	}
	return all
}
