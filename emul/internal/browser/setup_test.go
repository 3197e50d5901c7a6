package browser

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"testbed/internal/testenv"
)

func TestFindTakesAScriptOrAFolderAndSaysWhatIsMissing(t *testing.T) {
	project := t.TempDir()
	script := filepath.Join(project, "node_modules", "hls.js", "dist", "hls.min.js")
	if err := os.MkdirAll(filepath.Dir(script), 0o755); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(script, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	t.Chdir(project)
	t.Setenv("NODE_PATH", "")
	program, config := testenv.Must(os.Executable()), testenv.TempFile(t, "config.json", "{\n \"debug\": true\n}")
	want := Setup{"hls.js", program, script, `{"debug":true}`}
	for _, place := range []string{"", ".", "node_modules", "node_modules/hls.js", script} {
		if got, err := (Setup{"hls.js", program, place, config}).Find(); err != nil || *got != want {
			t.Errorf("with the script at %q: %+v, %v", place, got, err)
		}
	}
	t.Setenv("PATH", project)
	for want, given := range map[string]Setup{
		"npm install dashjs": {Player: "dash.js"},
		"needs a browser":    {Player: "hls.js"},
		"--browser":          {Player: "hls.js", Program: "absent"},
		"is not JSON":        {Player: "hls.js", Config: "{debug: true}"},
		"one object":         {Player: "hls.js", Config: testenv.TempFile(t, "list.json", "[]")},
	} {
		if _, err := given.Find(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want %q", given, err, want)
		}
	}
}

func TestOnlyRootGoesWithoutTheSandbox(t *testing.T) {
	for _, asRoot := range []bool{false, true} {
		if slices.Contains(Arguments("page", "folder", asRoot), "--no-sandbox") != asRoot {
			t.Errorf("as root is %v, and the arguments are %q", asRoot, Arguments("page", "folder", asRoot))
		}
	}
}
