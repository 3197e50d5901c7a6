package formats

import (
	"bytes"
	"cmp"
	"time"

	"testbed/traces/internal/cell"
	"testbed/traces/internal/input"
	"testbed/traces/internal/names"
	"testbed/traces/internal/record"
	"testbed/units"
)

// ncsa reads the common and combined formats, and what servers add after them.
type ncsa struct {
	notes *record.Notes
	// counted says that a last whole number is a duration: Icecast's, or Apache's %D or %T.
	counted bool
	// marks is what the server stamps, if it is known. Otherwise the form of a line's duration tells.
	marks moment
	// combined says that the line before had a user agent.
	combined bool
	// lastNumber is a whole number that ends the line.
	lastNumber []byte
}

var errNotNCSA = malformed(`it is not like 'client - - [date] "GET /path HTTP/1.1" 200 bytes'`)

func newNCSA(r *reader, out *row) (splitter, error) {
	out.layout = layout{format: "ncsa", mode: httpRequests}
	out.provide(fTime, fClient, fRequest, fStatus, fBytes)
	format := fold(r.Format)
	icecast := format == "icecast" || format == "" && r.looksLikeIcecast()
	if icecast {
		out.format, out.traits = "icecast", record.Streamed|record.Radio|record.MayBeLive
	}
	n := &ncsa{notes: r.notes, counted: icecast || r.DurationUnit != 0}
	switch {
	case icecast, format == "nginx":
		n.marks = atEnd
	case format == "apache":
		n.marks = atStart
	}
	return n, nil
}

// isIcecastPage knows the server's own pages from a mount, which may be at the root too.
func isIcecastPage(rec *record.Record) bool {
	path, _, _ := bytes.Cut(rec.Target, []byte("?"))
	return bytes.HasPrefix(path, []byte("/admin/")) || string(path) == "/admin" || string(path) == "/admin.cgi" ||
		string(path) == "/" && rec.Bytes < 32*units.KB
}

// looksLikeIcecast tells its seconds from Apache's: it has sources, or listeners at an audio rate.
func (r *reader) looksLikeIcecast() bool {
	trial, split := row{}, ncsa{notes: &record.Notes{}}
	listeners, others := 0, 0
	for _, line := range r.sample {
		if split.split(line, &trial) != nil || split.lastNumber == nil {
			continue
		}
		method, target := splitRequest(trial.cells[fRequest])
		if string(method) == "SOURCE" || bytes.HasPrefix(target, []byte("/admin/metadata")) {
			return true
		}
		target, _, _ = bytes.Cut(target, []byte("?"))
		seconds, _ := cell.Digits(split.lastNumber)
		sent, _ := cell.Digits(trial.cells[fBytes])
		if seconds < 10 || seconds > int64(maxTook/time.Second) {
			continue
		}
		rate, kind := units.RateOf(units.Bytes(sent), time.Duration(seconds)*time.Second), names.KindOf(target)
		if (kind == names.Audio || kind == names.Unknown) && rate >= 16*units.Kbit && rate <= 700*units.Kbit {
			listeners++
		} else {
			others++
		}
	}
	return listeners > 2*others
}

func (n *ncsa) split(line input.Line, r *row) error {
	text := line.Text
	open := bytes.IndexByte(text, '[')
	// An IPv6 client, or a syslog prefix, has brackets too.
	for open >= 0 && (open == 0 || text[open-1] != ' ' || !isDateStart(text[open+1:])) {
		next := bytes.IndexByte(text[open+1:], '[')
		if open += next + 1; next < 0 {
			open = -1
		}
	}
	if open < 0 || text[0] == '#' {
		return notData(text, errNotNCSA)
	}
	date, rest, _ := cell.Cut(text[open+1:], ']')
	rest = skipSpaces(rest)
	if len(rest) == 0 || rest[0] != '"' {
		command, _ := word(rest)
		if string(command) == "PLAY" || string(command) == "NONE" || bytes.HasPrefix(command, []byte("PUBLISH")) {
			return skip("nginx-rtmp line")
		}
		return errNotNCSA
	}
	r.cells[fTime] = date
	r.cells[fHost], r.cells[fClient] = splitPeer(text[:open-1])
	var closed bool
	r.cells[fRequest], rest, closed = quoted(rest)
	r.cells[fStatus], rest = word(rest)
	r.cells[fBytes], rest = word(rest)
	if !closed || len(r.cells[fBytes]) == 0 {
		return errNotNCSA
	}
	wasCombined := n.combined
	if closed = n.extras(rest, r); line.Unfinished && (!closed || wasCombined && len(rest) == 0) {
		return errCutShort
	}
	return nil
}

// isDateStart passes 10/Oct/2000 and 2000-10-10, and not nginx's [error] or an IPv6 address.
func isDateStart(text []byte) bool {
	for i, c := range text[:min(len(text), 5)] {
		if c < '0' || c > '9' {
			return i > 0 && (c == '/' || c == '-' || c == '.' || c == ' ')
		}
	}
	return false
}

