//go:build linux

package doccheck

import (
	"bytes"
	"context"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"testbed/internal/experiments/studies"
	"testbed/internal/experiments/study"
	"testbed/internal/testenv"
)

// exampleLimit is far beyond what an example takes on a busy host.
const exampleLimit = 4 * time.Minute

// reader works through one page, in a folder with the files that the manual takes to be the reader's own.
type reader struct {
	*testing.T
	dir, binary string
	// parseOnly runs no command.
	parseOnly bool
	// unused is the files that the page has printed, and no command has named yet.
	unused []string
}

func TestExamplesRunAsPrinted(t *testing.T) {
	if testing.Short() {
		t.Skip("the examples make live runs")
	}
	testenv.Unavailable(t, isolated(t.Context(), "true").Run())
	binary := testenv.Build(t, "./cmd/testbed")
	own := readersFiles(t)
	for _, p := range pages(t) {
		t.Run(p.name, func(t *testing.T) {
			t.Parallel()
			r := &reader{T: t, dir: t.TempDir(), binary: binary}
			if err := os.CopyFS(r.dir, os.DirFS(own)); err != nil {
				t.Fatal(err)
			}
			for _, f := range p.fences {
				r.follow(f)
			}
			if len(r.unused) > 0 {
				t.Errorf("no command of the page uses %v", r.unused)
			}
		})
	}
}

func TestExamplesInTheHelpParse(t *testing.T) {
	if testing.Short() {
		t.Skip("it builds the command")
	}
	binary, checked := testenv.Build(t, "./cmd/testbed"), 0
	for _, cmd := range allCommands(commandTree(binary)) {
		help := testenv.Must(exec.Command(binary, append(strings.Fields(cmd.CommandPath())[1:], "--help")...).Output())
		if _, examples, found := strings.Cut(string(help), "\nExamples:\n"); found {
			examples, _, _ = strings.Cut(examples, "\n\n")
			r := &reader{T: t, dir: t.TempDir(), binary: binary, parseOnly: true}
			r.shell(cmd.CommandPath()+" --help", examples)
			checked++
		}
	}
	if checked == 0 {
		t.Error("no help has examples")
	}
}

var (
	command    = regexp.MustCompile(`(?m)^\W*(sudo |testbed [a-z]+ |scripts/)`)
	scriptName = regexp.MustCompile(`scripts/[\w./-]+`)
)

func (r *reader) follow(f fence) {
	switch {
	case f.language == "sh":
		r.shell(f.place, f.text)
	case f.language == "console" && strings.HasPrefix(f.text, "$ "):
		line, want, _ := strings.Cut(f.text[len("$ "):], "\n")
		if got := r.shell(f.place, line); got != want {
			r.Errorf("%s: the command prints\n%s", f.place, got)
		}
	case (f.language == "yaml" || f.language == "csv") && f.file != "":
		write(r.T, r.dir, f.file, f.text)
		// A file that another names is used if that one is.
		r.unused = slices.DeleteFunc(r.unused, func(name string) bool { return strings.Contains(f.text, name) })
		r.unused = append(r.unused, f.file)
	case f.language == "go":
		r.program(f)
	case f.language == "text" && !command.MatchString(f.text):
	default:
		r.Errorf("%s: this test cannot follow a fence of %q; 'go doc ./internal/doccheck' lists the kinds", f.place, f.language)
	}
}

// isolated keeps a command's labs and captures from the host's, and ends all that it started when it ends.
func isolated(ctx context.Context, command ...string) *exec.Cmd {
	args := []string{"--net", "--pid", "--fork", "--kill-child", "--mount-proc"}
	if os.Geteuid() != 0 {
		args = append(args, "--map-root-user")
	}
	return exec.CommandContext(ctx, "unshare", append(args, command...)...)
}

// shell runs a script, checks the commands that it noted, and returns its standard output.
func (r *reader) shell(place, script string) string {
	ctx, cancel := context.WithTimeout(r.Context(), exampleLimit)
	defer cancel()
	for _, name := range scriptName.FindAllString(script, -1) {
		if !exists(name) {
			r.Errorf("%s: there is no %s", place, name)
		}
	}
	notes := testenv.TempFile(r, "notes", "")
	args := []string{"bash", "-c", `. "$0"; eval "$1"`, inRepository("internal/doccheck/testdata/shell.bash"), script}
	cmd := isolated(ctx, args...)
	if r.parseOnly {
		cmd = exec.CommandContext(ctx, args[0], args[1:]...)
	}
	var stdout, stderr bytes.Buffer
	cmd.Dir, cmd.Stdout, cmd.Stderr, cmd.WaitDelay = r.dir, &stdout, &stderr, 5*time.Second
	cmd.Env = append(os.Environ(), "REPOSITORY="+testenv.Root(), "BINARY="+r.binaryToRun(), "NOTES="+notes)
	err := cmd.Run()
	for note := range strings.SplitSeq(string(testenv.Must(os.ReadFile(notes))), "\x00\x00") {
		switch words := strings.Split(note, "\x00"); words[0] {
		case "needs":
			testenv.Program(r, words[1])
		case "go test":
			checkGoTest(r.T, place, words[1], words[2:])
		case "testbed":
			r.parse(place, words[1:])
			r.unused = slices.DeleteFunc(r.unused, func(file string) bool { return strings.Contains(note, "\x00"+file) })
		}
	}
	if err != nil {
		r.Fatalf("%s: %v\n%s\n%s%s", place, err, script, &stdout, &stderr)
	}
	return stdout.String()
}

// binaryToRun is empty if the shell must run no command.
func (r *reader) binaryToRun() string {
	if r.parseOnly {
		return ""
	}
	return r.binary
}

// parse holds a command line to the real commands and flags, which is all that happens to one that is too long to run.
func (r *reader) parse(place string, args []string) {
	output, err := exec.Command(r.binary, append([]string{"__parse"}, args...)...).CombinedOutput()
	isNamed := func(s study.Study) bool { return slices.Contains(args, s.Name) }
	if err != nil {
		r.Errorf("%s: testbed %s: %s", place, strings.Join(args, " "), output)
	} else if slices.Index(args, "reproduce") == 0 && !slices.ContainsFunc(studies.All, isNamed) {
		r.Errorf("%s: testbed %s names no study", place, strings.Join(args, " "))
	}
}

// program compiles a file that lies outside the module, and so can import only what is public.
func (r *reader) program(f fence) {
	binary := testenv.Build(r, testenv.TempFile(r, "example.go", f.text))
	if !strings.HasPrefix(f.text, "package main\n") {
		return
	}
	run := exec.CommandContext(r.Context(), binary)
	run.Dir = r.dir
	if output, err := run.CombinedOutput(); err != nil {
		r.Errorf("%s: %v\n%s", f.place, err, output)
	}
}
