package stored

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"testbed/internal/testenv"
	"testbed/internal/userfile"
)

type document struct {
	Version int `json:"format_version"`
	Value   int `json:"value"`
}

var format = Format{Newest: 2, Remedy: "run it again"}

func newFolder(t *testing.T) (dir *userfile.Dir, write func(name, text string) (path string)) {
	dir = testenv.Must(userfile.OpenDir(t.TempDir()))
	t.Cleanup(dir.Close)
	return dir, func(name, text string) string {
		path := filepath.Join(dir.Path(), name)
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
}

func TestReadSaysWhatIsWrong(t *testing.T) {
	dir, write := newFolder(t)
	const sound = `{"format_version": 1, "value": 1}`
	write("a.json", sound)
	if err := SaveChecksums(dir, "*.json"); err != nil {
		t.Fatal(err)
	}
	var d document
	for text, want := range map[string]string{
		sound: "<nil>", sound + " ": "does not match its checksum", sound[:9]: "run it again",
		"": "it is empty", "{}": "no format version", `{"format_version": 3, "value": "new"}`: "newer",
	} {
		d = document{}
		if err := format.Read(write("a.json", text), &d, &d.Version, nil); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q gives %v, want %q", text, err, want)
		}
	}
	if err := format.Read(filepath.Join(dir.Path(), "b.json"), &d, &d.Version, nil); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing file gives %v", err)
	}
}

func TestASealFindsAnEdit(t *testing.T) {
	dir, write := newFolder(t)
	if err := WriteSealed(dir, "a.json", document{2, 41}); err != nil {
		t.Fatal(err)
	}
	text := string(testenv.Must(fs.ReadFile(dir.FS(), "a.json")))
	var d document
	if err := format.ReadSealed(write("a.json", text), &d, &d.Version); err != nil || d.Value != 41 {
		t.Errorf("read %+v, %v", d, err)
	}
	if format.ReadSealed(write("a.json", strings.Replace(text, "41", "42", 1)), &d, &d.Version) == nil {
		t.Error("an edited document was accepted")
	}
}

func TestChangedListsEditedAndMissingFiles(t *testing.T) {
	dir, write := newFolder(t)
	for _, name := range []string{"kept.bin", "edited.bin", "gone.bin", "other.txt"} {
		write(name, name)
	}
	err := errors.Join(SaveChecksums(dir, "*.bin"), SaveChecksums(dir, "*.txt"), dir.Remove("gone.bin", "other.txt"))
	write("edited.bin", "")
	got := testenv.Must(Changed(dir.Path(), "*.bin"))
	if err != nil || !slices.Equal(got, []string{"edited.bin", "gone.bin"}) {
		t.Errorf("got %v, %v", got, err)
	}
}
