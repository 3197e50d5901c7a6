// Package strictyaml reads the YAML files that users write. Nothing in a file
// is ignored, and every error reads "file:line: cause; what to do".
//
// Struct fields are named by their yaml tags, ",inline" included. A field may
// be a scalar, a time.Duration, an encoding.TextUnmarshaler, a slice, a map, a
// pointer, a Line, an Ordered, a Table, or a yaml.Node to be read later with DecodeNode.
package strictyaml

import (
	"fmt"
	"reflect"

	"go.yaml.in/yaml/v3"

	"testbed/internal/fault"
)

// Decode reads one YAML document into a pointer. Fields and map entries that the
// document does not mention stay as they were. The file's name is for messages.
func Decode(file string, data []byte, into any) error { return decode(file, data, into, maxMarks) }

// DecodeLarge is Decode for a kind of file that may have millions of values, and take a gigabyte to read.
func DecodeLarge(file string, data []byte, into any) error {
	return decode(file, data, into, maxMarksIfLarge)
}

func decode(file string, data []byte, into any, mostMarks int) error {
	root, err := parse(file, data, mostMarks)
	if err != nil || root == nil {
		return err
	}
	return DecodeNode(file, root, into)
}

// DecodeNode is Decode for a part of a document that Decode left in a yaml.Node.
func DecodeNode(file string, node *yaml.Node, into any) error {
	target := reflect.ValueOf(into)
	if target.Kind() != reflect.Pointer || target.IsNil() {
		return fmt.Errorf("strictyaml: cannot decode into %T", into)
	}
	d := decoder{file: file, fields: map[reflect.Type]*fieldSet{}}
	return d.value(node, target.Elem(), "")
}

// Errorf is an error in the same form as Decode's, for checks made afterwards.
func Errorf(file string, line int, format string, args ...any) error {
	return fault.Inputf("%s:%d: %w", file, line, fmt.Errorf(format, args...))
}

// Line is the type of a field that receives the line on which its struct starts.
type Line int

// Table is an inline field whose keys come from a list, and not from tags.
type Table interface {
	Keys() []string
	// Value returns the pointer that a key's value is decoded into.
	Value(key string) any
}

// Ordered is a mapping that keeps the order of the file.
type Ordered[T any] []Entry[T]

// Entry is one key of an Ordered and its value.
type Entry[T any] struct {
	Key   string
	Line  int
	Value T
}

// ordered lets the decoder fill an Ordered of any type.
type ordered interface {
	add(key *yaml.Node) (value reflect.Value)
}

func (o *Ordered[T]) add(key *yaml.Node) reflect.Value {
	*o = append(*o, Entry[T]{Key: key.Value, Line: key.Line})
	return reflect.ValueOf(&(*o)[len(*o)-1].Value).Elem()
}
