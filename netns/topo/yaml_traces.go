package topo

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"testbed/internal/lazy"
	"testbed/internal/strictyaml"
	"testbed/internal/textfile"
	"testbed/netns/topo/internal/ratefile"
)

var inlineSteps = lazy.Regexp(`^\s*-?[0-9.][^\s@/]*@[0-9.-]`)

// trace takes the value of rate_trace: a file's name with any settings, or steps such as "10s@5mbit 2s@0".
func (r *yamlReader) trace(value *yaml.Node) (c *capacity, err error) {
	if c = r.tracesByNode[value]; c != nil {
		return c, nil
	}
	switch {
	case value.Kind == yaml.SequenceNode && !slices.ContainsFunc(value.Content, notScalar):
		var steps []string
		for _, item := range value.Content {
			steps = append(steps, item.Value)
		}
		c, err = parseSteps(strings.Join(steps, " "))
	case notScalar(value) || value.Value == "":
		err = errors.New("write the name of a file, or steps such as 10s@5mbit 2s@0")
	case inlineSteps().MatchString(value.Value):
		c, err = parseSteps(value.Value)
	default:
		c, err = r.traceFile(value.Value)
	}
	if err != nil {
		return nil, fmt.Errorf("rate_trace: %w", err)
	}
	r.tracesByNode[value] = c
	return c, nil
}

func notScalar(n *yaml.Node) bool { return n.Kind != yaml.ScalarNode }

func (r *yamlReader) traceFile(name string) (*capacity, error) {
	path := name
	if !filepath.IsAbs(path) {
		path = filepath.Join(filepath.Dir(r.file), name)
	}
	spec := path
	if c := r.tracesByPath[spec]; c != nil {
		return c, nil
	}
	path, settings := splitFile(spec)
	name = strings.TrimSuffix(name, ":"+settings)
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	file, err := ratefile.Parse(path, name, text, settings)
	if err != nil {
		return nil, err
	}
	steps := make([]RateStep, len(file.Steps))
	for i, s := range file.Steps {
		steps[i] = RateStep(s)
	}
	for _, assumed := range file.Notes {
		r.note("%s: %s", name, assumed)
	}
	c, err := varying(steps)
	if err != nil {
		return nil, err
	}
	c.latency = latency{name, file.RoundTrip, file.RoundTripVaries}
	r.tracesByPath[spec] = c
	return c, nil
}

// A latency is the round trip that a file recorded beside its rates.
type latency struct {
	file      string
	roundTrip time.Duration
	varies    bool
}

// noteLatency says, once for a file, whether its latency became a link's delay.
func (r *yamlReader) noteLatency(l latency, applied bool) {
	what := "its latency_ms"
	if l.varies {
		what = "the mean of its latency_ms, which varies"
	}
	note := fmt.Sprintf("%s: A link with no delay of its own has a round trip of %s, %s.",
		l.file, formatTime(l.roundTrip), what)
	if !applied {
		note = l.file + ": Sabre's latency_ms is not applied to a link that has a delay of its own."
	}
	if !r.noted[note] {
		r.noted[note] = true
		r.Notes = append(r.Notes, note)
	}
}

func varying(steps []RateStep) (*capacity, error) {
	trace := &RateTrace{Steps: steps}
	if err := checkTrace(trace); err != nil {
		return nil, err
	}
	return &capacity{trace: trace, mean: Direction{Trace: trace}.MeanRate()}, nil
}

func parseSteps(text string) (*capacity, error) {
	var steps []RateStep
	for word := range strings.FieldsSeq(text) {
		length, rate, found := strings.Cut(strings.TrimSuffix(word, ","), "@")
		if !found {
			return nil, fmt.Errorf("%.60q is not a step; write a time and a rate without spaces, such as 10s@5mbit",
				word)
		}
		var s RateStep
		err := strictyaml.SetText(&s.Length, length)
		if err == nil {
			err = s.Rate.UnmarshalText([]byte(rate))
		}
		if err == nil && s.Rate > 0 {
			err = new(rateLimit).UnmarshalText([]byte(rate))
		}
		if err != nil {
			return nil, fmt.Errorf("step %d: %w", len(steps)+1, err)
		}
		steps = append(steps, s)
	}
	return varying(steps)
}

// formatSteps is the inverse of parseSteps.
func formatSteps(trace *RateTrace) string {
	words := make([]string, len(trace.Steps))
	for i, s := range trace.Steps {
		words[i] = formatTime(s.Length) + "@" + textOr(s.Rate, "0")
	}
	return strings.Join(words, " ")
}

// formatTime keeps to ASCII, which everyone can type.
func formatTime(d time.Duration) string { return strings.Replace(d.String(), "µ", "u", 1) }
