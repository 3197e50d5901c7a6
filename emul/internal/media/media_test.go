package media_test

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"testbed/emul/internal/media"
	"testbed/internal/testenv"
	"testbed/traces"
	"testbed/units"
)

func folder(t *testing.T, files map[string]string) string {
	dir := t.TempDir()
	for name, text := range files {
		path := filepath.Join(dir, name)
		err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), 0o600))
		if err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func listing(l *media.Library) string {
	var files []string
	for _, f := range l.Files {
		files = append(files, fmt.Sprintf("%s:%d", f.Name, f.Size))
	}
	return strings.Join(files, ", ")
}

func TestScanPassesOverHiddenAndEmptyFiles(t *testing.T) {
	t.Chdir(folder(t, map[string]string{
		"b.ts": "12", "a/c.ts": "123", "empty": "", ".hidden": "1", ".git/config": "1", "a/.hidden": "1",
	}))
	modified := time.Unix(1_000_000_000, 0)
	if err := os.Chtimes("b.ts", modified, modified); err != nil {
		t.Fatal(err)
	}
	l := testenv.Must(media.Scan("."))
	if got := listing(l); got != "a/c.ts:3, b.ts:2" {
		t.Fatalf("found %s", got)
	}
	if !filepath.IsAbs(l.Dir) || !l.Files[1].ModTime().Equal(modified) {
		t.Errorf("the folder is %s, and b.ts is from %v", l.Dir, l.Files[1].ModTime())
	}
}

func TestScanRefusesAFolderWithNothingToPlay(t *testing.T) {
	dir := folder(t, map[string]string{"empty": ""})
	if _, err := media.Scan(dir); err == nil || !strings.Contains(err.Error(), "has no files") {
		t.Errorf("with an empty file: %v", err)
	}
	if _, err := media.Scan(filepath.Join(dir, "absent")); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("with no folder: %v", err)
	}
}

func library() *media.Library {
	return &media.Library{Files: []media.File{
		{Name: "a b", Size: 10}, {Name: "c d", Size: 20}, {Name: "c%20d", Size: 30}, {Name: "e/f", Size: 40},
	}}
}

func TestMatchPutsFilesInTheOrderOfObjects(t *testing.T) {
	objects := []traces.Object{{Name: "/e/f", Size: 1, Bitrate: 5}, {Name: "a%20b", Bitrate: 6}, {Name: "c%20d"}}
	const named = "e/f:40, a b:10, c%20d:30"
	for all, files := range map[bool]string{false: named, true: named + ", c d:20"} {
		want := []traces.Object{
			{Name: "/e/f", Size: 40, Bitrate: 5}, {Name: "a%20b", Size: 10, Bitrate: 6}, {Name: "c%20d", Size: 30},
		}
		if all {
			want = append(want, traces.Object{Name: "c d", Size: 20, Bitrate: 5})
		}
		l, trace := library(), &traces.Trace{Objects: slices.Clone(objects)}
		matched := testenv.Must(l.Match(trace, all))
		if listing(l) != files || !slices.Equal(matched.Objects, want) {
			t.Errorf("all=%v: the files are %s, and the objects %v", all, listing(l), matched.Objects)
		}
		if !slices.Equal(trace.Objects, objects) {
			t.Errorf("all=%v: the given trace's objects became %v", all, trace.Objects)
		}
	}
}

func TestMatchRefusesWhatTheFolderLacks(t *testing.T) {
	for _, c := range []struct {
		object string
		offset units.Bytes
		want   string
	}{
		{"a b", 4, "<nil>"},
		{"a b", 5, "has 10 bytes, and the trace plays it up to byte 11"},
		{"f", 0, `no file for the trace's object "f"`},
		{"a%zz", 0, `no file for the trace's object "a%zz"`},
	} {
		trace := &traces.Trace{
			Objects:  []traces.Object{{Name: c.object}},
			Viewings: []traces.Viewing{{Parts: []traces.Part{{Offset: c.offset, Bytes: 6}}}},
		}
		if _, err := library().Match(trace, false); !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%+v: got %v", c, err)
		}
	}
}

func TestEachOncePlaysEveryFileWhole(t *testing.T) {
	l := &media.Library{Files: []media.File{{Name: "a", Size: 10}, {Name: "b", Size: 20}}}
	want := &traces.Trace{
		Clients: []string{""},
		Objects: []traces.Object{{Name: "a", Size: 10, Bitrate: 8}, {Name: "b", Size: 20, Bitrate: 8}},
		Viewings: []traces.Viewing{
			{Parts: []traces.Part{{Object: 0, Bytes: 10, Bitrate: 8}}},
			{Parts: []traces.Part{{Object: 1, Bytes: 20, Bitrate: 8}}},
		},
	}
	if got := l.EachOnce(8); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
}

func TestReadAtFillsTheBufferOrFails(t *testing.T) {
	l := testenv.Must(media.Scan(folder(t, map[string]string{"a": "first", "b/c": "second"})))
	buffer := make([]byte, 3)
	if err := l.ReadAt(buffer, 1, 3); err != nil || string(buffer) != "ond" {
		t.Errorf("read %q, %v", buffer, err)
	}
	if err := l.ReadAt(buffer, 1, 4); !errors.Is(err, io.EOF) {
		t.Errorf("past the end: %v", err)
	}
}
