package netmap

import (
	"errors"
	"fmt"
	"html"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"testbed/internal/fault"
	"testbed/internal/lazy"
)

var (
	gmlGraph = lazy.Regexp(`(?im)(^|["\d][ \t])[ \t]*graph\s*\[`)
	gmlKey   = lazy.Regexp(`^[A-Za-z_][\w.-]*$`)
)

// IsGML reports whether a graph starts somewhere in the text.
func IsGML(text []byte) bool { return gmlGraph().Match(text) }

// gmlReader reads Himsolt's Graph Modelling Language: pairs of a key and
// a value, which is a number, a string in quotes or a list of pairs in brackets.
type gmlReader struct {
	*graph
	rest   string
	line   int
	graphs int
}

// deepest is more lists within lists than any drawing needs.
const deepest = 50

// GML reads a graph in GML.
func GML(file string, text []byte, limits Limits) (*Map, error) {
	if !utf8.Valid(text) {
		// The language is defined in Latin-1, though most programs write ASCII or UTF-8.
		text, _ = charmap.Windows1252.NewDecoder().Bytes(text)
	}
	r := gmlReader{graph: newGraph(limits), rest: string(text), line: 1}
	if _, err := r.list(""); err != nil {
		return nil, fault.Inputf("%s:%d: %w", file, r.line, err)
	}
	if len(r.Labels) == 0 {
		return nil, fault.Inputf("%s: there is no node in the file; use a GML map such as graph [ node [ id 0 ] ]",
			file)
	}
	return r.connect(file)
}

// next returns a bracket, a word, or a string with its quotes. At the end it returns "".
func (r *gmlReader) next() string {
	for {
		r.take(len(r.rest) - len(strings.TrimLeft(r.rest, " \t\n")))
		if !strings.HasPrefix(r.rest, "#") {
			break
		}
		r.take(strings.IndexByte(r.rest, '\n'))
	}
	switch {
	case r.rest == "":
		return ""
	case r.rest[0] == '[' || r.rest[0] == ']':
		return r.take(1)
	case r.rest[0] == '"':
		// A quote that nothing closes stands alone.
		return r.take(strings.IndexByte(r.rest[1:], '"') + 2)
	}
	return r.take(strings.IndexAny(r.rest, " \t\n[]\""))
}

// take consumes n bytes, or all if n is negative.
func (r *gmlReader) take(n int) string {
	if n < 0 {
		n = len(r.rest)
	}
	taken := r.rest[:n]
	r.rest = r.rest[n:]
	r.line += strings.Count(taken, "\n")
	return taken
}

// list reads the rest of the list at a path such as "/graph/node", and returns its plain values.
// The file itself is the list at "".
func (r *gmlReader) list(path string) (attributes, error) {
	a, opened := attributes{}, r.line
	for {
		key := r.next()
		switch {
		case key == "" && path == "", key == "]" && path != "":
			return a, nil
		case key == "":
			r.line = opened
			return nil, errors.New("the list that opens here is not closed; check that the file is whole")
		case !gmlKey().MatchString(key):
			return nil, fmt.Errorf("%.40q stands where GML has a key; check the brackets, "+
				"and put text in double quotes", key)
		}
		key = strings.ToLower(key)
		switch value := r.next(); value {
		case "", "]":
			return nil, fmt.Errorf("%.40q has no value; give it one, and put text in double quotes", key)
		case `"`:
			return nil, errors.New("a quote is not closed, here or above; write one within a text as &quot;")
		case "[":
			if err := r.nested(path + "/" + key[:min(len(key), 20)]); err != nil {
				return nil, err
			}
		default:
			a[key] = html.UnescapeString(strings.Trim(value, `"`))
		}
	}
}

// nested reads a list whose bracket has just opened, and takes what it describes.
func (r *gmlReader) nested(path string) error {
	switch path {
	case "/graph":
		r.graphs++
		if r.graphs > 1 {
			return errSecondGraph
		}
	case "/graph/node/graph":
		return errNestedGraph
	case "/graph/node/node", "/graph/node/edge", "/graph/edge/node", "/graph/edge/edge":
		return errors.New("the node or edge before this one is not closed; add its ]")
	}
	if strings.Count(path, "/") > deepest {
		return fmt.Errorf("lists are nested more than %d deep; check the brackets", deepest)
	}
	line := r.line
	a, err := r.list(path)
	if err != nil {
		return err
	}
	switch path {
	case "/graph":
		for i := range r.edges {
			r.edges[i].directed = a["directed"] == "1" || strings.EqualFold(a["directed"], "true")
		}
	case "/graph/node":
		err = r.node(gmlID(a["id"]), a, line)
	case "/graph/edge":
		err = r.edge(edge{source: gmlID(a["source"]), target: gmlID(a["target"]), line: line}, a)
	case "/node", "/edge":
		err = errors.New("this stands outside the graph; remove the ] that closes the graph above it")
	}
	if err != nil {
		r.line = line
	}
	return err
}

// gmlID spells a whole number in one way, so that 07 and 7.0 are the same node. Some converters write names.
func gmlID(id string) string {
	if number, err := strconv.Atoi(strings.TrimSuffix(id, ".0")); err == nil {
		return strconv.Itoa(number)
	}
	return id
}
