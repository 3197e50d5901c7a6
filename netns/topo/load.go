package topo

import (
	"cmp"
	"fmt"
	"os"
	"strings"

	"testbed/internal/fault"
	"testbed/internal/strictyaml"
	"testbed/internal/textfile"
	"testbed/netns/topo/internal/params"
	"testbed/units"
)

// Options is what a topology may take from the run that it is for.
type Options struct {
	// Clients is the number of distinct clients in the trace, which sizes
	// neighborhood and cdn. Zero gives the preset's own size.
	Clients int
	// Demands, if not nil, gives the highest rate that each client plays at once. Unless their
	// homes or their lines are named, those two give each a line that carries that.
	Demands func() []units.Rate
	// Seed drives a generator that has no seed parameter of its own.
	Seed uint64
}

// A preset asks for its parameters and returns what builds it. Nothing is
// built until they are all known to be good, and none is needed to list them.
type (
	preset  func(*params.Set, Options) builder
	builder func(*Topology) error
)

var presets = []struct {
	name, summary string
	preset        preset
}{
	{"neighborhood", "an origin, a proxy and homes on UK access lines (the default)", neighborhood},
	{"uk-home", "six devices in a wireless mesh, a gateway and an access line", ukHome(1)},
	{"uk-home-0.5x", "uk-home with half the wireless rates", ukHome(0.5)},
	{"uk-home-0.25x", "uk-home with a quarter of the wireless rates", ukHome(0.25)},
	{"isp", "several proxies around a core, each with its clients", isp},
	{"cdn", "edge proxies behind a shield, and homes on UK access lines", cdn},
	{"transit-stub", "a random network of transit and stub domains, with proxies and their clients", transitStub},
}

// Load returns the valid topology that spec names: a preset, or a file that
// holds YAML, a CSV rate matrix, or a map in GraphML, GML or Rocketfuel's form.
// Parameters follow a colon, as in "isp:proxies=2,clients=10" or "map.graphml:clients=40".
// An empty spec is the default preset, and a preset comes before a file of its name.
func Load(spec string, opts Options) (*Topology, error) {
	spec = cmp.Or(spec, presets[0].name)
	name, list, _ := strings.Cut(spec, ":")
	var names []string
	for _, p := range presets {
		if p.name == name {
			return build(spec, p.preset, list, opts)
		}
		names = append(names, p.name)
	}
	file, list := splitFile(spec)
	if _, err := os.Stat(file); os.IsNotExist(err) && !strings.ContainsAny(name, `/\`) && formatByName(file) == nil {
		return nil, fault.Inputf("topology %q is neither a preset nor a file; %s", name, strictyaml.Suggest(name, names))
	}
	text, err := textfile.Read(file)
	if err != nil {
		return nil, err
	}
	if f := formatOf(file, text); f.importer != nil {
		return build(spec, f.importer(file, text), list, opts)
	}
	if list != "" {
		return nil, fault.Inputf("topology %s: a YAML file takes no parameters; remove %q and edit the file", file, ":"+list)
	}
	t, err := readYAML(file, text)
	if err != nil {
		return nil, err
	}
	t.Name = cmp.Or(t.Name, spec)
	return t, nil
}

// splitFile separates a file from its parameters. A file's own name may hold a colon.
func splitFile(spec string) (file, list string) {
	colon := strings.LastIndex(spec, ":")
	if _, err := os.Stat(spec); err == nil || colon < 0 {
		return spec, ""
	}
	if _, err := os.Stat(spec[:colon]); err != nil && !strings.Contains(spec[colon:], "=") {
		return spec, ""
	}
	return spec[:colon], spec[colon+1:]
}

func build(spec string, from preset, list string, opts Options) (*Topology, error) {
	p := params.Parse(list)
	fill := from(p, opts)
	t := &Topology{Name: spec}
	err := p.Err()
	if err == nil {
		// A reader's errors name their file and line already.
		if err = fill(t); fault.IsInput(err) {
			return nil, err
		}
	}
	if err == nil {
		err = t.Validate()
	}
	if err != nil {
		return nil, fault.Input(fmt.Errorf("topology %s: %w", spec, err))
	}
	return t, nil
}
