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
	if r.Format != "" {
		return r.forced(dialectNamed(r.Format))
	}
	if r.hasFields() {
		return newW3C, nil
	}
	// A vendor's line may pass for NCSA, and so wins a tie.
	var candidates []maker
	for _, d := range dialects() {
		if r.worthTrying(d) {
			candidates = append(candidates, d.newStock)
		}
	}
	for _, d := range dialects() {
		if d.byShape {
			candidates = append(candidates, d.syntax)
		}
	}
	var best maker
	most := 0
	for _, candidate := range candidates {
		if fitting := r.countFitting(candidate); fitting > most {
			best, most = candidate, fitting
		}
	}
	if most > len(r.sample)/2 {
		return best, nil
	}
	if _, hasHeader := r.findHeader(); hasHeader {
		return newTable, nil
	}
	switch vendorTable := r.headerless(dialects()); {
	case vendorTable != nil:
		return vendorTable, nil
	case r.countFitting(newTriples) > len(r.sample)/2 && len(r.mapping) == 0:
		return newTriples, nil
	case best != nil:
		return best, nil
	case len(r.mapping) > 0 || r.looksLikeTable():
		return newTable, nil
	}
	return nil, r.unrecognised()
}

// forced picks among the forms in which one vendor's log comes.
func (r *reader) forced(d dialect) (maker, error) {
	if d.templates != nil && (d.syntax == nil || r.worthTrying(d)) {
		return d.newStock, nil
	}
	if d.order != "" && !r.hasFields() {
		if vendorTable := r.headerless([]dialect{d}); vendorTable != nil {
			return vendorTable, nil
		}
	}
	if d.columns != nil && !r.hasFields() {
		if r.countFitting(newJSON) > 0 {
			return newJSON, nil
		}
		if _, hasHeader := r.findHeader(); hasHeader {
			return newTable, nil
		}
	}
	if d.syntax == nil {
		return nil, fmt.Errorf("its columns do not have the order and form of %s: "+
			"leave out --format and number them, as in --column time=1,client=2,status=3,bytes=4,object=5", d.name)
	}
	return d.syntax, nil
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
		return fmt.Errorf("line %d is longer than the limit of 1 MiB: this is not a log", first.Number)
	case bytes.IndexByte(first.Text, 0) >= 0 || !utf8.Valid(first.Text) && bytes.ContainsFunc(first.Text, func(r rune) bool { return r < '\t' }):
		return errors.New("it is unreadable: binary, and not an oracleGeneral trace (--format oracle-general forces that)")
	}
	return fmt.Errorf("the format is not recognised, and so the file is unreadable (line %d is %s): give its nginx log_format string with --format, or map a table's columns with --column",
		first.Number, excerpt(first.Text))
}
