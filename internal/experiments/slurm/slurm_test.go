package slurm

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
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
