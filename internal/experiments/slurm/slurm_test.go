package slurm

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"testbed/internal/testenv"
)

func TestScriptPassesAnyWordAsItIs(t *testing.T) {
	words := []string{"", "a b", "it's", `"$HOME"`, "$(echo x)", "`echo x`", `back\slash`, "*", "~", "a;b|c&d", "line\n#SBATCH --time=1", "X=1"}
	cmd := exec.Command("sh", "-c", Array{Command: append([]string{"printf", `%s\0`}, words...), Shards: 9}.script())
	cmd.Env = append(cmd.Environ(), "SLURM_ARRAY_TASK_ID=4")
	said, err := cmd.Output()
	if got := strings.Split(string(said), "\x00"); err != nil || !slices.Equal(got, append(words, "--shard", "4/9", "")) {
		t.Errorf("got %q (%v)", got, err)
	}
}

func TestRanges(t *testing.T) {
	if got := ranges([]int{1, 2, 3, 7, 9, 10}); got != "1-3,7,9-10" {
		t.Errorf("got %s", got)
	}
}

func TestCheckRefusesWhatWouldLoseTheJobOrItsLogs(t *testing.T) {
	programs := t.TempDir()
	for _, name := range []string{"sbatch", "squeue"} {
		testenv.Must(0, os.WriteFile(filepath.Join(programs, name), nil, 0o700))
	}
	t.Setenv("PATH", programs)
	if err := Check([]string{"--time=30", "--hold", "--wait-all-nodes=1", "--cluster-constraint=x"}); err != nil {
		t.Error(err)
	}
	for _, option := range []string{"--error=x", "--err=x", "--out=x", "--cluster=x", "--quiet", "-ex", "--"} {
		if Check([]string{option}) == nil {
			t.Errorf("%s is accepted", option)
		}
	}
	t.Setenv("SBATCH_CLUSTERS", "other")
	if Check(nil) == nil {
		t.Error("another cluster is accepted")
	}
}
