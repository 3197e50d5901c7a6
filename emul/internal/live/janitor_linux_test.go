package live

import (
	"os"
	"path/filepath"
	"testing"

	"testbed/internal/testenv"
	"testbed/internal/userfile"
)

func TestTheJanitorRemovesTheStoresAndFollowsNoLink(t *testing.T) {
	for _, link := range []string{storesFolder, storesFolder + "/gw", storesFolder + "/gw/object"} {
		folder, kept := t.TempDir(), testenv.TempFile(t, "file", "kept")
		testenv.Must(0, os.MkdirAll(filepath.Dir(filepath.Join(folder, link)), 0o755))
		testenv.Must(0, os.Symlink(filepath.Dir(kept), filepath.Join(folder, link)))
		run := testenv.Must(userfile.OpenDir(folder))
		j := testenv.Must(startJanitor(run))
		run.Close()
		if _, err := os.Lstat(filepath.Join(folder, link)); err != nil {
			t.Errorf("while the run lasts: %v", err)
		}

		// All that this does to the janitor is what the controller's death would.
		j.finish()
		if left := testenv.Must(os.ReadDir(folder)); len(left) > 0 {
			t.Errorf("%v is left", left)
		}
		if _, err := os.Stat(kept); err != nil {
			t.Errorf("the link %s was followed: %v", link, err)
		}
	}
}
