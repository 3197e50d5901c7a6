package cli

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"testbed/internal/fault"
)

func topologyOutput(args ...string) (string, error) {
	var out strings.Builder
	cmd := newTopologyCommand()
	cmd.SetOut(&out)
	cmd.SetArgs(append([]string{}, args...))
	cmd.SilenceErrors, cmd.SilenceUsage = true, true
	err := cmd.Execute()
	return out.String(), err
}

func topologyOfText(t *testing.T, name, text string) (string, error) {
	t.Helper()
	file := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return topologyOutput(file)
}

func TestTopologyPrintsAFileThatItReads(t *testing.T) {
	printed, err := topologyOutput("uk-home")
	if err != nil || !strings.Contains(printed, "\n  - {from: dev0, to: dev5, rate: 1mbit, reverse_rate: 9mbit, delay: 1ms}\n") {
		t.Fatalf("got %s, %v", printed, err)
	}
	if again, err := topologyOfText(t, "home.yaml", printed); err != nil || again != printed {
		t.Errorf("the printed file reads as %s, %v", again, err)
	}
	if out, err := topologyOutput("uk-house"); out != "" || !fault.IsInput(err) {
		t.Errorf("an unknown preset gave %q, %v", out, err)
	}
}

func TestTopologyManualHasEveryParameter(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/topologies.md")
	if err != nil {
		t.Fatal(err)
	}
	usage, err := topologyOutput()
	parameters := regexp.MustCompile(`(?m)^ +(\w+)=`).FindAllStringSubmatch(usage, -1)
	if err != nil || len(parameters) == 0 {
		t.Fatalf("%d parameters, %v", len(parameters), err)
	}
	for _, p := range parameters {
		if !strings.Contains(string(manual), "`"+p[1]) {
			t.Errorf("the manual lacks the parameter %s", p[1])
		}
	}
}
