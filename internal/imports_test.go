// Package internal_test holds the whole module to its layout.
package internal_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"testbed/internal/testenv"
)

// rules says which imports the packages under a folder may not have.
var rules = []struct{ from, mayNotImport string }{
	{`^(emul|agents|analysis|traces|netns|units|internal)/`, `^testbed/cmd/`},
	{`^(agents|analysis|traces|netns|units|emul)/`, `^testbed/internal/experiments/`},
	{`^(agents|analysis|traces|netns|units)/`, `^testbed/emul\b`},
	// The helpers that all parts share know nothing of video, packets or runs.
	{`^internal/[^/]+/[^/]+$`, `^testbed/(emul|agents|analysis|traces|netns)\b`},
	// What two public packages share, and no user needs, lies below both.
	{`^internal/traffic/`, `^testbed/(emul|agents|analysis|traces|netns)\b`},
	{`^internal/titles/`, `^testbed/(emul|analysis|netns)\b|^testbed/agents$`},
	{`^internal/(cache|network|runs)/`, `^testbed/(emul|analysis)\b|^testbed/netns$`},
	{`^(traces|netns|units)/`, `^testbed/(agents|analysis)\b`},
	{`^traces/`, `^testbed/netns/`},
	// The model needs no kernel.
	{`^netns/topo/`, `^testbed/netns(/internal/(kernel|line|capture))?$`},
	{`^internal/(child|clock|codec|socket)/`, `^testbed/`},
	{`^netns/`, `^testbed/traces\b`},
	{`^analysis/`, `^testbed/agents/|^testbed/netns$`},
	{`^agents/`, `^(net|net/.*|os|os/.*|sync|syscall)$|^testbed/(netns|internal/(clock|child|socket))$`},
}

var wallClock = regexp.MustCompile(`^(Now|Since|Until|Sleep|After|AfterFunc|Tick|NewTimer|NewTicker)$`)

func TestImportsRunOneWay(t *testing.T) {
	root, checked := testenv.Root(), 0
	err := filepath.WalkDir(root, func(path string, _ fs.DirEntry, err error) error {
		if filepath.Base(path) == "testdata" {
			return fs.SkipDir
		}
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		name, _ := filepath.Rel(root, path)
		for _, spec := range file.Imports {
			imported, _ := strconv.Unquote(spec.Path.Value)
			for _, rule := range rules {
				if regexp.MustCompile(rule.from).MatchString(name) && regexp.MustCompile(rule.mayNotImport).MatchString(imported) {
					t.Errorf("%s imports %s", name, imported)
				}
			}
		}
		if strings.HasPrefix(name, "agents/") {
			checked++
			checkScheme(t, name, file)
		}
		return nil
	})
	if err != nil || checked == 0 {
		t.Fatalf("checked %d files of schemes: %v", checked, err)
	}
}

// checkScheme refuses what would work live and not in virtual time.
func checkScheme(t *testing.T, name string, file *ast.File) {
	for node := range ast.Preorder(file) {
		switch node := node.(type) {
		case *ast.GoStmt:
			t.Errorf("%s starts a goroutine", name)
		case *ast.SelectorExpr:
			if from, ok := node.X.(*ast.Ident); ok && from.Name == "time" && wallClock.MatchString(node.Sel.Name) {
				t.Errorf("%s uses time.%s", name, node.Sel.Name)
			}
		}
	}
}

func TestNoFolderIsShadowedUnderInternal(t *testing.T) {
	for _, entry := range testenv.Must(os.ReadDir(filepath.Join(testenv.Root(), "internal"))) {
		if _, err := os.Stat(filepath.Join(testenv.Root(), entry.Name())); err == nil && entry.IsDir() {
			t.Errorf("internal/%s belongs in the top-level folder of that name", entry.Name())
		}
	}
}
