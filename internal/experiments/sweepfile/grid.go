package sweepfile

import (
	"cmp"
	"os"
	"reflect"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"testbed/emul"
	"testbed/internal/experiments/sweep"
	"testbed/internal/fault"
	"testbed/internal/strictyaml"
	"testbed/traces"
)

func (r *reader) readGrid() error {
	var grid mapping
	if err := r.decode("grid", &grid); err != nil {
		return err
	}
	axes, err := r.flatten(grid)
	if err != nil {
		return err
	}
	for _, s := range axes {
		if i := slices.IndexFunc(r.fixed, func(fixed setting) bool { return fixed.Key == s.Key }); i >= 0 {
			return r.errorf(s, "%s is varied here, and fixed on line %d; remove one", s.Key, r.fixed[i].Line)
		}
		switch other, twice := r.own["seeds"]; {
		case s.Key != "seed" && s.Key != "seeds":
			err = r.readAxis(s)
		case twice:
			err = r.errorf(s, "the seeds are given twice, here and on line %d; remove one", other.Line)
		default:
			r.own["seeds"] = s
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *reader) readAxis(s setting) error {
	if slices.Contains(ownKeys, s.Key) || s.Key == "out" || s.Key == "format_version" {
		return r.errorf(s, "%s cannot be varied; give it once, outside the grid", s.Key)
	}
	values := []*yaml.Node{s.Value}
	if s.Value.Kind == yaml.SequenceNode {
		if err := strictyaml.DecodeNode(r.path, s.Value, &values); err != nil {
			return err
		}
	}
	if len(values) == 0 {
		return r.errorf(s, "%s has no values; list some, as [a, b]", s.Key)
	}
	axis := sweep.Axis{Name: s.Key, Own: true}
	r.choices[s.Key] = map[string]setting{}
	for _, value := range values {
		choice := setting{Key: s.Key, Line: value.Line, Value: value}
		words, err := r.words(choice)
		if err != nil {
			return err
		}
		text := strings.Join(words, ",")
		if _, twice := r.choices[s.Key][text]; twice {
			return r.errorf(choice, "%s has the value %s twice; remove one", s.Key, text)
		}
		axis.Values, r.choices[s.Key][text] = append(axis.Values, text), choice
	}
	r.grid.Axes = append(r.grid.Axes, axis)
	return nil
}

// words reads a value or a list of values.
func (r *reader) words(s setting) (words []string, err error) {
	switch {
	case s.Value.Kind == yaml.SequenceNode:
		err = strictyaml.DecodeNode(r.path, s.Value, &words)
	case s.Value.Kind != yaml.ScalarNode || s.Value.ShortTag() == "!!null":
		err = r.errorf(s, "%s: write a value, or a list such as [a, b]", s.Key)
	default:
		words = []string{s.Value.Value}
	}
	return words, err
}

// readSeeds takes a list of seeds, or their number, counting up from the scenario's seed.
func (r *reader) readSeeds() error {
	first, count := r.grid.Base.Seed, 1
	if err := r.decode("seed", &first); err != nil {
		return err
	}
	seeds := r.own["seeds"]
	if seeds.Value == nil || seeds.Value.Kind != yaml.SequenceNode && seeds.Key == "seeds" {
		if err := r.decode("seeds", &count); err != nil {
			return err
		}
		if count < 1 || count > sweep.MostCells {
			return r.errorf(seeds, "seeds: write how many, from 1 to %d, or list them as [1, 2, 3]", sweep.MostCells)
		}
		r.grid.Seeds = sweep.SeedsFrom(first, count)
		return nil
	}
	if seed, given := r.own["seed"]; given {
		return r.errorf(seed, "the seeds are listed on line %d; remove this one", seeds.Line)
	}
	if err := r.decode("seeds", &r.grid.Seeds); err != nil {
		return err
	}
	if n := len(r.grid.Seeds); n == 0 || len(slices.Compact(slices.Sorted(slices.Values(r.grid.Seeds)))) < n {
		return r.errorf(seeds, "seeds: list at least one, and each only once")
	}
	return nil
}

// checkSettings tries each value by itself, so that a mistake is told with its line.
func (r *reader) checkSettings() error {
	all := slices.Clone(r.fixed)
	for _, axis := range r.grid.Axes {
		for _, value := range axis.Values {
			all = append(all, r.choices[axis.Name][value])
		}
	}
	keys, ofLogs := scenarioKeys(reflect.TypeFor[emul.Scenario]()), append(scenarioKeys(reflect.TypeFor[traces.Options]()), "traces")
	generated := slices.ContainsFunc(all, isWorkload)
	for i, s := range all {
		switch key, _, dotted := strings.Cut(s.Key, "."); {
		case isWorkload(s):
		case !slices.Contains(keys, key) || dotted && !slices.Contains([]string{"set", "topology", "abr", "columns"}, key):
			return r.errorf(s, "unknown key %.60q; %s", s.Key, strictyaml.Suggest(s.Key, slices.Concat(ownKeys, keys)))
		case generated && slices.Contains(ofLogs, key):
			return r.errorf(s, "%s is about a log, and this sweep generates its workload; remove one of the two", key)
		case !r.grid.Live && slices.Contains([]string{"speed", "budget", "full", "compress", "link_emulator"}, key):
			return r.errorf(s, "%s is for live runs; remove it, or add 'engine: live'", key)
		case r.grid.Live && key == "network":
			return r.errorf(s, "network is the simulator's model; remove it, or write 'engine: simulate'")
		}
		err := r.apply(&sweep.Setup{}, []setting{s}, false)
		if err != nil && i < len(r.fixed) && s.Value.Kind == yaml.SequenceNode && !isWorkload(s) && !r.takesList(s) {
			return r.errorf(s, "%s takes one value here; to vary it, move it under 'grid:'", s.Key)
		}
		if err != nil {
			return err
		}
	}
	if !generated && len(r.grid.Base.Traces) == 0 && !slices.ContainsFunc(all, func(s setting) bool { return s.Key == "traces" }) {
		return fault.Inputf("%s: there is nothing to replay; add 'traces: FILE', 'traces: sample' or 'workload: PRESET'", r.path)
	}
	return nil
}

// takesList tries the setting with an empty one.
func (r *reader) takesList(s setting) bool {
	return new(sweep.Setup).Apply(r.path, s.Key, &yaml.Node{Kind: yaml.SequenceNode, Line: s.Line}) == nil
}

func isWorkload(s setting) bool { return strings.HasPrefix(s.Key, "workload.") }

func (r *reader) build(c sweep.Cell, into *sweep.Setup) error {
	settings := slices.Clone(r.fixed)
	for _, axis := range r.grid.Axes {
		settings = append(settings, r.choices[axis.Name][c.At[axis.Name]])
	}
	if err := r.apply(into, settings, true); err != nil {
		return err
	}
	if into.Generate != nil {
		into.Generate.Seed = c.Seed
	}
	return nil
}

// apply gives a setup some settings. Unless they are all of a cell's, what is wrong only in combination passes.
func (r *reader) apply(into *sweep.Setup, settings []setting, whole bool) error {
	var workload []setting
	// Parameters of a topology come last, since another setting may choose the topology.
	for _, parameters := range []bool{false, true} {
		for _, s := range settings {
			switch {
			case strings.HasPrefix(s.Key, "topology.") != parameters:
			case isWorkload(s):
				workload = append(workload, s)
			default:
				if err := into.Apply(r.path, s.Key, r.located(s)); err != nil {
					return err
				}
				r.relocate(into, s.Key)
			}
		}
	}
	if len(workload) == 0 || !whole && workload[0].Key == "workload.partial-length" {
		return nil
	}
	return r.applyWorkload(into, workload)
}

func (r *reader) applyWorkload(into *sweep.Setup, settings []setting) error {
	var preset string
	var parameters [][2]string
	for _, s := range settings {
		words, err := r.words(s)
		switch name := strings.TrimPrefix(s.Key, "workload."); {
		case err != nil:
			return err
		case name == "seed":
			return r.errorf(s, "a workload has its cell's seed; remove this, and use 'seeds'")
		case name == "preset":
			preset = strings.Join(words, ",")
		case name == "flash":
			for _, crowd := range words {
				parameters = append(parameters, [2]string{name, crowd})
			}
		default:
			parameters = append(parameters, [2]string{name, strings.Join(words, ",")})
		}
	}
	workload, err := r.generate(cmp.Or(preset, "default"), parameters)
	if err != nil {
		return r.errorf(settings[0], "workload: %w", err)
	}
	into.Generate, into.Traces = &workload, nil
	return nil
}

// located is a setting's value, from the file's folder if it is always a path.
func (r *reader) located(s setting) *yaml.Node {
	if !slices.Contains([]string{"media", "titles", "keylog"}, s.Key) || s.Value.ShortTag() == "!!null" {
		return s.Value
	}
	value := *s.Value
	value.Value = r.within(value.Value)
	return &value
}

// relocate makes the paths of a setting that was just applied start from the file's folder.
func (r *reader) relocate(s *sweep.Setup, key string) {
	isFile := func(path string) bool {
		info, err := os.Stat(r.within(path))
		return err == nil && !info.IsDir()
	}
	// What is no file there is a preset.
	if file, _, _ := strings.Cut(s.Topology, ":"); key == "topology" && isFile(file) {
		s.Topology = r.within(s.Topology)
	}
	if key == "titles" && s.Titles != "" {
		s.Titles = r.within(s.Titles)
	}
	if key == "keylog" && s.KeyLog != "" {
		s.KeyLog = r.within(s.KeyLog)
	}
	for i, path := range s.Traces {
		if key == "traces" && path != "-" && (path != "sample" || isFile(path)) {
			s.Traces[i] = r.within(path)
		}
	}
}
