package abr

import (
	"flag"
	"fmt"
	"strconv"
	"strings"
	"time"
)

// Spec is a rule with its parameters set. The zero Spec is "log", which does not adapt.
type Spec struct {
	text       string
	newChooser func() Chooser
	abandon    bool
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
	rule, known := registry[name]
	if !known {
		names := []string{logged}
		for _, r := range Rules() {
			names = append(names, r.Name)
		}
		return Spec{}, fmt.Errorf("there is no bit-rate rule %q: choose from %s", name, strings.Join(names, ", "))
	}

	parameters := flag.NewFlagSet(name, flag.ContinueOnError)
	abandon := parameters.Bool("abandon", true, "give up a hopeless request for a lower rung")
	parsed := Spec{text: name, newChooser: rule.Setup(parameters)}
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

// String writes the spec as Parse reads it.
func (s Spec) String() string {
	if !s.Adaptive() {
		return logged
	}
	return s.text
}

// bounded is a parameter that refuses values outside a range.
type bounded[T int | float64 | time.Duration] struct {
	value, least, most T
}

// declare adds a parameter with a default value and a range, ends included.
func declare[T int | float64 | time.Duration](set *flag.FlagSet, name string, value, least, most T, usage string) *T {
	b := &bounded[T]{value, least, most}
	set.Var(b, name, usage)
	return &b.value
}

func (b *bounded[T]) String() string { return fmt.Sprint(b.value) }

func (b *bounded[T]) Set(text string) error {
	var value T
	var kind string
	var err error
	switch v := any(&value).(type) {
	case *int:
		kind = "a whole number"
		*v, err = strconv.Atoi(text)
	case *float64:
		kind = "a number"
		*v, err = strconv.ParseFloat(text, 64)
	case *time.Duration:
		kind = "a time"
		*v, err = time.ParseDuration(text)
	}
	inRange := value >= b.least && value <= b.most // NaN is not
	if err != nil || !inRange {
		return fmt.Errorf("%q is not %s from %v to %v", text, kind, b.least, b.most)
	}
	b.value = value
	return nil
}
