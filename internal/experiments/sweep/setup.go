package sweep

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"testbed/agents"
	"testbed/internal/strictyaml"
	"testbed/netns/topo"
)

// setup makes a cell's scenario. A panic in a grid's own code fails only that cell.
func (g *Grid) setup(c Cell) (s Setup, err error) {
	defer catch(&err)
	s = g.Base
	s.Seed, s.Out, s.Traces, s.Set = c.Seed, "", slices.Clone(s.Traces), map[string]string{}
	maps.Copy(s.Set, g.Base.Set)
	s.ruleSet = maps.Clone(s.ruleSet)
	if s.Generate != nil {
		w := *s.Generate
		w.Seed, w.Bitrates, w.Lengths, w.FlashCrowds = c.Seed, slices.Clone(w.Bitrates), slices.Clone(w.Lengths), slices.Clone(w.FlashCrowds)
		s.Generate = &w
	}
	// Parameters of a topology come last, since another axis may choose the topology.
	for _, parameters := range []bool{false, true} {
		for _, axis := range g.Axes {
			if !axis.Own && strings.HasPrefix(axis.Name, "topology.") == parameters {
				if err := s.Apply("axis "+axis.Name, axis.Name, &yaml.Node{Kind: yaml.ScalarNode, Line: 1, Value: c.At[axis.Name]}); err != nil {
					return s, err
				}
			}
		}
	}
	if g.Build != nil {
		err = g.Build(c, &s)
	}
	return s, err
}

func catch(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("panic: %v", cause)
	}
}

// Apply gives a value to a scenario's key, "set.KEY", "topology.PARAMETER" or "abr.PARAMETER".
// The file's name is for messages.
func (s *Setup) Apply(file, key string, value *yaml.Node) error {
	pair := func(key string, value *yaml.Node) *yaml.Node {
		return &yaml.Node{Kind: yaml.MappingNode, Line: value.Line, Content: []*yaml.Node{{Kind: yaml.ScalarNode, Line: value.Line, Value: key}, value}}
	}
	switch group, name, dotted := strings.Cut(key, "."); {
	case dotted && group == "topology":
		var text map[string]string
		err := strictyaml.DecodeNode(file, pair(key, value), &text)
		s.Topology = withParameter(s.Topology, name, text[key])
		return err
	case dotted && group == "abr":
		var text map[string]string
		err := strictyaml.DecodeNode(file, pair(key, value), &text)
		if s.ruleSet == nil {
			s.ruleSet = map[string]string{}
		}
		s.ruleSet[name] = text[key]
		return err
	case dotted:
		key, value = group, pair(name, value)
	case key == "traces" && value.Kind == yaml.ScalarNode:
		value = &yaml.Node{Kind: yaml.SequenceNode, Line: value.Line, Content: []*yaml.Node{value}}
	}
	return strictyaml.DecodeNode(file, pair(key, value), &s.Scenario)
}

// withParameter sets one parameter in a topology's name, such as "isp:proxies=2".
func withParameter(spec, name, value string) string {
	var kept []string
	if colon := strings.LastIndex(spec, ":"); colon >= 0 && strings.Contains(spec[colon:], "=") {
		kept = slices.DeleteFunc(strings.Split(spec[colon+1:], ","), func(item string) bool {
			given, _, _ := strings.Cut(item, "=")
			return strings.TrimSpace(given) == name
		})
		spec = spec[:colon]
	}
	if spec == "" {
		spec = "neighborhood"
	}
	return spec + ":" + strings.Join(append(kept, name+"="+value), ",")
}

// usage says, for each setting that only some schemes or rules have, whether a cell's has it.
type usage map[string]bool

// tailor takes out the settings that the scheme and the rule do not have.
// Cells that then differ in nothing are run only once.
func (s *Setup) tailor(used usage) {
	s.tailorRule(used)
	scheme, err := agents.Lookup(s.Scheme)
	if err != nil {
		// The engine chooses the default scheme, and explains an unknown one.
		return
	}
	has := func(setting string, has bool) bool {
		used[setting] = has
		return has
	}
	parameters := parameterNames(s.Scheme)
	maps.DeleteFunc(s.Set, func(key, _ string) bool {
		return !has("set."+key, slices.Contains(parameters, key))
	})
	if s.ProxyCache != nil && !has("proxy_cache", slices.Contains(scheme.Roles, topo.Proxy)) {
		s.ProxyCache = nil
	}
	if s.ClientCache != nil && !has("client_cache", slices.Contains(scheme.Roles, topo.Client)) {
		s.ClientCache = nil
	}
	if s.TotalCache != nil && !has("total_cache", len(scheme.Roles) > 0) {
		s.TotalCache = nil
	}
	if s.Policy != "" && !has("policy", len(scheme.Roles) > 0 && (!scheme.OwnReplacement || s.KeepsPolicy)) {
		s.Policy = ""
	}
	if s.Segment != 0 && !has("segment", len(scheme.Roles) > 0) {
		s.Segment = 0
	}
}

// parameterNames is empty for a scheme that does not exist.
func parameterNames(name string) (names []string) {
	scheme, _ := agents.Lookup(name)
	_, parameters, _ := scheme.Configure(nil)
	for _, parameter := range parameters {
		names = append(names, parameter.Name)
	}
	return names
}
