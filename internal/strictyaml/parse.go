package strictyaml

import (
	"bytes"
	"errors"
	"io"
	"strconv"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"testbed/internal/fault"
	"testbed/internal/lazy"
)

const (
	// The marks bound the parser's tree, which takes a few hundred bytes for each.
	maxMarks, maxMarksIfLarge = 500_000, 6_000_000
	// textPerValue is how much of a long text counts as one more value.
	textPerValue = 64
	// Aliases may make a document this many times larger, plus a fixed allowance.
	aliasFactor, aliasAllowance = 20, 100_000
)

// parse returns the document's top node, or nil for an empty file.
func parse(file string, data []byte, mostMarks int) (*yaml.Node, error) {
	data, err := plainText(file, data)
	if err != nil {
		return nil, err
	}
	marks := 0
	for _, mark := range []string{":", ",", "- ", "-\n", "-\r", "? ", "["} {
		marks += bytes.Count(data, []byte(mark))
	}
	if marks > mostMarks {
		return nil, fault.Inputf("%s: the file holds more than %d values; make it smaller", file, mostMarks)
	}
	var root *yaml.Node
	for stream := yaml.NewDecoder(bytes.NewReader(data)); ; {
		var document yaml.Node
		switch err := stream.Decode(&document); {
		case errors.Is(err, io.EOF):
			return root, checkAliases(file, root)
		case err != nil:
			return nil, syntaxError(file, data, err)
		case len(document.Content) == 0 || isNull(document.Content[0]):
		case root != nil:
			return nil, Errorf(file, document.Line, "a second document starts here; remove the --- line, or keep one document in a file")
		default:
			root = document.Content[0]
		}
	}
}

// plainText converts to UTF-8, and names the line of a character that the parser would refuse without one.
func plainText(file string, data []byte) ([]byte, error) {
	data, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	if err != nil {
		return nil, fault.Inputf("%s: %w; save the file as UTF-8", file, err)
	}
	for at := 0; at < len(data); {
		r, size := utf8.DecodeRune(data[at:])
		control := r < ' ' && r != '\t' && r != '\n' && r != '\r' || r >= 0x7f && r < 0xa0 && r != 0x85
		if control || r == utf8.RuneError && size == 1 {
			return nil, Errorf(file, lineAt(data, at), "byte %#02x is not UTF-8 text; save the file as UTF-8", data[at])
		}
		at += size
	}
	return data, nil
}

func lineAt(data []byte, offset int) int { return 1 + bytes.Count(data[:offset], []byte("\n")) }

var (
	parserMessage = lazy.Regexp(`(?s)^(?:yaml: )?(?:line (\d+): )?(.*)$`)
	// The library counts lines from 1 in its scanner's errors, and from 0 in these, its parser's.
	countsFromZero = lazy.Regexp(`^did not find expected (<|key|node content|'-'|',')`)
	unknownAnchor  = lazy.Regexp(`^unknown anchor '(.*)' referenced`)
	tabIndent      = lazy.Regexp(`(?m)^ *\t[ \t]*[^\s#]`)
)

func syntaxError(file string, data []byte, err error) error {
	parts := parserMessage().FindStringSubmatch(err.Error())
	line, _ := strconv.Atoi(parts[1])
	cause := parts[2]
	if countsFromZero().MatchString(cause) {
		line++
	}
	if anchor := unknownAnchor().FindStringSubmatch(cause); anchor != nil {
		line = lineAt(data, max(0, bytes.Index(data, []byte("*"+anchor[1]))))
		return Errorf(file, line, "*%s refers to no anchor; define &%[1]s above it, or put the value in quotes", anchor[1])
	}
	if strings.Contains(cause, "cannot start any token") || strings.Contains(cause, "tab character") {
		if tab := tabIndent().FindIndex(data); tab != nil {
			return Errorf(file, lineAt(data, tab[0]), "the line is indented with a tab; YAML takes only spaces")
		}
	}
	if at := bytes.Index(data, []byte(":\u00a0")); at >= 0 {
		return Errorf(file, lineAt(data, at), "a no-break space follows the colon; type a plain space")
	}
	return Errorf(file, max(line, 1), "not valid YAML (%s); check the indentation, brackets and quotes from this line on", cause)
}

// checkAliases measures the document as if its aliases were expanded, without expanding them.
func checkAliases(file string, root *yaml.Node) error {
	if root == nil {
		return nil
	}
	limit := aliasFactor*writtenSize(root) + aliasAllowance
	anchored := map[*yaml.Node]int{}
	total := 0
	var walk func(n *yaml.Node) error
	walk = func(n *yaml.Node) error {
		before := total
		total += weight(n)
		if n.Kind == yaml.AliasNode {
			size, finished := anchored[n.Alias]
			if !finished {
				return Errorf(file, n.Line, "*%s is inside the value that it refers to; write the value out", n.Value)
			}
			if total += size; total > limit {
				return Errorf(file, n.Line, "aliases expand the file to more than %d values; nest fewer of them", limit)
			}
		}
		for _, child := range n.Content {
			if err := walk(child); err != nil {
				return err
			}
		}
		if n.Anchor != "" {
			anchored[n] = total - before
		}
		return nil
	}
	return walk(root)
}

func weight(n *yaml.Node) int { return 1 + len(n.Value)/textPerValue }

func writtenSize(n *yaml.Node) int {
	size := weight(n)
	for _, child := range n.Content {
		size += writtenSize(child)
	}
	return size
}
