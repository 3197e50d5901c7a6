package formats

import (
	"bytes"
	"slices"

	"testbed/traces/internal/cell"
	"testbed/traces/internal/input"
)

const (
	// maxPrefixWords may come before a line, from syslog, Docker or Kubernetes.
	maxPrefixWords = 12
	// probeLines tell whether a vendor's templates are worth trying on the whole sample.
	probeLines = 16
)

// stock reads a vendor's lines by its templates.
type stock struct {
	templates []*template
	fields    []field
	// prefixWords came before the last line that was read.
	prefixWords int
	mismatch    error
}

func (d dialect) newStock(_ *reader, out *row) (splitter, error) {
	s := &stock{mismatch: malformed("it is not in the default format of " + d.name)}
	var header []string
	for _, text := range d.templates {
		t, err := parseTemplate(text)
		if err != nil {
			return nil, err
		}
		s.templates, header = append(s.templates, t), t.addNames(header)
	}
	var err error
	s.fields, err = out.bind(header, nil, d)
	if err != nil {
		return nil, err
	}
	for _, t := range s.templates {
		t.bind(header, s.fields)
	}
	out.header = nil // The log itself names no columns.
	return s, nil
}

func (s *stock) split(line input.Line, r *row) error {
	if s.matches(line.Text, s.prefixWords, r) {
		return nil
	}
	for words := range maxPrefixWords + 1 {
		if words != s.prefixWords && s.matches(line.Text, words, r) {
			s.prefixWords = words
			return nil
		}
	}
	return notData(line.Text, s.mismatch)
}

func (s *stock) matches(text []byte, prefixWords int, r *row) bool {
	for range prefixWords {
		_, text = word(text)
	}
	return slices.ContainsFunc(s.templates, func(t *template) bool {
		r.fill(s.fields, nil)
		_, stoppedAt := t.match(text, r)
		return stoppedAt == "" && looksLikeRequest(r)
	})
}

// looksLikeRequest tells a line that a template was made for from one that happens to have its punctuation.
func looksLikeRequest(r *row) bool {
	for _, f := range [...]field{fStatus, fBytes, fTook} {
		text := bytes.TrimLeft(r.cells[f], "+-")
		if _, whole := cell.Digits(text); !whole && len(text) > 0 {
			return false
		}
	}
	if operation := r.cells[fOperation]; len(operation) > 0 && !isOperation(operation) {
		return false
	}
	at := r.cells[fTime]
	if len(at) == 0 {
		at = r.cells[fEnd]
	}
	return isDateStart(at) && len(r.cells[fStatus]) > 0 && len(r.cells[fStatus]) <= 3 &&
		bytes.IndexByte(r.cells[fClient], ' ') < 0 && bytes.IndexByte(r.cells[fHost], ' ') < 0
}

// isOperation knows S3's, such as REST.GET.OBJECT.
func isOperation(text []byte) bool {
	return text[0] >= 'A' && text[0] <= 'Z' && bytes.Count(text, []byte(".")) >= 2
}

// worthTrying reports whether any of a few lines, from all over the sample, is the vendor's.
func (r *reader) worthTrying(d dialect) bool {
	if d.templates == nil {
		return false
	}
	var trial row
	split, err := d.newStock(r, &trial)
	for i := 0; err == nil && i < len(r.sample); i += len(r.sample)/probeLines + 1 {
		if split.split(r.sample[i], &trial) == nil {
			return true
		}
	}
	return false
}
