//go:build linux

package doccheck

import (
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"testbed/agents"
	"testbed/internal/testenv"
)

var (
	link        = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.*)$`)
	notInAnchor = regexp.MustCompile(`[^\pL\pN _-]`)
	code        = regexp.MustCompile("`([^`]+)`")
	flagName    = regexp.MustCompile(`(?:^|\s)--([a-z][a-z-]*)`)
	setKey      = regexp.MustCompile(`--set ([a-z_]+)=`)
	sourcePath  = regexp.MustCompile(`^(scripts|internal|emul|cmd|agents|netns|traces|examples|docs|\.ci)/[\w./*-]*`)
	word        = regexp.MustCompile(`(?:'[^']*'|\S)+`)
)

func TestLinksLeadSomewhere(t *testing.T) {
	all, anchors, linked := pages(t), map[string]bool{}, map[string]bool{"README.md": true}
	for _, p := range all {
		for _, h := range heading.FindAllStringSubmatch(p.prose, -1) {
			anchors[p.name+"#"+strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(h[1]), ""), " ", "-")] = true
		}
	}
	for _, p := range all {
		for _, l := range link.FindAllStringSubmatch(p.prose, -1) {
			if strings.HasPrefix(l[1], "https://") {
				continue
			}
			target := p.name
			file, anchor, hasAnchor := strings.Cut(l[1], "#")
			if file != "" {
				target = path.Join(path.Dir(p.name), file)
				linked[target] = true
			}
			if !exists(target) || hasAnchor && !anchors[target+"#"+anchor] {
				t.Errorf("%s links to %s, which is not there", p.name, l[1])
			}
		}
	}
	for _, p := range all {
		if !linked[p.name] {
			t.Errorf("no page links to %s", p.name)
		}
	}
}

// othersFlags belong to other programs, and are named without them.
var othersFlags = []string{"exclusive", "no-sandbox"}

func TestProseNamesWhatExists(t *testing.T) {
	if testing.Short() {
		t.Skip("it builds the command")
	}
	root := commandTree(testenv.Build(t, "./cmd/testbed"))
	root.InitDefaultCompletionCmd()
	for _, p := range pages(t) {
		for _, span := range code.FindAllStringSubmatch(p.prose, -1) {
			text := strings.Join(strings.Fields(span[1]), " ")
			if name := sourcePath.FindString(text); name != "" && !exists(name) {
				t.Errorf("%s names %s, which is not there", p.name, name)
			}
			words := word.FindAllString(strings.TrimPrefix(text, "sudo "), -1)
			for i := range words {
				words[i] = strings.Trim(words[i], "'")
			}
			if len(words) > 1 && words[0] == "go" && words[1] == "test" {
				checkGoTest(t, p.name, ".", words[2:])
			} else {
				checkFlags(t, p.name, text, commandsMeant(t, p.name, root, words))
			}
		}
	}
}

// commandsMeant is the command that some words begin with, all of them for a bare flag, and none for another program's line.
func commandsMeant(t *testing.T, place string, root *cobra.Command, words []string) []*cobra.Command {
	if len(words) > 0 && strings.HasPrefix(words[0], "--") {
		return allCommands(root)
	}
	named := len(words) > 1 && words[0] == "testbed"
	if named {
		words = words[1:]
	}
	cmd, _, err := root.Find(words)
	if err != nil && named && words[0] != "COMMAND" {
		t.Errorf("%s: %v", place, err)
	}
	if err != nil || cmd == root {
		return nil
	}
	return allCommands(cmd)
}

func checkFlags(t *testing.T, place, text string, commands []*cobra.Command) {
	if len(commands) == 0 {
		return
	}
	for _, f := range flagName.FindAllStringSubmatch(text, -1) {
		has := func(cmd *cobra.Command) bool { return cmd.Flags().Lookup(f[1]) != nil }
		if f[1] != "help" && !slices.Contains(othersFlags, f[1]) && !slices.ContainsFunc(commands, has) {
			t.Errorf("%s: there is no --%s, as in `%s`", place, f[1], text)
		}
	}
	for _, key := range setKey.FindAllStringSubmatch(text, -1) {
		if !slices.Contains(parameters(agents.Schemes()...), key[1]) {
			t.Errorf("%s: no scheme has the parameter %s", place, key[1])
		}
	}
}

func parameters(schemes ...agents.Scheme) (names []string) {
	for _, s := range schemes {
		_, parameters, _ := s.Configure(nil)
		for _, p := range parameters {
			names = append(names, p.Name)
		}
	}
	return names
}

func TestEveryParameterIsDescribed(t *testing.T) {
	var manual string
	for _, p := range pages(t) {
		manual += p.prose
	}
	for _, s := range agents.Schemes() {
		for _, name := range parameters(s) {
			if !regexp.MustCompile("(`|--set )" + name + "[`=]").MatchString(manual) {
				t.Errorf("the manual lacks %s's parameter %s", s.Name, name)
			}
		}
	}
}

var testFunction = regexp.MustCompile(`(?m)^func ((?:Test|Benchmark|Fuzz)\w*)\(`)

// checkGoTest finds the tests or benchmarks that the arguments of go test select. scripts/test runs the former.
func checkGoTest(t *testing.T, place, dir string, args []string) {
	var names []string
	for _, arg := range args {
		if arg != "." && !strings.HasPrefix(arg, "./") {
			continue
		}
		files, _ := os.ReadDir(inRepository(dir, arg))
		for _, file := range files {
			if strings.HasSuffix(file.Name(), "_test.go") {
				for _, f := range testFunction.FindAllSubmatch(testenv.Must(os.ReadFile(inRepository(dir, arg, file.Name()))), -1) {
					names = append(names, string(f[1]))
				}
			}
		}
	}
	pattern := ""
	for _, selector := range []string{"-run", "-bench"} {
		if i := slices.Index(args, selector); i >= 0 && i+1 < len(args) {
			pattern, _, _ = strings.Cut(args[i+1], "/")
		}
	}
	if !slices.Contains(args, "./...") && !slices.ContainsFunc(names, regexp.MustCompile(pattern).MatchString) {
		t.Errorf("%s: go test %s selects nothing", place, strings.Join(args, " "))
	}
}
