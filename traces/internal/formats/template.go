package formats

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"testbed/internal/lazy"
	"testbed/traces/internal/input"
)

// template reads lines by an nginx log_format string.
type template struct {
	lead      []byte
	variables []variable
}

// A variable runs up to the literal text after it.
type variable struct {
	name  string
	field field
	after []byte
}

var (
	variablePattern = lazy.Regexp(`\$(\w+|\{\w+\})`)
	// The directive may be pasted whole from nginx.conf.
	directiveStart = lazy.Regexp(`^\s*log_format\s+\S+\s+(escape=\w+\s+)?`)
	quotedPiece    = lazy.Regexp(`'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)"`)
	spelling       = strings.NewReplacer(`\t`, "\t", `\"`, `"`, `\'`, `'`, "$uri$is_args$args", "$request_uri")
)

func unquoteDirective(text string) string {
	if start := directiveStart().FindString(text); start != "" || strings.HasPrefix(text, "'") {
		var joined strings.Builder
		for _, piece := range quotedPiece().FindAllStringSubmatch(text[len(start):], -1) {
			joined.WriteString(piece[1] + piece[2])
		}
		text = joined.String()
	}
	return strings.TrimSpace(spelling.Replace(text))
}

func newTemplate(r *reader, out *row) (splitter, error) {
	t, err := parseTemplate(unquoteDirective(r.Format))
	if err != nil {
		return nil, err
	}
	header := t.addNames(nil)
	fields, err := out.bind(header, r.mapping, dialect{marks: atEnd})
	if err != nil {
		return nil, err
	}
	t.bind(header, fields)
	out.format, out.mode = "log_format", httpRequests
	if err := out.check(header, true); err != nil {
		return nil, fmt.Errorf("--format needs $time_local, $time_iso8601 or $msec, "+
			"and $request, $request_uri or $uri: %w", err)
	}
	return t, nil
}

func parseTemplate(text string) (*template, error) {
	literals := variablePattern().Split(text, -1)
	t := &template{lead: []byte(literals[0])}
	for i, written := range variablePattern().FindAllString(text, -1) {
		v := variable{name: strings.Trim(written, "${}"), after: []byte(literals[i+1])}
		if len(v.after) == 0 && i+2 < len(literals) && !v.isHost() {
			return nil, fmt.Errorf("--format: nothing separates %s from the variable after it, "+
				"so lines cannot be split", written)
		}
		t.variables = append(t.variables, v)
	}
	return t, nil
}

// addNames adds the variables that a header does not have yet.
func (t *template) addNames(header []string) []string {
	for _, v := range t.variables {
		if !slices.Contains(header, v.name) {
			header = append(header, v.name)
		}
	}
	return header
}

func (t *template) bind(header []string, fields []field) {
	for i, v := range t.variables {
		t.variables[i].field = fields[slices.Index(header, v.name)]
	}
}

func (v *variable) isHost() bool { return commonColumns()[fold(v.name)].field == fHost }

func (t *template) split(line input.Line, r *row) error {
	rest, stoppedAt := t.match(line.Text, r)
	switch {
	case stoppedAt != "":
		return notData(line.Text, malformed("it stops matching --format at $"+stoppedAt))
	case len(bytes.TrimSpace(rest)) > 0:
		return notData(line.Text, malformed("it has text that --format does not account for"))
	}
	return nil
}

// match fills the row from the start of a line, and returns the rest, or else the variable at which it failed.
func (t *template) match(text []byte, r *row) (rest []byte, stoppedAt string) {
	text, ok := bytes.CutPrefix(text, t.lead)
	for i := range t.variables {
		v := &t.variables[i]
		end := len(text)
		if ok && (len(v.after) > 0 || i+1 < len(t.variables)) {
			end = v.end(text)
		}
		if !ok || end < 0 {
			return nil, v.name
		}
		r.cells[v.field], text = bytes.TrimSpace(text[:end]), text[end+len(v.after):]
		if v.field == noField && r.header != nil {
			r.unused.add(v.name, r.cells[noField])
		}
	}
	return text, ""
}

// end finds where the variable's value ends, or returns -1.
func (v *variable) end(text []byte) int {
	if len(v.after) == 0 {
		return bytes.IndexByte(text, '/')
	}
	from := 0
	if v.after[0] == ' ' || v.after[0] == ':' || v.after[0] == '-' {
		from = v.ownLength(text)
	}
	for from <= len(text) {
		next := bytes.Index(text[from:], v.after)
		if next < 0 {
			break
		}
		at := from + next
		inList := v.after[0] == ' ' && at > 0 && text[at-1] == ',' // As in $upstream_addr.
		if !inList && (v.after[0] != '"' || !isEscaped(text, at)) {
			return at
		}
		from = at + 1
	}
	return -1
}

// ownLength covers the separators that are part of a value.
func (v *variable) ownLength(text []byte) int {
	switch v.name {
	case "time_local":
		return len("02/Jan/2006:15:04:05 -0700")
	case "time_iso8601":
		// It has no zone, Z or an offset, and other servers add decimals.
		end := min(len(text), len("2006-01-02T15:04:05"))
		end = len(text) - len(bytes.TrimLeft(text[end:], ".0123456789"))
		if zone := text[end:]; len(zone) >= len("+07:00") && (zone[0] == '+' || zone[0] == '-') && zone[3] == ':' {
			end += len("+07:00")
		}
		return end
	case "request":
		return bytes.Index(text, []byte(" HTTP/")) + 1
	case "sent_http_content_range":
		if bytes.HasPrefix(text, []byte("bytes ")) {
			return len("bytes ")
		}
	}
	return 0
}
