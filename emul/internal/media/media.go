// Package media lets real files be a run's objects.
package media

import (
	"cmp"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"testbed/traces"
	"testbed/units"
)

// Library is a folder's files. Once it is matched to a trace, an object's ID indexes Files.
type Library struct {
	// Dir is absolute.
	Dir   string
	Files []File
}

// File is one object.
type File struct {
	// Name is the path within the folder, with slashes.
	Name string
	Size units.Bytes
	// Modified is in nanoseconds since 1970.
	Modified int64
}

// ModTime is when the file was last changed.
func (f File) ModTime() time.Time { return time.Unix(0, f.Modified) }

// Scan lists the files under a folder, but for those that are hidden or empty.
func Scan(dir string) (*Library, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	l, folder := &Library{Dir: dir}, os.DirFS(dir)
	err = fs.WalkDir(folder, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || name == "." {
			return err
		}
		if hidden := strings.HasPrefix(entry.Name(), "."); hidden && entry.IsDir() {
			return fs.SkipDir
		} else if hidden {
			return nil
		}
		info, err := fs.Stat(folder, name)
		if err == nil && info.Mode().IsRegular() && info.Size() > 0 {
			l.Files = append(l.Files, File{name, units.Bytes(info.Size()), info.ModTime().UnixNano()})
			err = l.ReadAt(make([]byte, 1), len(l.Files)-1, 0)
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("--media %s: %w", dir, err)
	}
	if len(l.Files) == 0 {
		return nil, fmt.Errorf("--media %s: the folder has no files", dir)
	}
	return l, nil
}

// Index finds files by name.
func (l *Library) Index() map[string]int {
	index := make(map[string]int, len(l.Files))
	for id, f := range l.Files {
		index[f.Name] = id
	}
	return index
}

// Match keeps the files that a trace's objects name, in their order, and returns a copy of the trace with the files' sizes.
// With all set, the other files follow as objects too.
func (l *Library) Match(t *traces.Trace, all bool) (*traces.Trace, error) {
	matched, index := *t, l.Index()
	matched.Objects = slices.Clone(t.Objects)
	l.nameByFiles(&matched, index)
	var files []File
	named := make([]bool, len(l.Files))
	for id, o := range matched.Objects {
		name := strings.TrimPrefix(o.Name, "/")
		at, found := index[name]
		if !found {
			unescaped, _ := url.PathUnescape(name)
			at, found = index[cmp.Or(unescaped, name)]
		}
		if !found {
			return nil, fmt.Errorf("--media %s has no file for the trace's object %q: name objects by their paths in the folder, such as %q", l.Dir, o.Name, l.Files[0].Name)
		}
		named[at] = true
		files, matched.Objects[id].Size = append(files, l.Files[at]), l.Files[at].Size
	}
	for _, v := range t.Viewings {
		for _, part := range v.Parts {
			if f := files[part.Object]; part.Offset+part.Bytes > f.Size {
				return nil, fmt.Errorf("--media %s: %q has %d bytes, and the trace plays it up to byte %d", l.Dir, f.Name, f.Size, part.Offset+part.Bytes)
			}
		}
	}
	for at, f := range l.Files {
		if all && !named[at] {
			files, matched.Objects = append(files, f), append(matched.Objects, traces.Object{Name: f.Name, Size: f.Size, Bitrate: t.Objects[0].Bitrate})
		}
	}
	l.Files = files
	return &matched, nil
}

// EachOnce is a trace that plays every file.
func (l *Library) EachOnce(bitrate units.Rate) *traces.Trace {
	t := &traces.Trace{Clients: []string{""}}
	for id, f := range l.Files {
		t.Objects = append(t.Objects, traces.Object{Name: f.Name, Size: f.Size, Bitrate: bitrate})
		t.Viewings = append(t.Viewings, traces.Viewing{Parts: []traces.Part{{Object: id, Bytes: f.Size, Bitrate: bitrate}}})
	}
	return t
}

// ReadAt fills buf from an object's file.
func (l *Library) ReadAt(buf []byte, object int, offset units.Bytes) error {
	file, err := os.Open(filepath.Join(l.Dir, l.Files[object].Name))
	if err != nil {
		return err
	}
	defer file.Close()
	if _, err := file.ReadAt(buf, int64(offset)); err != nil {
		return fmt.Errorf("reading %s: %w", file.Name(), err)
	}
	return nil
}
