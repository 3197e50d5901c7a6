package formats

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"
)

func isTemplate(format string) bool { return strings.Contains(format, "$") }

// Check refuses settings that no file could satisfy.
func (s Settings) Check() error {
	if s.Format != "" && !isTemplate(s.Format) && dialectNamed(s.Format).name == "" {
		return fmt.Errorf("--format %q is unknown: use an nginx log_format string, or one of %s",
			s.Format, strings.Join(Names(), ", "))
	}
	_, err := parseMapping(s.Columns)
	return err
}

func (r *reader) detect() (maker, error) {
	if isTemplate(r.Format) {
		return newTemplate, nil
	}
	if forced := dialectNamed(r.Format).syntax; forced != nil {
		return forced, nil
	}
	if r.hasFields() {
		return newW3C, nil
	}
	var best maker
	most := 0
	for _, d := range dialects() {
		if !d.byShape {
			continue
		}
		if fitting := r.countFitting(d.syntax); fitting > most {
			best, most = d.syntax, fitting
		}
	}
	_, hasHeader := r.findHeader()
	switch {
	case most > len(r.sample)/2:
		return best, nil
	case hasHeader:
		return newTable, nil
	case r.countFitting(newTriples) > len(r.sample)/2 && len(r.mapping) == 0:
		return newTriples, nil
	case best != nil:
		return best, nil
	case len(r.mapping) > 0 || r.looksLikeTable():
		return newTable, nil
	}
	return nil, r.unrecognised()
}

func (r *reader) countFitting(candidate maker) (fitting int) {
	var trial row
	split, err := candidate(r, &trial)
	if err != nil {
		// JSON with the wrong keys is still JSON, and has the better message.
		if errors.As(err, new(keyError)) {
			return len(r.sample)
		}
		return 0
	}
	for _, line := range r.sample {
		if split.split(line, &trial) == nil {
			fitting++
		}
	}
	return fitting
}

func (r *reader) unrecognised() error {
	first := r.sample[0]
	switch {
	case first.TooLong:
		return fmt.Errorf("line %d is longer than the limit of 1 MiB: this is not a log, or it is one JSON array (jq -c '.[]' makes lines of that)", first.Number)
	case isJSONDocument(first.Text):
		return errors.New("it is one JSON document, and not one object a line: convert it with jq -c '.[]'")
	case bytes.IndexByte(first.Text, 0) >= 0 || !utf8.Valid(first.Text) && bytes.ContainsFunc(first.Text, func(r rune) bool { return r < '\t' }):
		return errors.New("it is unreadable: binary, and not an oracleGeneral trace (--format oracle-general forces that)")
	}
	return fmt.Errorf("the format is not recognised, and so the file is unreadable (line %d is %s): give its nginx log_format string with --format, or map a table's columns with --column",
		first.Number, excerpt(first.Text))
}
