//go:build linux

package doccheck

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"testbed/internal/testenv"
)

// page is a Markdown file, named from the top of the repository.
type page struct {
	name   string
	prose  string
	fences []fence
}

type fence struct {
	place, language, file, text string
}

func pages(t *testing.T) []page {
	all := []page{readPage(t, "README.md"), readPage(t, "CONTRIBUTING.md")}
	err := fs.WalkDir(os.DirFS(testenv.Root()), "docs", func(name string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(name, ".md") {
			all = append(all, readPage(t, name))
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return all
}

func readPage(t *testing.T, name string) page {
	p, previous := page{name: name}, ""
	var open *fence
	for i, line := range strings.SplitAfter(string(testenv.Must(os.ReadFile(inRepository(name)))), "\n") {
		info, isFence := strings.CutPrefix(strings.TrimSpace(line), "```")
		switch {
		case isFence && open == nil:
			open = &fence{place: fmt.Sprintf("%s:%d", name, i+1)}
			open.language, open.file, _ = strings.Cut(info, " ")
		case isFence:
			p.fences, open = append(p.fences, *open), nil
		case open != nil:
			open.text += line
		case strings.HasPrefix(line, "~~~") || previous == "\n" && strings.HasPrefix(line, "    "):
			t.Errorf("%s:%d: put code between lines of ```, where this test finds it", name, i+1)
		default:
			p.prose += line
		}
		previous = line
	}
	if open != nil {
		t.Errorf("%s: the fence has no end", open.place)
	}
	return p
}

func inRepository(name ...string) string {
	return filepath.Join(testenv.Root(), filepath.Join(name...))
}

func exists(name ...string) bool {
	found, _ := filepath.Glob(inRepository(name...))
	return len(found) > 0
}
