package cli

import (
	"fmt"
	"strings"
	"testing"
)

func TestAFirstTryIsAnswered(t *testing.T) {
	for line, want := range map[string]string{
		"sweep":                "got 0 arguments; write testbed sweep FILE",
		"report a b":           "got 2 arguments; write testbed report DIR",
		"trace info":           "name a log",
		"trace inf":            `unknown command "inf"`,
		"topology --seed 3":    "--seed says how to build a topology",
		"trace info sample":    "Viewings    60",
		"trace convert sample": "/clips/cat-vs-box.mp4",
	} {
		var out strings.Builder
		root := newRoot()
		root.SetOut(&out)
		root.SetArgs(strings.Fields(line))
		err := root.Execute()
		if got := fmt.Sprint(&out, err); !strings.Contains(got, want) {
			t.Errorf("testbed %s gives %q, want %q", line, got, want)
		}
	}
}
