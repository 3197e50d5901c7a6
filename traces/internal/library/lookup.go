package library

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"testbed/traces/internal/names"
)

// commonStems are names that packagers give to every title's manifest.
var commonStems = strings.Fields("master index playlist manifest main stream prog_index chunklist out output hls dash")

func withoutExtension(file string) string { return strings.TrimSuffix(file, path.Ext(file)) }

// folderName is that of a manifest's folder within the library, or else the library's own.
func (l *Library) folderName(file string) string {
	if folder := path.Dir(file); folder != "." {
		return folder
	}
	return path.Base(l.root)
}

// name calls each title by its manifest's path without the extension, or by its folder if that says more.
func (l *Library) name() {
	inFolder := map[string]int{}
	for i, t := range l.Titles {
		t.number = i
		inFolder[path.Dir(t.file)]++
	}
	uses := map[string]int{}
	for _, t := range l.Titles {
		t.Name = withoutExtension(t.file)
		common := slices.Contains(commonStems, strings.ToLower(path.Base(t.Name)))
		repeats := path.Base(t.Name) == path.Base(path.Dir(t.file))
		if (common || repeats) && !t.movie && inFolder[path.Dir(t.file)] == 1 {
			t.Name = l.folderName(t.file)
		}
		uses[t.Name]++
	}
	l.byName = map[string]*Title{}
	l.byAlias = map[string][]*Title{}
	for _, t := range l.Titles {
		if uses[t.Name] > 1 {
			t.Name = t.file
		}
		t.Name, _ = names.Text([]byte(t.Name))
		l.byName[t.Name] = t
		for _, file := range append([]string{t.file}, t.others...) {
			aliases := []string{file, withoutExtension(file), path.Base(withoutExtension(file))}
			if !t.movie {
				aliases = append(aliases, l.folderName(file), path.Base(l.folderName(file)))
			}
			for _, alias := range aliases {
				listed := l.byAlias[alias]
				if len(listed) == 0 || listed[len(listed)-1] != t {
					l.byAlias[alias] = append(listed, t)
				}
			}
		}
	}
}

// Named finds the title that a row's object names: by its name, or by its manifest's path or folder.
// If loosely is set, the object may have more in front, as a URL has. It returns nil if there is none.
func (l *Library) Named(object string, loosely bool) (*Title, error) {
	if t := l.byName[object]; t != nil {
		return t, nil
	}
	name := strings.TrimPrefix(path.Clean("/"+strings.ReplaceAll(decode(object), `\`, "/")), "/")
	for {
		titles := l.byAlias[name]
		switch {
		case l.byName[name] != nil:
			return l.byName[name], nil
		case len(titles) == 1:
			return titles[0], nil
		case len(titles) > 1:
			return nil, fmt.Errorf("%q may be %s or %s: write the manifest's path, as in %q",
				object, titles[0].Path, titles[1].Path, titles[0].file)
		}
		var more bool
		_, name, more = strings.Cut(name, "/")
		if !more || !loosely && !isManifest(object) {
			return nil, nil
		}
	}
}
