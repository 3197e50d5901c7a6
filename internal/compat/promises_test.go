//go:build linux

package compat

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"testbed/agents"
	"testbed/emul"
	"testbed/internal/experiments/studies"
	"testbed/internal/testenv"
	"testbed/netns/topo"
	"testbed/traces"
)

const promisesFile = "testdata/promises.txt"

var (
	update   = flag.Bool("update", false, "add what is new to "+promisesFile)
	withdraw = flag.Bool("withdraw", false, "also take out what is gone, which is only for names that no release had")
)

func TestPromisesAreKept(t *testing.T) {
	if testing.Short() {
		t.Skip("it compiles the whole module")
	}
	module := loadModule(t)
	now := slices.Concat(module.exports(t), module.keys(t), linkKeys(t), commandLine(t), builtIn())
	now = slices.Compact(slices.Sorted(slices.Values(now)))
	promised := strings.FieldsFunc(string(testenv.Must(os.ReadFile(promisesFile))), func(r rune) bool { return r == '\n' })
	gone, added := without(promised, now), without(now, promised)
	if *withdraw {
		gone = nil
	}
	if *update || *withdraw {
		list := slices.Sorted(slices.Values(slices.Concat(now, gone)))
		if err := os.WriteFile(promisesFile, []byte(strings.Join(list, "\n")+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
		added = nil
	}
	if len(gone) > 0 {
		t.Errorf("users rely on these, which are gone or changed:\n%s", strings.Join(gone, "\n"))
	}
	if len(added) > 0 {
		t.Errorf("these are new, and can never be taken back. If they are meant, run 'go test ./internal/compat -update':\n%s", strings.Join(added, "\n"))
	}
}

func without(all, others []string) []string {
	return slices.DeleteFunc(slices.Clone(all), func(line string) bool { return slices.Contains(others, line) })
}

// linkKeys lists the keys of a topology's links and events. They come from a table,
// so no struct has them, but the error for an entry without keys names them all.
func linkKeys(t *testing.T) (lines []string) {
	for _, list := range []string{"links", "events"} {
		_, err := topo.Load(testenv.TempFile(t, "t.yaml", list+": [x]"), topo.Options{})
		_, keys, found := strings.Cut(fmt.Sprint(err), "with the keys ")
		if !found {
			t.Fatalf("the keys of %s are not named in %q", list, err)
		}
		for key := range strings.SplitSeq(keys, ", ") {
			if key != "link" { // A list, which the struct has.
				lines = append(lines, "yaml topology ."+list+"[]."+key)
			}
		}
	}
	return lines
}

// commandLine lists the commands and their flags.
func commandLine(t *testing.T) (lines []string) {
	listed := testenv.Must(exec.Command(testenv.Build(t, "./cmd/testbed"), "__commands").Output())
	for line := range strings.Lines(string(listed)) {
		lines = append(lines, "command "+strings.TrimSpace(line))
	}
	return lines
}

// builtIn lists the words that scenarios and scripts name things by.
func builtIn() (lines []string) {
	for _, s := range agents.Schemes() {
		lines = append(lines, "name scheme "+s.Name)
		_, parameters, _ := s.Configure(nil)
		for _, p := range parameters {
			lines = append(lines, "name scheme "+s.Name+" --set "+p.Name)
		}
	}
	for _, s := range studies.All {
		lines = append(lines, "name study "+s.Name)
	}
	topologies, _ := topo.Presets()
	kinds := map[string][]string{"policy": emul.Policies(), "topology": topologies, "workload": traces.Presets()}
	for kind, names := range kinds {
		for _, name := range names {
			lines = append(lines, "name "+kind+" "+name)
		}
	}
	return lines
}
