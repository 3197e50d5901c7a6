package strictyaml

import (
	"encoding"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

type decoder struct {
	file   string
	fields map[reflect.Type]*fieldSet
}

// fail reports a fault in the value of a key, or in the whole document if key is empty.
func (d *decoder) fail(n *yaml.Node, key, format string, args ...any) error {
	if key != "" {
		return Errorf(d.file, n.Line, "%s: %w", key, fmt.Errorf(format, args...))
	}
	return Errorf(d.file, n.Line, format, args...)
}

func resolve(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.ShortTag() == "!!null" }

// describe names what the user wrote.
func describe(n *yaml.Node) string {
	switch {
	case n.Kind == yaml.SequenceNode:
		return "a list"
	case n.Kind == yaml.MappingNode:
		return "keys with values"
	case isNull(n):
		return "no value"
	}
	return fmt.Sprintf("%.60q", n.Value)
}

func (d *decoder) value(n *yaml.Node, into reflect.Value, key string) error {
	n = resolve(n)
	if n.Style&yaml.TaggedStyle != 0 && !strings.HasPrefix(n.Tag, "!!") {
		return d.fail(n, key, "the tag %s means nothing here; remove it, or put the value in quotes", n.Tag)
	}
	switch target := into.Addr().Interface().(type) {
	case **yaml.Node:
		*target = n
		return nil
	case *yaml.Node:
		*target = *n
		return nil
	case ordered:
		pairs, err := d.pairs(n, key)
		into.Set(reflect.MakeSlice(into.Type(), 0, len(pairs)))
		for i := 0; err == nil && i < len(pairs); i++ {
			err = d.value(pairs[i].value, target.add(pairs[i].key), pairs[i].key.Value)
		}
		return err
	case encoding.TextUnmarshaler:
		return d.scalar(n, into, key)
	}
	switch into.Kind() {
	case reflect.Pointer:
		// A copy keeps the file from writing through to a default that others share.
		fresh := reflect.New(into.Type().Elem())
		if !into.IsNil() {
			fresh.Elem().Set(into.Elem())
		}
		into.Set(fresh)
		return d.value(n, fresh.Elem(), key)
	case reflect.Struct:
		return d.structure(n, into, key)
	case reflect.Map:
		return d.mapping(n, into, key)
	case reflect.Slice:
		return d.list(n, into, key)
	}
	return d.scalar(n, into, key)
}

type pair struct{ key, value *yaml.Node }

// pairs lists a mapping's entries, followed by those merged in with "<<" that it does not override.
func (d *decoder) pairs(n *yaml.Node, key string) ([]pair, error) {
	if isNull(n) {
		return nil, nil
	}
	if n.Kind != yaml.MappingNode {
		return nil, d.fail(n, key, "found %s; write keys with values, as in \"key: value\"", describe(n))
	}
	pairs := make([]pair, 0, len(n.Content)/2)
	lines := make(map[string]int, len(n.Content)/2)
	var merged []*yaml.Node
	for i := 0; i+1 < len(n.Content); i += 2 {
		k, v := resolve(n.Content[i]), resolve(n.Content[i+1])
		if k.Kind != yaml.ScalarNode {
			return nil, d.fail(k, key, "found %s in place of a key; write a name", describe(k))
		}
		if first, twice := lines[k.Value]; twice {
			return nil, d.fail(k, "", "%q is given twice, first on line %d; remove or rename one", k.Value, first)
		}
		lines[k.Value] = k.Line
		switch {
		case k.ShortTag() != "!!merge":
			pairs = append(pairs, pair{k, v})
		case v.Kind == yaml.SequenceNode:
			merged = v.Content
		default:
			merged = []*yaml.Node{v}
		}
	}
	for _, source := range merged {
		inherited, err := d.pairs(resolve(source), "<<")
		if err != nil {
			return nil, err
		}
		for _, p := range inherited {
			if _, overridden := lines[p.key.Value]; !overridden {
				lines[p.key.Value] = p.key.Line
				pairs = append(pairs, p)
			}
		}
	}
	return pairs, nil
}

// fieldSet locates the fields of a struct, those of inline structs among them.
type fieldSet struct {
	keys  []string
	index map[string][]int
	lines [][]int
}

func (s *fieldSet) collect(t reflect.Type, path []int) {
	for i := range t.NumField() {
		f := t.Field(i)
		at := append(slices.Clone(path), i)
		name, options, _ := strings.Cut(f.Tag.Get("yaml"), ",")
		table, isTable := reflect.New(f.Type).Interface().(Table)
		switch {
		case isTable:
			for _, key := range table.Keys() {
				s.keys, s.index[key] = append(s.keys, key), at
			}
		case strings.Contains(options, "inline") && f.Type.Kind() == reflect.Struct:
			s.collect(f.Type, at)
		case !f.IsExported():
		case f.Type == reflect.TypeFor[Line]():
			s.lines = append(s.lines, at)
		case name != "-":
			if name == "" {
				name = strings.ToLower(f.Name)
			}
			s.keys = append(s.keys, name)
			s.index[name] = at
		}
	}
}

func (d *decoder) structure(n *yaml.Node, into reflect.Value, key string) error {
	fields := d.fields[into.Type()]
	if fields == nil {
		fields = &fieldSet{index: map[string][]int{}}
		fields.collect(into.Type(), nil)
		d.fields[into.Type()] = fields
	}
	if n.Kind != yaml.MappingNode && !isNull(n) {
		return d.fail(n, key, "found %s; write \"key: value\" with the keys %s", describe(n), strings.Join(fields.keys, ", "))
	}
	pairs, err := d.pairs(n, key)
	if err != nil {
		return err
	}
	for _, at := range fields.lines {
		into.FieldByIndex(at).SetInt(int64(n.Line))
	}
	for _, p := range pairs {
		at, known := fields.index[p.key.Value]
		if !known {
			return d.fail(p.key, "", "unknown key %.60q; %s", p.key.Value, keyAdvice(p, fields.keys))
		}
		field := into.FieldByIndex(at)
		if table, isTable := field.Addr().Interface().(Table); isTable {
			field = reflect.ValueOf(table.Value(p.key.Value)).Elem()
		}
		if err := d.value(p.value, field, p.key.Value); err != nil {
			return err
		}
	}
	return nil
}

func keyAdvice(p pair, keys []string) string {
	switch name := p.key.Value; {
	case isNull(p.value) && strings.Contains(name, ":"):
		return "put a space after the colon"
	case isNull(p.value) && name != "" && name[0] >= '0' && name[0] <= '9':
		return "a comma ends a value, so write numbers as 1.5 or 1500"
	}
	return Suggest(p.key.Value, keys)
}

func (d *decoder) mapping(n *yaml.Node, into reflect.Value, key string) error {
	pairs, err := d.pairs(n, key)
	if err != nil {
		return err
	}
	filled := reflect.MakeMap(into.Type())
	for k, v := range into.Seq2() {
		filled.SetMapIndex(k, v)
	}
	for _, p := range pairs {
		k, v := reflect.New(into.Type().Key()).Elem(), reflect.New(into.Type().Elem()).Elem()
		if err := d.value(p.key, k, key); err != nil {
			return err
		}
		if err := d.value(p.value, v, p.key.Value); err != nil {
			return err
		}
		filled.SetMapIndex(k, v)
	}
	into.Set(filled)
	return nil
}

func (d *decoder) list(n *yaml.Node, into reflect.Value, key string) error {
	if n.Kind != yaml.SequenceNode && !isNull(n) {
		return d.fail(n, key, "found %s; write a list, as [a, b] or as lines that start with \"- \"", describe(n))
	}
	into.Set(reflect.MakeSlice(into.Type(), len(n.Content), len(n.Content)))
	for i, item := range n.Content {
		if err := d.value(item, into.Index(i), key); err != nil {
			return err
		}
	}
	return nil
}
