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
	text := unquoteDirective(r.Format)
	literals := variablePattern().Split(text, -1)
	t := &template{lead: []byte(literals[0])}
	var header []string
	for i, written := range variablePattern().FindAllString(text, -1) {
		v := variable{name: strings.Trim(written, "${}"), after: []byte(literals[i+1])}
		if len(v.after) == 0 && i+2 < len(literals) && !v.isHost() {
			return nil, fmt.Errorf("--format: nothing separates %s from the variable after it, so lines cannot be split", written)
		}
		t.variables, header = append(t.variables, v), append(header, v.name)
		if slices.Index(header, v.name) < i {
			header[i] = ""
		}
	}
	fields, err := out.bind(header, r.mapping)
	if err != nil {
		return nil, err
	}
	for i, f := range fields {
		t.variables[i].field = f
	}
	out.recognise("")
	out.format, out.mode, out.endStamped = "log_format", httpRequests, true
	if err := out.check(header, true); err != nil {
		return nil, fmt.Errorf("--format needs $time_local, $time_iso8601 or $msec, and $request, $request_uri or $uri: %w", err)
	}
	return t, nil
}

func (v variable) isHost() bool { return knownColumns()[fold(v.name)].field == fHost }

func (t *template) split(line input.Line, r *row) error {
	text, ok := bytes.CutPrefix(line.Text, t.lead)
	for i := 0; ok && i < len(t.variables); i++ {
		v := t.variables[i]
		end := len(text)
		if len(v.after) > 0 || i+1 < len(t.variables) {
			end = v.end(text)
		}
		if end < 0 {
			return notData(line.Text, malformed("it stops matching --format at $"+v.name))
		}
		r.cells[v.field], text = bytes.TrimSpace(text[:end]), text[end+len(v.after):]
	}
	if !ok || len(bytes.TrimSpace(text)) > 0 {
		return notData(line.Text, malformed("it has text that --format does not account for"))
	}
	return nil
}

// end finds where the variable's value ends, or returns -1.
func (v variable) end(text []byte) int {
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
func (v variable) ownLength(text []byte) int {
	switch v.name {
	case "time_local":
		return len("02/Jan/2006:15:04:05 -0700")
	case "time_iso8601":
		return len("2006-01-02T15:04:05+07:00")
	case "request":
		return bytes.Index(text, []byte(" HTTP/")) + 1
	case "sent_http_content_range":
		if bytes.HasPrefix(text, []byte("bytes ")) {
			return len("bytes ")
		}
	}
	return 0
}