// notData lets a comment pass in a format that has none.
func notData(text []byte, otherwise error) error {
	if len(text) > 0 && text[0] == '#' {
		return errNoData
	}
	return otherwise
}

func skipSpaces(text []byte) []byte {
	for len(text) > 0 && (text[0] == ' ' || text[0] == '\t') {
		text = text[1:]
	}
	return text
}

func word(text []byte) (first, rest []byte) {
	text = skipSpaces(text)
	for i, c := range text {
		if c == ' ' || c == '\t' {
			return text[:i], skipSpaces(text[i:])
		}
	}
	return text, nil
}

// quoted reads from an opening quote to the first one that is not escaped and ends a word.
func quoted(text []byte) (inside, rest []byte, closed bool) {
	for end := 1; ; end++ {
		next := bytes.IndexByte(text[end:], '"')
		if next < 0 {
			return text[1:], nil, false
		}
		end += next
		if !isEscaped(text, end) && (end+1 == len(text) || text[end+1] == ' ' || text[end+1] == '\t') {
			return text[1:end], skipSpaces(text[end+1:]), true
		}
	}
}

func isEscaped(text []byte, at int) (escaped bool) {
	for ; at > 0 && text[at-1] == '\\'; at-- {
		escaped = !escaped
	}
	return escaped
}

// splitPeer reads what precedes the date: "client - user", after any prefix from
// Docker or syslog, or Apache's virtual host.
func splitPeer(text []byte) (host, client []byte) {
	if client, found := bytes.CutSuffix(text, []byte(" - -")); found && bytes.IndexByte(client, ' ') < 0 {
		return nil, client
	}
	for _, prefixEnd := range []string{"| ", ": "} {
		if _, after, found := bytes.Cut(text, []byte(prefixEnd)); found && bytes.Count(after, []byte(" ")) >= 2 {
			text = after
		}
	}
	first, rest := word(text)
	second, rest := word(rest)
	hasHost := len(second) > 1 && bytes.Contains(rest, []byte(" ")) && !bytes.HasSuffix(first, []byte(","))
	if hasHost && (isAddress(second) || !isAddress(first)) {
		return first, second
	}
	return nil, bytes.TrimSuffix(first, []byte(","))
}

// extras knows each addition by its form, and reports whether the last quote was closed.
func (n *ncsa) extras(text []byte, r *row) (closed bool) {
	r.cells[fAgent], r.cells[fTook], r.cells[fForwarded] = nil, nil, nil
	r.forgetHeaders()
	n.combined, n.lastNumber, closed = false, nil, true
	for quotes := 0; len(text) > 0; {
		var extra []byte
		if text[0] != '"' {
			extra, text = word(text)
			n.bareExtra(extra, len(text) == 0, r)
			continue
		}
		extra, text, closed = quoted(text)
		switch quotes++; {
		case quotes == 1:
		case quotes == 2:
			r.cells[fAgent], n.combined = extra, true
		case r.knowHeader(extra):
		case isRequestTime(extra):
			n.bareExtra(extra, false, r)
		case quotes == 3:
			r.cells[fForwarded] = extra
		}
	}
	return closed
}

// isRequestTime knows nginx's seconds by their three decimals.
func isRequestTime(text []byte) bool {
	point := len(text) - len(".000")
	if point < 0 || point >= 9 || text[point] != '.' {
		return false
	}
	_, wholeOK := cell.Digits(text[:point])
	_, decimalsOK := cell.Digits(text[point+1:])
	return wholeOK && decimalsOK
}

const unusedNumber = "The number that ends a line is not used; " +
	"if it is the request's duration, give its unit with --duration-unit."

func (n *ncsa) bareExtra(extra []byte, last bool, r *row) {
	if r.cells[fTook] == nil && isRequestTime(extra) {
		n.setTook(extra, atEnd, r)
		return
	}
	key, value, _ := cell.Cut(extra, '=')
	_, inMilliseconds := cell.Digits(bytes.TrimSuffix(extra, []byte("ms")))
	value = bytes.TrimSuffix(bytes.TrimPrefix(value, []byte(`"`)), []byte(`"`))
	switch {
	case string(key) == "bytes" && bytes.IndexByte(value, '-') >= 0:
		r.cells[fRange] = extra
	case isNginxCacheStatus(extra):
		r.cells[fCache] = extra
	case r.knowHeader(value):
	case r.cells[fTook] != nil:
	case string(key) == "rt" || string(key) == "request_time":
		n.setTook(value, atEnd, r)
	case last && len(bytes.Trim(extra, "0123456789")) == 0: // Apache stamps the start.
		n.lastNumber = extra
		if n.counted {
			n.setTook(extra, unsaid, r)
		}
		n.notes.Assume(!n.counted, unusedNumber)
	case last && inMilliseconds: // So does Traefik.
		n.setTook(extra, unsaid, r)
	}
}

func (n *ncsa) setTook(text []byte, marks moment, r *row) {
	r.cells[fTook], r.marks = text, cmp.Or(n.marks, marks)
	r.columns[fTook].field = fTook
}
