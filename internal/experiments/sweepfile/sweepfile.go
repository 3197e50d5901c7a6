// Package sweepfile reads the YAML file that describes a sweep.
package sweepfile

import (
	"cmp"
	"fmt"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"testbed/analysis"
	"testbed/emul"
	"testbed/internal/experiments/summary"
	"testbed/internal/experiments/sweep"
	"testbed/internal/strictyaml"
	"testbed/internal/textfile"
	"testbed/traces"
)

const formatVersion = 1

// File is a sweep.
type File struct {
	summary.Experiment
	// Out is the folder that the file names, or else one that is named after the file.
	Out string
	// SlurmOptions is for sbatch: "--partition=short".
	SlurmOptions []string
}

// Generator changes a preset workload by parameters, which are the flags of 'testbed trace generate' and their values.
type Generator func(preset string, parameters [][2]string) (traces.Workload, error)

type (
	mapping = strictyaml.Ordered[*yaml.Node]
	setting = strictyaml.Entry[*yaml.Node]
)

// ownKeys is what a sweep file has besides a scenario's keys.
var ownKeys = []string{"engine", "grid", "seeds", "workload", "scenario", "charts", "slurm", "title"}

var aliases = map[string]string{
	"trace": "traces", "vary": "grid", "repeat": "seeds", "repeats": "seeds", "schemes": "scheme",
	"policies": "policy",
	"block":    "segment", "column": "columns", "workload": "workload.preset",
}

type reader struct {
	path     string
	generate Generator
	grid     sweep.Grid
	// own has the sweep's own keys, fixed the settings of all cells, and choices each axis's values by their text.
	own     map[string]setting
	fixed   []setting
	choices map[string]map[string]setting
}

// Read reads a sweep file. Keys may be spelt as the flags are, and paths are relative to the file.
func Read(path string, generate Generator) (*File, error) {
	data, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	var top mapping
	if err := strictyaml.Decode(path, data, &top); err != nil {
		return nil, err
	}
	r := &reader{path: path, generate: generate, own: map[string]setting{}, choices: map[string]map[string]setting{}}
	r.grid.Build = r.build
	stem := strings.TrimSuffix(filepath.Base(path), filepath.Ext(path))
	f := &File{Experiment: summary.Experiment{Kind: summary.Sweep, Title: "Sweep " + stem, Source: string(data)}}
	for _, step := range []func() error{
		func() error { return r.sort(top) }, r.checkVersion, r.readEngine, r.readBase, r.readGrid, r.readSeeds, r.checkSettings,
		func() error { return r.decode("title", &f.Title) },
		func() error { return r.decode("out", &f.Out) },
		func() error { return r.readCharts(f) },
		func() error { return r.readSlurm(f) },
	} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	r.grid.Base.KeepsPolicy = true
	f.Grids = []sweep.Grid{r.grid}
	f.Out = cmp.Or(r.within(f.Out), filepath.Join("testbed-runs", sweep.FileName("sweep "+stem)))
	return f, nil
}

func (r *reader) errorf(at setting, format string, args ...any) error {
	return strictyaml.Errorf(r.path, at.Line, format, args...)
}

// spelt gives a key its usual spelling. A scheme's parameters are spelt as the scheme has them.
func spelt(key string) string {
	group, name, dotted := strings.Cut(strings.TrimPrefix(key, "--"), ".")
	group = strings.ReplaceAll(group, "-", "_")
	switch {
	case !dotted:
		return cmp.Or(aliases[group], group)
	case group == "workload":
		name = strings.ReplaceAll(name, "_", "-")
	}
	return group + "." + name
}

// flatten spells keys alike, and turns "set: {a: 1}" into "set.a: 1".
func (r *reader) flatten(m mapping) (flat []setting, err error) {
	lines := map[string]int{}
	for _, entry := range m {
		settings := mapping{entry}
		isGroup := slices.Contains([]string{"set", "workload", "topology", "abr"}, entry.Key)
		if isGroup && entry.Value.Kind == yaml.MappingNode {
			if err := strictyaml.DecodeNode(r.path, entry.Value, &settings); err != nil {
				return nil, err
			}
			for i := range settings {
				settings[i].Key = entry.Key + "." + settings[i].Key
			}
		}
		for _, s := range settings {
			if s.Key = spelt(s.Key); lines[s.Key] > 0 {
				return nil, r.errorf(s, "%s is given twice, first on line %d; remove one", s.Key, lines[s.Key])
			}
			flat, lines[s.Key] = append(flat, s), s.Line
		}
	}
	return flat, nil
}

