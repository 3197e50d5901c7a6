package adapt

import (
	"flag"
	"fmt"
	"slices"
	"strings"

	"testbed/agents/abr"
)

// logged names the choice of no rule: the player fetches the rungs that the log recorded.
const logged = "log"

// Spec is a rule with its parameters set. The zero Spec is "log", which does not adapt.
type Spec struct {
	text       string
	newChooser func() abr.Chooser
	abandon    bool
	parameters *flag.FlagSet
}

// Parse reads RULE[:key=value,...], as in "bola:gamma=4,abandon=false". An empty spec is "log".
func Parse(spec string) (Spec, error) {
	name, settings, hasSettings := strings.Cut(spec, ":")
	name = strings.TrimSpace(name)
	if !hasSettings && (name == "" || name == logged) {
		return Spec{}, nil
	}
	if name == logged {
		return Spec{}, fmt.Errorf("%q: log plays the rungs that were recorded, and has no parameters", spec)
	}
	rules := abr.Rules()
	found := slices.IndexFunc(rules, func(r abr.Rule) bool { return r.Name == name })
	if found < 0 {
		names := []string{logged}
		for _, r := range rules {
			names = append(names, r.Name)
		}
		return Spec{}, fmt.Errorf("there is no bit-rate rule %q: choose from %s", name, strings.Join(names, ", "))
	}

	parameters := flag.NewFlagSet(name, flag.ContinueOnError)
	abandon := parameters.Bool("abandon", true, "give up a hopeless request for a lower rung")
	parsed := Spec{text: name, newChooser: rules[found].Setup(parameters), parameters: parameters}
	if hasSettings {
		given, err := set(parameters, settings)
		if err != nil {
			return Spec{}, fmt.Errorf("%q: %w", spec, err)
		}
		parsed.text += ":" + strings.Join(given, ",")
	}
	parsed.abandon = *abandon
	return parsed, nil
}

// set applies a list of key=value, and returns its items without their spaces.
func set(parameters *flag.FlagSet, settings string) (given []string, err error) {
	seen := map[string]bool{}
	for setting := range strings.SplitSeq(settings, ",") {
		key, value, hasValue := strings.Cut(setting, "=")
		key = strings.TrimSpace(key)
		value = strings.TrimSpace(value)
		f := parameters.Lookup(key)
		switch {
		case f == nil:
			return nil, fmt.Errorf("the rule %s has no parameter %q, only %s", parameters.Name(), key, list(parameters))
		case !hasValue:
			return nil, fmt.Errorf("%s needs a value, as in %s=%s", key, key, f.DefValue)
		case seen[key]:
			return nil, fmt.Errorf("%s is given twice", key)
		}
		if err := f.Value.Set(value); err != nil {
			return nil, fmt.Errorf("%s: %w; write a value like the default, %s", key, err, f.DefValue)
		}
		seen[key] = true
		given = append(given, key+"="+value)
	}
	return given, nil
}

func list(parameters *flag.FlagSet) string {
	var all []string
	parameters.VisitAll(func(f *flag.Flag) {
		all = append(all, fmt.Sprintf("%s (%s; default %s)", f.Name, f.Usage, f.DefValue))
	})
	return strings.Join(all, ", ")
}

// Adaptive says whether a rule chooses the rungs. It is false for "log".
func (s Spec) Adaptive() bool { return s.newChooser != nil }

// Parameters names those of the rule that a spec names, whatever it sets. There are none for "log", or for no rule.
func Parameters(spec string) (names []string) {
	name, _, _ := strings.Cut(spec, ":")
	if bare, _ := Parse(name); bare.Adaptive() {
		bare.parameters.VisitAll(func(f *flag.Flag) { names = append(names, f.Name) })
	}
	return names
}

// String writes the spec as Parse reads it.
func (s Spec) String() string {
	if !s.Adaptive() {
		return logged
	}
	return s.text
}
