package emul

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"go.yaml.in/yaml/v3"

	"testbed/analysis"
	"testbed/emul/internal/external"
	"testbed/emul/internal/sample"
	"testbed/internal/fault"
	"testbed/internal/strictyaml"
	"testbed/internal/textfile"
)

// ReadScenario reads a scenario file. Keys may be spelt as the flags are, and paths are relative to the file.
func ReadScenario(path string) (s Scenario, err error) {
	data, err := textfile.Read(path)
	if err != nil {
		return s, err
	}
	var document yaml.Node
	if err := strictyaml.Decode(path, data, &document); err != nil {
		return s, err
	}
	for i := 0; document.Kind == yaml.MappingNode && i < len(document.Content); i += 2 {
		key, value := document.Content[i], document.Content[i+1]
		key.Value = strings.ReplaceAll(key.Value, "-", "_")
		key.Value = cmp.Or(map[string]string{"trace": "traces", "block": "segment"}[key.Value], key.Value)
		if key.Value == "traces" && value.Kind == yaml.ScalarNode {
			document.Content[i+1] = &yaml.Node{Kind: yaml.SequenceNode, Line: value.Line, Content: []*yaml.Node{value}}
		}
	}
	if document.Kind != 0 {
		if err := strictyaml.DecodeNode(path, &document, &s); err != nil {
			return s, err
		}
	}
	if s.FormatVersion > analysis.FormatVersion {
		return s, fault.NewerFormat(path, s.FormatVersion, analysis.FormatVersion)
	}
	s.relocate(filepath.Dir(path))
	s.origins = s.originsIn(path, &document)
	return s, nil
}

// relocate makes the scenario's relative paths start from a folder.
func (s *Scenario) relocate(dir string) {
	within := func(path string) string {
		if path == "" || path == "-" || path == sample.Name || filepath.IsAbs(path) {
			return path
		}
		return filepath.Join(dir, path)
	}
	for i, path := range s.Traces {
		s.Traces[i] = within(path)
	}
	// What is no file there is a preset.
	file, _, _ := strings.Cut(s.Topology, ":")
	if info, err := os.Stat(within(file)); err == nil && !info.IsDir() {
		s.Topology = within(s.Topology)
	}
	s.Out, s.Media, s.Titles = within(s.Out), within(s.Media), within(s.Titles)
	s.KeyLog = within(s.KeyLog)
	s.relocatePlayer(within)
	if s.Scheme == external.Name && s.Set["config"] != "" {
		s.Set["config"] = within(s.Set["config"])
	}
}

// origins says, by key, where a file gave the settings that are checked only once flags have been laid over it.
type origins map[string]origin

type origin struct{ place, value string }

func (s *Scenario) originsIn(path string, document *yaml.Node) origins {
	values := map[string]string{
		"scheme": s.Scheme, "set": fmt.Sprint(s.Set), "policy": s.Policy, "network": s.Network, "abr": s.ABR,
	}
	found := origins{}
	for i := 0; i < len(document.Content); i += 2 {
		key := document.Content[i]
		if value, checkedLater := values[key.Value]; checkedLater {
			found[key.Value] = origin{fmt.Sprintf("%s:%d", path, key.Line), value}
		}
	}
	return found
}

// blame makes err an input error, with the file and the line if the setting still has the value that they gave it.
func (o origins) blame(key, value string, err error) error {
	if from, found := o[key]; found && from.value == value {
		return fault.Inputf("%s: %w", from.place, err)
	}
	return fault.Input(err)
}