// sort tells the sweep's own keys from its scenario's.
func (r *reader) sort(top mapping) error {
	settings, err := r.flatten(top)
	for _, s := range settings {
		if slices.Contains(ownKeys, s.Key) || s.Key == "out" || s.Key == "format_version" || s.Key == "seed" {
			r.own[s.Key] = s
		} else {
			r.fixed = append(r.fixed, s)
		}
	}
	return err
}

// decode reads one of the sweep's own keys, if the file has it.
func (r *reader) decode(key string, into any) error {
	if s, given := r.own[key]; given {
		return strictyaml.DecodeNode(r.path, s.Value, into)
	}
	return nil
}

func (r *reader) checkVersion() error {
	var version int
	if err := r.decode("format_version", &version); err != nil || version <= formatVersion {
		return err
	}
	return r.errorf(r.own["format_version"], "the format version is %d, and this testbed reads up to %d; use a newer one", version, formatVersion)
}

func (r *reader) readEngine() error {
	engine := "simulate"
	if err := r.decode("engine", &engine); err != nil {
		return err
	}
	switch strings.ToLower(engine) {
	case "simulate", "simulated", "simulator", "sim":
	case "live", "replay":
		r.grid.Live = true
	default:
		return r.errorf(r.own["engine"], "engine: %q is unknown; write simulate or live", engine)
	}
	return nil
}

func (r *reader) readBase() (err error) {
	var file string
	if err := r.decode("scenario", &file); err != nil || file == "" {
		return err
	}
	r.grid.Base.Scenario, err = emul.ReadScenario(r.within(file))
	return err
}

func (r *reader) within(path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(filepath.Dir(r.path), path)
}

func (r *reader) readSlurm(f *File) error {
	var options strictyaml.Ordered[string]
	if err := r.decode("slurm", &options); err != nil {
		return err
	}
	for _, o := range options {
		option := "--" + strings.ReplaceAll(strings.TrimLeft(o.Key, "-"), "_", "-")
		if o.Value != "true" {
			option += "=" + o.Value
		}
		f.SlurmOptions = append(f.SlurmOptions, option)
	}
	return nil
}

func (r *reader) readCharts(f *File) error {
	charts := make([]struct {
		Line  strictyaml.Line
		X, Y  string
		Where map[string]string
		LogX  bool `yaml:"log_x"`
	}, 1)
	if err := r.decode("charts", &charts); err != nil {
		return err
	}
	var figures, axes []string
	for _, metric := range analysis.Metrics() {
		if _, simulated := metric.Of(&analysis.Figures{}); !simulated && !r.grid.Live {
			continue
		}
		figures = append(figures, metric.Key)
	}
	for _, axis := range r.grid.Axes {
		axes = append(axes, axis.Name)
	}
	names := map[string]bool{}
	for _, c := range charts {
		at, chart := setting{Line: int(c.Line)}, summary.Chart{X: spelt(c.X), Y: c.Y, Where: sweep.At{}, LogX: c.LogX}
		if c.X != "" && !slices.Contains(axes, chart.X) {
			return r.errorf(at, "x: the grid does not vary %q; %s", c.X, strictyaml.Suggest(c.X, axes))
		}
		if c.Y != "" && !slices.Contains(figures, c.Y) && !strings.HasPrefix(c.Y, sweep.SchemePrefix) {
			return r.errorf(at, "y: there is no figure %q; %s", c.Y, strictyaml.Suggest(c.Y, figures))
		}
		for key, value := range c.Where {
			if axis, _ := r.grid.Axis(spelt(key)); !slices.Contains(axis.Values, value) || axis.Name == chart.X {
				return r.errorf(at, "where: %s=%s must be a value of the grid, on another axis than x", key, value)
			}
			chart.Where[spelt(key)] = value
		}
		laidOut, leftOut := chart.Figures(&r.grid)
		if len(laidOut) == 0 && c.Line > 0 {
			return r.errorf(at, "there is nothing to draw this chart against; leave an axis of the grid open")
		}
		if leftOut {
			f.Notes = append(f.Notes, "The grid has too many combinations to chart them all: choose some with 'charts' in the sweep file.")
		}
		for _, figure := range laidOut {
			for n, first := 2, figure.Name; names[figure.Name]; n++ {
				figure.Name = sweep.FileName(fmt.Sprint(n, " ", first))
			}
			f.Figures, names[figure.Name] = append(f.Figures, figure), true
		}
	}
	f.Notes = slices.Compact(f.Notes)
	return nil
}

// scenarioKeys lists the keys of a struct, and those of the structs that it has inline.
func scenarioKeys(t reflect.Type) (keys []string) {
	for field := range t.Fields() {
		if key, options, _ := strings.Cut(field.Tag.Get("yaml"), ","); options == "inline" {
			keys = append(keys, scenarioKeys(field.Type)...)
		} else if key != "-" && key != "" {
			keys = append(keys, key)
		}
	}
	return keys
}
