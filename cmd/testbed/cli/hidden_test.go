package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestHiddenCommands(t *testing.T) {
	dir := t.TempDir()
	for line, want := range map[string]string{
		"__commands":                       "\ntestbed topology\ntestbed topology --seed\n",
		"__parse topology isp --seed 2":    "<nil>",
		"__parse topology --seed two":      "invalid argument",
		"__parse topology a b":             "got 2 arguments",
		"__manual " + dir + " 9.9 someday": "<nil>",
	} {
		var out strings.Builder
		root := newRoot()
		root.SetOut(&out)
		root.SetArgs(strings.Fields(line))
		err := root.Execute()
		if got := fmt.Sprint(&out, err); !strings.Contains(got, want) || strings.Contains(got, "__") {
			t.Errorf("testbed %s gives %q, want %q", line, got, want)
		}
	}
	page, err := os.ReadFile(filepath.Join(dir, "testbed.1"))
	for _, want := range []string{`"testbed 9.9"`, `.SS "testbed trace info`, `uk\-home`, ".SS prefix"} {
		if !strings.Contains(string(page), want) || strings.Contains(string(page), "__") {
			t.Errorf("the manual page lacks %q, or shows a hidden command (%v)", want, err)
		}
	}
}
