// Package external registers the scheme whose proxies run a program that is
// not ours, and turns its parameters into that program's command and configuration.
package external

import (
	"cmp"
	"embed"
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"text/template"
	"time"

	"testbed/agents"
	"testbed/netns/topo"
	"testbed/units"
)

// Name is the value of --scheme.
const Name = "external"

// ReadyPath is what a cache is asked for until it answers, with whatever status.
const ReadyPath = "/testbed-ready"

// SystemPath is added to the search path, since Debian keeps servers where only root looks.
const SystemPath = "/usr/local/sbin:/usr/sbin:/usr/bin:/sbin:/bin"

func init() {
	agents.Register(agents.Scheme{
		Name:    Name,
		Summary: "each proxy runs nginx, Varnish, Squid or your own cache (live only)",
		Roles:   []topo.Role{topo.Proxy}, Tiered: true, OwnReplacement: true, Segment: units.MiB,
		Setup: func(params *flag.FlagSet) agents.Factory {
			params.String("cache", "", "a recipe: nginx, varnish or squid; nginx if there is no command either")
			params.String("command", "", "a shell command that runs your own cache, as a template")
			params.String("config", "", "the file with the template of its configuration")
			return func(n agents.Node) (agents.Agent, error) { return standIn{n.Cache(), n.Upstream()}, nil }
		},
	})
}

// standIn is an LRU cache. It serves to plan a live run and to give it a warm start, and gives no result.
type standIn struct {
	cache    agents.Cache
	upstream topo.NodeID
}

func (s standIn) Serve(req agents.Request, w agents.Response) error {
	return s.cache.Serve(req, w, s.upstream)
}

//go:embed recipes
var recipeFiles embed.FS

// Program is how to run a cache.
type Program struct {
	Name string
	// Command and Config are templates of Values. ConfigName names the file that Config becomes.
	Command, Config, ConfigName string
	// LogsLate is set if the access log is written by a second process, which is ready once the log has a line.
	LogsLate bool
	// Store is the folder within Values.Dir whose files are what the cache holds. It is empty for all of them.
	Store string
	// Trimmer, if not empty, is the title of a process that trims the store as it starts, and then only on a timer.
	// The program starts another if it ends.
	Trimmer string
	// TrimInterval is the wall time between trims, if nothing can hasten them.
	TrimInterval time.Duration
}

// AccessLog is where the recipes log requests, in Values.Logs.
const AccessLog = "access.log"

var recipes = map[string]struct {
	Program
	needs []string
}{
	"nginx": {Program{
		ConfigName: "nginx.conf", Command: "exec nginx -e stderr -p {{.Dir}} -c {{.Config}}",
		Store: "cache", Trimmer: "nginx: cache manager process",
	}, []string{"nginx"}},
	"varnish": {Program{
		ConfigName: "varnish.vcl", LogsLate: true,
		Command: "varnishncsa -n {{.Dir}}/work -t off -b -c -a -w {{.Logs}}/" + AccessLog + " -F '%{Varnish:side}x %U %s %{Varnish:handling}x %b' &\n" +
			"exec varnishd -F -j none -T none -n {{.Dir}}/work -a {{.Listen}} -f {{.Config}}" +
			// Its timers are in wall time: by default, a hit within 2 s of the last leaves the LRU list as it is.
			" -p lru_interval=0 -p timeout_idle=3600 -p backend_idle_timeout=3600" +
			" -p nuke_limit=100000 -p thread_pool_min=10" +
			" -s malloc,{{if lt .Size 1048576}}1M{{else}}{{.Size}}{{end}}",
	}, []string{"varnishd", "varnishncsa", "varnishstat"}},
	"squid": {Program{
		ConfigName: "squid.conf", Command: "squid -N -z -f {{.Config}} && exec squid -N -d 1 -f {{.Config}}",
		Store: "cache", TrimInterval: time.Second,
	}, []string{"squid"}},
}

// Values is what the templates are given.
type Values struct {
	// Node is the proxy's name.
	Node string
	// Listen and Origin are each an address and a port. Origin is the proxy's parent, if it has one.
	Listen, ListenHost, Origin, OriginHost string
	ListenPort, OriginPort                 int
	// Dir starts empty and is deleted after the run, and Logs is kept. Config is the filled-in configuration.
	Dir, Logs, Config string
	// Size and Segment are in bytes, and SizeMiB is rounded down. Segment is zero for whole objects.
	Size, SizeMiB, Segment int64
	// Oversized has the paths of the objects that do not fit in SizeMiB, or of the first few thousand.
	Oversized []string
}

// Choose reads the scheme's parameters, and makes the path of a template among them absolute.
func Choose(params map[string]string) (*Program, error) {
	name, command := params["cache"], params["command"]
	p := &Program{Name: "the cache", Command: command}
	if command == "" {
		name = cmp.Or(name, "nginx")
		recipe, known := recipes[name]
		if !known {
			return nil, fmt.Errorf("--set cache=%s: choose from %s, or give --set command=... for your own", name, strings.Join(slices.Sorted(maps.Keys(recipes)), ", "))
		}
		if i := slices.IndexFunc(recipe.needs, func(program string) bool { return !installed(program) }); i >= 0 {
			return nil, fmt.Errorf("the program %s is not installed: install the package %s, as with 'apt install %[2]s'", recipe.needs[i], name)
		}
		text, err := recipeFiles.ReadFile("recipes/" + recipe.ConfigName)
		if err != nil {
			return nil, err
		}
		*p, params["cache"] = recipe.Program, name
		p.Name, p.Config = name, string(text)
	} else if name != "" {
		return nil, errors.New("--set cache and --set command both say what to run: leave one out")
	}
	if path := params["config"]; path != "" {
		text, err := os.ReadFile(path)
		if err == nil {
			params["config"], err = filepath.Abs(path)
		}
		if err != nil {
			return nil, fmt.Errorf("--set config: %w", err)
		}
		p.Config, p.ConfigName = string(text), filepath.Base(path)
		p.LogsLate, p.Store = false, ""
	}
	switch uses := strings.Contains(p.Command, ".Config"); {
	case uses && p.ConfigName == "":
		return nil, errors.New("--set command uses {{.Config}}: name its template with --set config=FILE")
	case !uses && p.ConfigName != "":
		return nil, errors.New("--set config has no effect unless the command passes {{.Config}} to the cache")
	}
	_, _, err := p.Fill(Values{Size: 1, SizeMiB: 1, Segment: 1})
	return p, err
}

func installed(program string) bool {
	return slices.ContainsFunc(filepath.SplitList(os.Getenv("PATH")+":"+SystemPath), func(dir string) bool {
		_, err := exec.LookPath(filepath.Join(dir, program))
		return err == nil
	})
}

// Slices reports whether the cache is told of --segment.
func (p *Program) Slices() bool { return strings.Contains(p.Command+p.Config, ".Segment") }

// Fill fills in the templates.
func (p *Program) Fill(v Values) (command, config string, err error) {
	const advice = "a template may use {{.Listen}}, {{.Origin}}, {{.Dir}}, {{.Size}} and the others in docs/external.md"
	command, err = fill("command", p.Command, v, advice)
	if err == nil {
		config, err = fill(p.ConfigName, p.Config, v, advice)
	}
	return command, config, err
}

func fill(name, text string, values any, advice string) (string, error) {
	var filled strings.Builder
	t, err := template.New(name).Option("missingkey=error").Parse(text)
	if err == nil {
		err = t.Execute(&filled, values)
	}
	if err != nil {
		return "", fmt.Errorf("%w; %s", err, advice)
	}
	return filled.String(), nil
}
