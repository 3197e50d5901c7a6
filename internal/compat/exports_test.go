//go:build linux

package compat

import (
	"bytes"
	"encoding/json"
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"testbed/internal/testenv"
)

// listed is a package as go list describes it.
type listed struct {
	ImportPath, Name, Dir, Export string
	GoFiles                       []string
}

// module is this module's packages and all that they import, by path.
type module struct {
	packages map[string]listed
	files    *token.FileSet
	imports  types.Importer
}

func loadModule(t *testing.T) *module {
	list := exec.Command("go", "list", "-deps", "-export", "-json=ImportPath,Name,Dir,Export,GoFiles", "./...")
	list.Dir, list.Stderr = testenv.Root(), os.Stderr
	output, err := list.Output()
	if err != nil {
		t.Fatal(err)
	}
	m := &module{packages: map[string]listed{}, files: token.NewFileSet()}
	for documents := json.NewDecoder(bytes.NewReader(output)); documents.More(); {
		var p listed
		if err := documents.Decode(&p); err != nil {
			t.Fatal(err)
		}
		m.packages[p.ImportPath] = p
	}
	m.imports = importer.ForCompiler(m.files, "gc", func(path string) (io.ReadCloser, error) { return os.Open(m.packages[path].Export) })
	return m
}

// check reads a package from its source, which unlike its compiled form has the unexported types.
func (m *module) check(t *testing.T, path string) *types.Package {
	var files []*ast.File
	for _, name := range m.packages[path].GoFiles {
		files = append(files, testenv.Must(parser.ParseFile(m.files, filepath.Join(m.packages[path].Dir, name), nil, parser.SkipObjectResolution)))
	}
	checked, err := (&types.Config{Importer: m.imports, IgnoreFuncBodies: true}).Check(path, m.files, files, nil)
	if err != nil {
		t.Fatal(err)
	}
	return checked
}

func isInternal(path string) bool { return slices.Contains(strings.Split(path, "/"), "internal") }

// exports lists all that another module can name, and refuses a signature that it could not write.
func (m *module) exports(t *testing.T) (lines []string) {
	for path, p := range m.packages {
		if !strings.HasPrefix(path, "testbed/") || isInternal(path) || p.Name == "main" || len(p.GoFiles) == 0 {
			continue
		}
		a := api{T: t, pkg: m.check(t, path)}
		a.add("package %s", p.Name)
		for _, name := range a.pkg.Scope().Names() {
			if object := a.pkg.Scope().Lookup(name); object.Exported() {
				a.object(object)
			}
		}
		lines = append(lines, a.lines...)
	}
	return lines
}

// api is the exports of one package, a line for each.
type api struct {
	*testing.T
	pkg   *types.Package
	lines []string
}

func (a *api) add(format string, args ...any) {
	a.lines = append(a.lines, "go "+a.pkg.Path()+" "+fmt.Sprintf(format, args...))
}

func (a *api) object(object types.Object) {
	switch object := object.(type) {
	case *types.Const:
		// A format's version is there to change.
		if object.Name() == "FormatVersion" {
			a.add("const %s", object.Name())
		} else {
			a.add("const %s %s = %s", object.Name(), a.spell(object.Type()), object.Val().ExactString())
		}
	case *types.TypeName:
		a.named(object)
	default:
		a.add("%s %s", object.Name(), a.spell(object.Type()))
	}
}

func (a *api) named(object *types.TypeName) {
	name, receiver := object.Name(), object.Type()
	if types.Unalias(receiver) != receiver {
		a.add("type %s = %s", name, a.spell(types.Unalias(receiver)))
		return
	}
	switch underlying := receiver.Underlying().(type) {
	case *types.Struct:
		a.add("type %s struct", a.spell(receiver))
		for field := range underlying.Fields() {
			if field.Embedded() {
				a.add("%s embeds %s", name, a.spell(field.Type()))
			} else if field.Exported() {
				a.add("%s.%s %s", name, field.Name(), a.spell(field.Type()))
			}
		}
	case *types.Interface:
		a.add("type %s interface", a.spell(receiver))
	default:
		a.add("type %s %s", a.spell(receiver), a.spell(underlying))
	}
	byValue := types.NewMethodSet(receiver)
	if !types.IsInterface(receiver) {
		receiver = types.NewPointer(receiver)
	}
	for selected := range types.NewMethodSet(receiver).Methods() {
		if method, star := selected.Obj(), "*"; method.Exported() {
			if byValue.Lookup(a.pkg, method.Name()) != nil {
				star = ""
			}
			a.add("(%s%s).%s %s", star, name, method.Name(), a.spell(method.Type()))
		}
	}
}

func (a *api) spell(t types.Type) string {
	return types.TypeString(a.plain(t), func(p *types.Package) string {
		first, _, _ := strings.Cut(p.Path(), "/")
		if isInternal(p.Path()) || strings.Contains(first, ".") {
			a.Errorf("%s exports %s, and so makes a promise of %s", a.pkg.Path(), t, p.Path())
		}
		if p == a.pkg {
			return ""
		}
		return p.Name()
	})
}

// plain drops the names of parameters, which may change, and refuses a type that has no exported name.
func (a *api) plain(t types.Type) types.Type {
	unnamed := func(tuple *types.Tuple) *types.Tuple {
		var all []*types.Var
		for v := range tuple.Variables() {
			all = append(all, types.NewParam(token.NoPos, nil, "", a.plain(v.Type())))
		}
		return types.NewTuple(all...)
	}
	switch t := t.(type) {
	case *types.Signature:
		return types.NewSignatureType(nil, nil, nil, unnamed(t.Params()), unnamed(t.Results()), t.Variadic())
	case *types.Named:
		if t.Obj().Pkg() != nil && !t.Obj().Exported() {
			a.Errorf("%s exports something of the unexported type %s", a.pkg.Path(), t)
		}
	case interface{ Elem() types.Type }:
		a.plain(t.Elem())
	}
	return t
}
