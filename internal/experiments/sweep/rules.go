package sweep

import (
	"maps"
	"slices"
	"strings"

	"testbed/internal/titles/adapt"
)

// tailorRule gives the bit-rate rule the parameters that it has, and spells alike the rules that are alike.
func (s *Setup) tailorRule(used usage) {
	known := adapt.Parameters(s.ABR)
	for _, key := range slices.Sorted(maps.Keys(s.ruleSet)) {
		used["abr."+key] = slices.Contains(known, key)
		if used["abr."+key] {
			s.ABR = withParameter(s.ABR, key, s.ruleSet[key])
		}
	}
	spec, err := adapt.Parse(s.ABR)
	switch {
	case err != nil:
		// The engine explains it.
	case !spec.Adaptive():
		s.ABR = ""
	default:
		name, list, _ := strings.Cut(spec.String(), ":")
		sorted := slices.Sorted(strings.SplitSeq(list, ","))
		s.ABR = strings.TrimSuffix(name+":"+strings.Join(sorted, ","), ":")
	}
}

// Adaptive reports whether a rule chooses the rungs at any of the grid's points.
func (g *Grid) Adaptive() bool {
	// No other axis has a say in that, and all of them together may make many points.
	few := slices.Clone(g.Axes)
	for i, axis := range few {
		if axis.Name != "abr" {
			few[i].Values = axis.Values[:min(len(axis.Values), 1)]
		}
	}
	return g.Model == nil && slices.ContainsFunc(Points(few), func(at At) bool {
		s, err := g.setup(Cell{At: at})
		spec, _ := adapt.Parse(s.ABR)
		return err == nil && spec.Adaptive()
	})
}
