package formats

import (
	"bytes"
	"cmp"
	"errors"
	"strings"

	"github.com/tidwall/gjson"

	"testbed/traces/internal/input"
)

const (
	maxNesting = 64
	// Caddy's request.headers.Range is the deepest key that means anything.
	deepestKey = 3
	maxKeys    = 10000
)

// jsonLines reads one object a line. Nested keys are joined, as in request.uri.
type jsonLines struct {
	words glossary
	// known caches what each key means.
	known map[string]*column
	ranks [fieldCount]int
	path  []byte
	// values backs the cells.
	values []byte
}

// keyError says that the lines are JSON, but lack a key.
type keyError struct{ error }

var errNotJSON = malformed("it is not a JSON object")

func newJSON(r *reader, out *row) (splitter, error) {
	j := &jsonLines{known: map[string]*column{}}
	var keys []string
	seen, objects := map[string]bool{}, 0
	for _, line := range r.sample {
		prefix, object, err := jsonObject(line.Text)
		if err != nil {
			continue
		}
		objects++
		add := func(key []byte, _ gjson.Result) {
			if folded := fold(string(key)); !seen[folded] && len(keys) < maxKeys {
				seen[folded], keys = true, append(keys, string(key))
			}
		}
		j.walk(object, 1, add)
		if consoleTime(prefix) != nil {
			add([]byte("ts"), gjson.Result{})
		}
	}
	if objects == 0 {
		return nil, errors.New("it is unreadable as JSON: it holds no object nested under 64 deep")
	}
	vendor := r.vendor(keys)
	j.words = newGlossary(r.mapping, vendor)
	_, err := out.bind(keys, r.mapping, vendor)
	if err == nil {
		out.format = cmp.Or(out.format, "json")
		err = out.check(keys, r.needsNoSize())
	}
	if err != nil && objects > len(r.sample)/2 {
		err = keyError{err}
	}
	return j, err
}

// jsonObject finds the object in a line, after any prefix from Docker or syslog.
func jsonObject(text []byte) (prefix []byte, object gjson.Result, err error) {
	open := bytes.IndexByte(text, '{')
	if open < 0 || open > 0 && text[open-1] == '[' {
		return nil, object, errNotJSON
	}
	prefix, text = text[:open], bytes.TrimRight(text[open:], ", \t")
	if nestsTooDeep(text) {
		return nil, object, badLine{reason: "JSON nested deeper than the limit of 64"}
	}
	if !gjson.ValidBytes(text) {
		return nil, object, errNotJSON
	}
	return prefix, gjson.ParseBytes(text), nil
}

func nestsTooDeep(text []byte) bool {
	if bytes.Count(text, []byte("{"))+bytes.Count(text, []byte("[")) <= maxNesting {
		return false
	}
	depth, inString := 0, false
	for i := 0; i < len(text) && depth <= maxNesting; i++ {
		switch c := text[i]; {
		case inString && c == '\\':
			i++
		case c == '"':
			inString = !inString
		case !inString && (c == '{' || c == '['):
			depth++
		case !inString && (c == '}' || c == ']'):
			depth--
		}
	}
	return depth > maxNesting
}

// consoleTime returns the time that Caddy's console format writes before the object.
func consoleTime(prefix []byte) []byte {
	if !bytes.Contains(prefix, []byte("http.log.access")) {
		return nil
	}
	stamp, _, _ := bytes.Cut(prefix[bytes.IndexByte(prefix, '|')+1:], []byte("\t"))
	return bytes.TrimSpace(stamp)
}

// walk visits the values under their joined keys. Of an array, such as a header's values, it takes the first.
func (j *jsonLines) walk(object gjson.Result, depth int, visit func(key []byte, value gjson.Result)) {
	outer := len(j.path)
	object.ForEach(func(key, value gjson.Result) bool {
		j.path = append(j.path[:outer], key.Str...)
		if value.IsArray() && key.Str == "headers" {
			j.walkHeaders(value, visit)
			return true
		}
		if value.IsArray() {
			value = value.Get("0")
		}
		switch {
		case value.IsObject() && depth < deepestKey:
			j.path = append(j.path, '.')
			j.walk(value, depth+1, visit)
		case value.Type != gjson.JSON && value.Type != gjson.Null:
			visit(j.path, value)
		}
		return true
	})
	j.path = j.path[:outer]
}

// walkHeaders visits HAR's list of names and values as if it were an object.
func (j *jsonLines) walkHeaders(list gjson.Result, visit func(key []byte, value gjson.Result)) {
	j.path = append(j.path, '.')
	outer := len(j.path)
	list.ForEach(func(_, header gjson.Result) bool {
		j.path = append(j.path[:outer], header.Get("name").Str...)
		visit(j.path, header.Get("value"))
		return true
	})
}

func (j *jsonLines) split(line input.Line, r *row) error {
	prefix, object, err := jsonObject(line.Text)
	if err != nil {
		return notData(line.Text, err)
	}
	r.cells, j.values = [fieldCount][]byte{}, j.values[:0]
	j.walk(object, 1, func(key []byte, value gjson.Result) {
		c := j.lookUp(key)
		text := value.Raw // Numbers keep all their digits.
		if value.Type == gjson.String {
			text = strings.TrimSpace(value.Str)
		}
		if c.field == noField && r.unused != nil {
			r.unused.add(string(key), []byte(text))
		}
		absent := text == "" || text == "-" || text == c.absent || text == "(null)" // The last is Fastly's.
		if c.field == noField || absent || r.cells[c.field] != nil && c.rank >= j.ranks[c.field] {
			return
		}
		j.values = append(j.values, text...)
		r.cells[c.field], j.ranks[c.field] = j.values[len(j.values)-len(text):], c.rank
		if c.rank != mappedRank && c.name != r.columns[c.field].name {
			r.columns[c.field] = *c
		}
	})
	if r.cells[fTime] == nil {
		r.cells[fTime] = consoleTime(prefix)
	}
	unnamed := r.cells[fObject] == nil && r.cells[fRequest] == nil
	noRequest := r.cells[fStatus] == nil && (unnamed || r.has(fStatus) && object.Get("level").Exists())
	if r.mode == httpRequests && noRequest || r.vendor.messageKey != "" && object.Get(r.vendor.messageKey).Exists() {
		return skip("server message")
	}
	return nil
}

func (j *jsonLines) lookUp(key []byte) *column {
	if cached := j.known[string(key)]; cached != nil {
		return cached
	}
	c := j.words.lookUp(string(key), 0)
	if len(j.known) < maxKeys {
		j.known[string(key)] = &c
	}
	return &c
}
