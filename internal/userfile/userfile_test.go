package userfile

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"testbed/internal/fault"
	"testbed/internal/testenv"
)

func text(s string) func(io.Writer) error {
	return func(w io.Writer) error { _, err := io.WriteString(w, s); return err }
}

func TestAFileAppearsWholeOrNotAtAll(t *testing.T) {
	for name, publish := range map[string]func(*Dir, string, func(io.Writer) error, bool) error{"as the host can": (*Dir).publish, "by a draft": (*Dir).publishDraft} {
		t.Run(name, func(t *testing.T) {
			d := testenv.Must(OpenDir(t.TempDir()))
			defer d.Close()
			want := func(content string) {
				t.Helper()
				if got, _ := os.ReadFile(filepath.Join(d.Path(), "f")); string(got) != content {
					t.Errorf("the file holds %.20q, want %q", got, content)
				}
			}
			testenv.Must(0, publish(d, "f", text("old"), false))
			broken := errors.New("broken")
			err := publish(d, "f", func(w io.Writer) error {
				testenv.Must(w.Write(make([]byte, 1<<20)))
				want("old")
				return broken
			}, true)
			if want("old"); !errors.Is(err, broken) {
				t.Errorf("a write that broke gave %v", err)
			}
			if err := publish(d, "f", text("other"), false); !errors.Is(err, fs.ErrExist) {
				t.Errorf("a name that is taken gave %v", err)
			}
			want("old")
			testenv.Must(0, publish(d, "f", text("new"), true))
			if want("new"); len(testenv.Must(os.ReadDir(d.Path()))) != 1 {
				t.Errorf("a draft is left: %v", testenv.Must(os.ReadDir(d.Path())))
			}
		})
	}
}

func TestNothingLeadsOutOfAFolder(t *testing.T) {
	parent := testenv.Must(OpenDir(t.TempDir()))
	defer parent.Close()
	d := testenv.Must(parent.Sub("d"))
	defer d.Close()
	testenv.Must(0, os.Symlink(".", filepath.Join(d.Path(), "loop")))
	if _, err := d.Sub("loop"); !fault.IsInput(err) {
		t.Errorf("a link within the folder gave %v", err)
	}
	if err := d.Write("../f", text("")); err == nil {
		t.Error("a name led out of the folder")
	}
}

func TestWhichLinksAreFollowedUnderSudo(t *testing.T) {
	if os.Geteuid() != 0 {
		testenv.Unavailable(t, errors.New("the test needs root"))
	}
	const uid = 65534
	t.Chdir(t.TempDir())
	t.Setenv("SUDO_UID", "65534")
	t.Setenv("SUDO_GID", "65534")
	for _, dir := range []string{"roots/theirs", "home/mine", "scratch"} {
		testenv.Must(0, os.MkdirAll(dir, 0o755))
	}
	testenv.Must(0, errors.Join(os.Chown("home", uid, uid), os.Chown("home/mine", uid, uid), os.Chmod("scratch", 0o777|fs.ModeSticky)))
	for link, target := range map[string]string{
		"home/own": "mine", "home/foreign": "../roots/theirs", "home/tmp": "../scratch",
		"roots/system": testenv.Must(filepath.Abs("roots/theirs")), "roots/indirect": "../home/foreign",
	} {
		testenv.Must(0, os.Symlink(target, link))
	}
	for path, allowed := range map[string]bool{
		"roots/theirs/a": true, "home/../roots/b": true, "roots/system/c": true, "home/own/d": true, "home/tmp/e/f": true,
		"home/foreign": false, "home/foreign/g/h": false, "roots/indirect/i": false, "home/tmp": false,
	} {
		d, err := SharedDir(path)
		if err == nil {
			d.Close()
		}
		if allowed && err != nil || !allowed && (!fault.IsInput(err) || !strings.Contains(err.Error(), "not yours")) {
			t.Errorf("%s: got %v", path, err)
		}
	}
}
