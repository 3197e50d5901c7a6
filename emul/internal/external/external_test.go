package external_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"testbed/emul/internal/external"
	"testbed/internal/testenv"
)

// installStubs puts empty programs on the path, which are looked for and never run.
func installStubs(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"nginx", "varnishd", "varnishncsa", "varnishstat", "squid"} {
		if err := os.WriteFile(filepath.Join(dir, name), nil, 0o700); err != nil {
			t.Fatal(err)
		}
	}
	t.Setenv("PATH", dir)
}

func values(size, block int64) external.Values {
	return external.Values{
		Node:   "edge",
		Listen: "10.0.0.2:81", ListenHost: "10.0.0.2", ListenPort: 81,
		Origin: "10.0.0.1:80", OriginHost: "10.0.0.1", OriginPort: 80,
		Dir: "/dir", Logs: "/logs", Config: "/conf", Size: size, SizeMiB: size >> 20, Segment: block,
	}
}

func TestRecipesFillIn(t *testing.T) {
	installStubs(t)
	for _, c := range []struct {
		cache       string
		size, block int64
		has         []string
		lacks       string
	}{
		{"nginx", 3 << 20, 4096, []string{
			"-p /dir -c /conf", "listen 10.0.0.2:81;", "server 10.0.0.1:80;", "max_size=3145728 ",
			"proxy_cache media;", "slice 4096;",
		}, "{{"},
		{"nginx", 3 << 20, 0, []string{"proxy_cache media;"}, "$slice_range"},
		{"nginx", 0, 4096, nil, "proxy_cache media;"},
		{"varnish", 1 << 20, 0, []string{
			"-a 10.0.0.2:81 -f /conf", `.host = "10.0.0.1";`, `.port = "80";`, "malloc,1048576", "> 1048576 / 2",
		}, "return (pass);"},
		{"varnish", 1<<20 - 1, 0, []string{"malloc,1M", "return (pass);"}, "{{"},
		{"squid", 3 << 20, 0, []string{
			"-f /conf", "http_port 10.0.0.2:81 ", "cache_peer 10.0.0.1 parent 80 ", "cache_dir ufs /dir/cache 30 ",
		}, "cache deny all"},
		{"squid", 1<<20 - 1, 0, []string{"cache deny all"}, "cache_dir"},
	} {
		p := testenv.Must(external.Choose(map[string]string{"cache": c.cache}))
		command, config, err := p.Fill(values(c.size, c.block))
		if err != nil {
			t.Fatal(err)
		}
		text := command + "\n" + config
		for _, want := range append(c.has, external.ReadyPath, "/logs/"+external.AccessLog) {
			if !strings.Contains(text, want) {
				t.Errorf("%s of %d bytes in blocks of %d lacks %q", c.cache, c.size, c.block, want)
			}
		}
		if strings.Contains(text, c.lacks) {
			t.Errorf("%s of %d bytes in blocks of %d has %q", c.cache, c.size, c.block, c.lacks)
		}
		if p.Slices() != (c.cache == "nginx") || p.LogsLate != (c.cache == "varnish") {
			t.Errorf("%s slices: %v; logs late: %v", c.cache, p.Slices(), p.LogsLate)
		}
	}
}

func TestChooseRecordsTheDefaultAndAnAbsolutePath(t *testing.T) {
	installStubs(t)
	path := testenv.TempFile(t, "own.conf", "size {{.SizeMiB}}")
	t.Chdir(filepath.Dir(path))
	params := map[string]string{"config": "own.conf"}
	p := testenv.Must(external.Choose(params))
	if params["cache"] != "nginx" || params["config"] != path {
		t.Errorf("the parameters became %v", params)
	}
	_, config, err := p.Fill(values(5<<20, 0))
	if err != nil || config != "size 5" || p.ConfigName != "own.conf" || p.Slices() {
		t.Errorf("%+v gives %q, %v", p, config, err)
	}
}

func TestChooseSaysWhatIsWrong(t *testing.T) {
	good, bad := testenv.TempFile(t, "good.conf", "text"), testenv.TempFile(t, "bad.conf", "{{.Sise}}")
	for want, params := range map[string]map[string]string{
		"nginx, squid, varnish": {"cache": "apache"},
		"leave one out":         {"cache": "squid", "command": "serve"},
		"--set config=FILE":     {"command": "serve {{.Config}}"},
		"has no effect":         {"command": "serve", "config": good},
		"--set config: ":        {"command": "serve {{.Config}}", "config": good + ".absent"},
		"Sise":                  {"command": "serve {{.Config}}", "config": bad},
		"a template may use":    {"command": "serve {{.Listen"},
	} {
		if _, err := external.Choose(params); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v, want %q in it", params, err, want)
		}
	}
}

func TestValuesAreNeitherExpandedNorEscaped(t *testing.T) {
	const name = `{{.Dir}} <a&b> "%s"`
	params := map[string]string{"command": "serve {{.Config}} {{.Node}} & echo $HOME %d"}
	params["config"] = testenv.TempFile(t, "own.conf", "name {{.Node}}")
	v := values(0, 0)
	v.Node = name
	command, config, err := testenv.Must(external.Choose(params)).Fill(v)
	if err != nil || command != "serve /conf "+name+" & echo $HOME %d" || config != "name "+name {
		t.Errorf("got %q and %q, %v", command, config, err)
	}
}

func TestPlayerCommandMakesTheURLOneWord(t *testing.T) {
	for url, want := range map[string]string{
		"http://10.0.0.1:80/Az_09-x%20y.m3u8": "http://10.0.0.1:80/Az_09-x%20y.m3u8",
		`/a b'c"d\e`:                          "/a%20b%27c%22d%5Ce",
		"/$(a);`b`&c|d>e*\n":                  "/%24%28a%29%3B%60b%60%26c%7Cd%3Ee%2A%0A",
		"/{{.Viewing}}é":                      "/%7B%7B.Viewing%7D%7D%C3%A9",
	} {
		got, err := external.PlayerCommand("play {{.URL}} >{{.Viewing}}.log", url, 7)
		if err != nil || got != "play "+want+" >7.log" {
			t.Errorf("%q: got %q, %v", url, got, err)
		}
	}
}

func TestPlayerCommandSaysWhatIsWrong(t *testing.T) {
	for text, want := range map[string]string{
		"play":                    "must pass {{.URL}}",
		"play {{.URL}} {{.Node}}": "it may use {{.URL}} and {{.Viewing}}",
	} {
		if _, err := external.PlayerCommand(text, "/a", 1); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q in it", text, err, want)
		}
	}
}
