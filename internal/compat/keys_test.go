//go:build linux

package compat

import (
	"cmp"
	"go/types"
	"reflect"
	"slices"
	"strings"
	"testing"
)

// documents is what users' programs read or write, with the type that each is made from.
var documents = []struct{ format, name, pkg, typeName string }{
	{"json", "results.json ", "analysis", "Results"},
	{"json", "validation.json ", "emul", "Validation"},
	{"json", "summary.json ", "internal/experiments/summary", "Summary"},
	{"json", "analyze-captures ", "analysis/internal/survey", "Summary"},
	{"json", "analyze-captures .deliveries[]", "analysis/internal/survey", "Delivery"},
	{"json", "analyze-captures .connections[]", "analysis/internal/survey", "Connection"},
	{"json", "trace-info ", "cmd/testbed/cli", "traceInfo"},
	{"json", "incentives ", "cmd/testbed/cli", "playedGame"},
	{"json", "doctor ", "cmd/testbed/internal/doctor", "Report"},
	{"json", "lab ", "cmd/testbed/internal/lab", "Info"},
	{"yaml", "scenario ", "emul", "Scenario"},
	{"yaml", "topology ", "netns/topo", "document"},
}

// keys lists the path of every value in the documents, and in JSON its kind.
func (m *module) keys(t *testing.T) (lines []string) {
	for _, d := range documents {
		object := m.check(t, "testbed/"+d.pkg).Scope().Lookup(d.typeName)
		if object == nil {
			t.Fatalf("%s has no type %s: say here what makes %s now", d.pkg, d.typeName, d.name)
		}
		lines = append(lines, keysOf(d.format, d.format+" "+d.name, object.Type())...)
	}
	return lines
}

// listedApart is the types that other documents hold, and that have a list of their own.
var listedApart = map[string]string{
	"*testbed/analysis.Results": "results.json", "*testbed/analysis.Figures": "figures",
	"*testbed/internal/experiments/study.Finding": "claims[]",
}

func keysOf(format, path string, t types.Type) (lines []string) {
	leaf := func(kind string) []string {
		if format == "yaml" {
			return []string{path}
		}
		return []string{path + " " + kind}
	}
	has := func(method string) bool {
		found, _, _ := types.LookupFieldOrMethod(t, true, nil, method)
		return found != nil
	}
	_, isBasic := t.Underlying().(*types.Basic)
	switch name := t.String(); {
	case listedApart[name] != "":
		return leaf("as " + listedApart[name])
	case has("MarshalJSON") && isBasic:
	case has("MarshalText") || has("UnmarshalText") || strings.HasSuffix(name, "yaml/v3.Node"):
		return leaf("string")
	case strings.HasPrefix(name, "testbed/internal/strictyaml.Ordered["):
		return keysOf(format, path+".*", t.(*types.Named).TypeArgs().At(0))
	}
	switch t := t.Underlying().(type) {
	case *types.Pointer:
		return keysOf(format, path, t.Elem())
	case *types.Map:
		return keysOf(format, path+".*", t.Elem())
	case interface{ Elem() types.Type }:
		return keysOf(format, path+"[]", t.Elem())
	case *types.Struct:
		for i := range t.NumFields() {
			field, tag := t.Field(i), strings.Split(reflect.StructTag(t.Tag(i)).Get(format), ",")
			switch {
			case slices.Contains(tag[1:], "inline") || format == "json" && field.Embedded() && tag[0] == "":
				lines = append(lines, keysOf(format, path, field.Type())...)
			case field.Exported() && tag[0] != "-" && (tag[0] != "" || format == "json"):
				lines = append(lines, keysOf(format, path+"."+cmp.Or(tag[0], field.Name()), field.Type())...)
			}
		}
		return lines
	case *types.Basic:
		if t.Info()&types.IsNumeric != 0 {
			return leaf("number")
		}
		return leaf(t.Name())
	}
	return leaf("any")
}
