//go:build linux

package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"testbed/analysis"
	"testbed/internal/testenv"
	"testbed/units"
)

// anyVerdict is for runs whose timing does not matter. Every other check must pass.
func (d *workdir) anyVerdict(out string, args ...string) analysis.Results {
	d.Helper()
	p := d.start(append(append([]string{"replay"}, args...), "--json", "--out", out)...)
	if p.status() != 3 {
		p.expect(0)
	}
	r := decode[analysis.Results](d, p.stdout.String())
	for _, check := range r.Evidence {
		if !check.Passed && check.Unit != "s" {
			d.Errorf("the check %q failed: %q", check.Name, r.Warnings)
		}
	}
	return r
}

// loggedOriginBytes is what a recipe's access log says that it fetched.
func loggedOriginBytes(t *testing.T, cache, path string) (total units.Bytes) {
	t.Helper()
	log, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(log)) {
		if cache == "varnish" && !strings.HasPrefix(line, "b ") || cache == "squid" && !strings.Contains(line, "PARENT") {
			continue
		}
		size, _ := strconv.ParseInt(strings.TrimSpace(line[strings.LastIndexAny(line, " /")+1:]), 10, 64)
		total += units.Bytes(size)
	}
	return total
}

func TestRecipesAgreeWithTheirOwnLogs(t *testing.T) {
	// The last viewing leaves its cache fetching long after the player has what it wants.
	const rows = "0,tv,a,1500000,2000000,0,1500000\n600,tv,a,1500000,2000000,700000,500000\n1200,tv,b,3000000,2000000,0,1000\n"
	for _, c := range []struct {
		cache, program string
		want           units.Bytes
	}{{"nginx", "nginx", 1500000 + units.MiB}, {"varnish", "varnishd", 4500000}, {"squid", "squid", 4500000}} {
		for _, user := range []string{"caller", "nobody"} {
			t.Run(c.cache+"/"+user, func(t *testing.T) {
				t.Parallel()
				testenv.Program(t, c.program)
				d := newWorkdir(t)
				if user == "nobody" {
					d.prepare = asNobody
				}
				r := d.anyVerdict("run", d.trace(rows), "--topology", d.viaProxy("rate: 20mbit, delay: 5ms", "rate: 50mbit"),
					"--scheme", "external", "--set", "cache="+c.cache, "--proxy-cache", "20MB", "--speed", "1")
				logged := loggedOriginBytes(t, c.cache, d.path("run/logs/gw/access.log"))
				if r.FailedViewings > 0 || r.BytesDelivered != 2001000 || r.OriginBytes != c.want || logged != c.want {
					t.Errorf("delivered %d; the origin sent %d by packets and %d by the log, want %d; %q", r.BytesDelivered, r.OriginBytes, logged, c.want, r.Warnings)
				}
				if _, err := os.Stat(d.path("run/stores")); err == nil {
					t.Error("the cache's folder outlived the run")
				}
			})
		}
	}
}

var recipePrograms = map[string]string{"nginx": "nginx", "varnish": "varnishd", "squid": "squid"}

// cachesLog is 60 viewings of 12 objects of 400 kB, of which the lower numbers are the more popular.
func (d *workdir) cachesLog() string {
	var rows strings.Builder
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 60 {
		fmt.Fprintf(&rows, "%d,tv,o%d,400000,2000000,0,400000\n", 10*i, min(random.IntN(12), random.IntN(12)))
	}
	return d.trace(rows.String())
}

func TestRealCachesKeepToTheirSizeFromAWarmStart(t *testing.T) {
	for cache, program := range recipePrograms {
		t.Run(cache, func(t *testing.T) {
			t.Parallel()
			testenv.Program(t, program)
			d := newWorkdir(t)
			flags := []string{
				d.cachesLog(), "--topology", d.viaProxy("rate: 50mbit, delay: 5ms", "rate: 20mbit"),
				"--proxy-cache", "2MiB", "--from", "400s",
			}
			lru := decode[analysis.Results](d, d.start(append([]string{"simulate", "--json"}, flags...)...).expect(0))
			// The automatic speed gives Squid time to trim.
			r := d.anyVerdict("run", append(flags, "--scheme", "external", "--set", "cache="+cache)...)
			if r.Viewings != 20 || math.Abs(r.ByteHitRatio-lru.ByteHitRatio) > 0.11 || len(r.RealCaches) != 1 {
				t.Fatalf("%d hit %v, and LRU %v; %+v", r.Viewings, r.ByteHitRatio, lru.ByteHitRatio, r.RealCaches)
			}
			if c := r.RealCaches[0]; c.Warmed != 2000000 || c.MeanHeld < 1500000 || c.Size != 2*units.MiB {
				t.Errorf("%+v", c)
			}
		})
	}
}

func TestRealCachesStandInTiers(t *testing.T) {
	// The last viewing leaves the edge fetching from a shield that needs nothing of the origin.
	const rows = "0,a,x,3000000,2000000,0,3000000\n100,a,y,500000,2000000,0,500000\n200,b,y,500000,2000000,0,500000\n" +
		"300,a,x,3000000,2000000,0,1000\n400,b,x,3000000,2000000,0,1000\n"
	for cache, program := range recipePrograms {
		t.Run(cache, func(t *testing.T) {
			t.Parallel()
			testenv.Program(t, program)
			d := newWorkdir(t)
			r := d.anyVerdict("run", d.trace(rows), "--topology", "cdn:edges=2,core_rate=50mbit", "--from", "50s",
				"--scheme", "external", "--set", "cache="+cache, "--proxy-cache", "20MB", "--speed", "1")
			if r.FailedViewings > 0 || r.OriginBytes != 500000 || len(r.RealCaches) != 3 {
				t.Fatalf("the origin sent %d bytes to %+v: %q", r.OriginBytes, r.RealCaches, r.Warnings)
			}
			for _, c := range r.RealCaches {
				if cache != "nginx" && c.PeakHeld < 3500000 {
					t.Errorf("%s did not get both objects whole: %+v", c.Node, c)
				}
			}
		})
	}
}

func TestAnObjectThatIsNotKeptIsFetchedAboutOnce(t *testing.T) {
	for cache, program := range map[string]string{"varnish": "varnishd", "squid": "squid"} {
		t.Run(cache, func(t *testing.T) {
			t.Parallel()
			testenv.Program(t, program)
			d := newWorkdir(t)
			r := d.anyVerdict("run", d.trace("0,tv,a,12000000,8000000,0,12000000\n"), "--max-buffer", "4s",
				"--speed", "1", "--topology", d.viaProxy("rate: 100mbit, delay: 1ms", "rate: 100mbit"),
				"--scheme", "external", "--set", "cache="+cache, "--proxy-cache", "8MiB")
			if r.BytesDelivered != 12000000 || r.OriginBytes > 15000000 {
				t.Errorf("delivered %d, and the origin sent %d: %q", r.BytesDelivered, r.OriginBytes, r.Warnings)
			}
		})
	}
}

func TestRangesOfAnObjectThatIsStillArriving(t *testing.T) {
	for cache, program := range recipePrograms {
		t.Run(cache, func(t *testing.T) {
			t.Parallel()
			testenv.Program(t, program)
			d := newWorkdir(t)
			r := d.anyVerdict("run", d.trace("0,tv,a,1000000,8000000,0,1000000\n"), "--speed", "1",
				"--startup-buffer", "100ms", "--max-buffer", "300ms",
				"--topology", d.viaProxy("rate: 8mbit", "rate: 100mbit"),
				"--scheme", "external", "--set", "cache="+cache, "--proxy-cache", "8MiB", "--block", "256KiB")
			log, _ := os.ReadFile(d.path("run/logs/tv.log"))
			if r.BytesDelivered != 1000000 || strings.Contains(string(log), "fetch failed") {
				t.Errorf("delivered %d: %s", r.BytesDelivered, log)
			}
		})
	}
}

func TestCompareTakesSeveralRealCaches(t *testing.T) {
	testenv.Program(t, "nginx")
	testenv.Program(t, "varnishd")
	d := newWorkdir(t)
	p := d.start("compare", d.trace(shortViewing), "--scheme", "proxy,external", "--set", "cache=nginx,varnish",
		"--proxy-cache", "2MB", "--speed", "1", "--out", "run")
	if p.status() != 3 {
		p.expect(0)
	}
	table := strings.Join(strings.Fields(p.stdout.String()), " ")
	for _, row := range []string{"scheme proxy nginx varnish", "origin bytes 1 kB 1 kB 1 kB"} {
		if !strings.Contains(table, row) {
			t.Errorf("no row %q in %s", row, &p.stdout)
		}
	}
}

const shortViewing = "0,tv,a,1000,8000,0,1000\n"

// ownServer runs nginx as a user's own cache, with one directive.
func (d *workdir) ownServer(before, directive string) []string {
	config := d.write("own.conf", `pid {{.Dir}}/pid; error_log stderr; events {}
http { access_log off; client_body_temp_path {{.Dir}}; proxy_temp_path {{.Dir}}; fastcgi_temp_path {{.Dir}}; uwsgi_temp_path {{.Dir}}; scgi_temp_path {{.Dir}};
server { listen {{.Listen}}; location / { `+directive+` } } }`)
	return []string{
		"--topology", d.viaProxy("rate: 20mbit", "rate: 1mbit"), "--speed", "1", "--patience", "2s", "--scheme", "external",
		"--set", "config=" + config, "--set", "command=" + testenv.Program(d, "nginx") + " -e stderr -c {{.Config}}; " + before,
	}
}

func TestACacheThatServesWrongBytesIsReported(t *testing.T) {
	d := newWorkdir(t)
	r := d.anyVerdict("run", append(d.ownServer("", `return 200 "`+strings.Repeat("x", 1000)+`";`), d.trace(shortViewing))...)
	if r.FailedViewings != 1 || !strings.Contains(strings.Join(r.Warnings, " "), "gw: wrong bytes") {
		t.Errorf("%d viewings failed: %q", r.FailedViewings, r.Warnings)
	}
}

func TestACacheOverItsSizeIsNotValid(t *testing.T) {
	d := newWorkdir(t)
	flags := d.ownServer("", "proxy_pass http://{{.Origin}}; proxy_store {{.Dir}}/kept; proxy_set_header Range '';")
	log := d.trace("0,tv,a,200000,2000000,0,200000\n")
	p := d.start(append([]string{"replay", log, "--proxy-cache", "100kB", "--json"}, flags...)...)
	r := decode[analysis.Results](t, p.expect(3))
	if !strings.Contains(r.Warnings[0], "times its size of 100 kB") || r.RealCaches[0].PeakHeld < 200000 {
		t.Errorf("%q; %+v", r.Warnings, r.RealCaches)
	}
}

func TestACacheThatDiesIsReported(t *testing.T) {
	d := newWorkdir(t)
	flags := d.ownServer("until [ -e die ]; do sleep 0.1; done; echo out of cheese; exit 7", "proxy_pass http://{{.Origin}};")
	p := d.start(append([]string{"replay", d.trace("0,tv,a,30000000,2000000,0,30000000\n"), "--full", "--json", "--out", "run"}, flags...)...)
	d.awaitFetch("run")
	d.write("die", "")
	warnings := strings.Join(decode[analysis.Results](t, p.expect(3)).Warnings, " ")
	if !strings.Contains(warnings, "the cache on gw died (exit status 7)") || !strings.Contains(warnings, "out of cheese") {
		t.Error(warnings)
	}
}

// awaitFetch waits until media flows.
func (d *workdir) awaitFetch(out string) {
	eventually(d, "the origin sends", func() bool {
		log, _ := os.ReadFile(d.path(out, "logs/origin.log"))
		return strings.Contains(string(log), `"served"`)
	})
}

func TestWorkersDieWithAKilledController(t *testing.T) {
	d := newWorkdir(t)
	// The command exits at once, and leaves a daemon and its worker, in this folder.
	p := d.start(append([]string{"replay", d.trace("0,tv,a,30000000,2000000,0,30000000\n"), "--full", "--out", "run"}, d.ownServer("", "proxy_pass http://{{.Origin}};")...)...)
	servers := func() (count int) {
		processes, _ := filepath.Glob("/proc/[0-9]*")
		for _, process := range processes {
			name, _ := os.ReadFile(process + "/comm")
			if dir, _ := os.Readlink(process + "/cwd"); dir == d.dir && string(name) == "nginx\n" {
				count++
			}
		}
		return count
	}
	d.awaitFetch("run")
	if got := servers(); got != 2 {
		t.Errorf("nginx has %d processes, want 2", got)
	}
	_ = p.Process.Kill()
	p.status()
	eventually(t, "nginx has gone", func() bool { return servers() == 0 })
	if _, err := os.Stat(d.path("run/stores")); err == nil {
		t.Error("the cache's folder outlived the run")
	}
}

func TestExternalRefusals(t *testing.T) {
	d := newWorkdir(t)
	for i, c := range []struct {
		args, want string
		status     int
	}{
		{"simulate", "cannot be simulated", 2},
		{"validate", "cannot be simulated", 2},
		{"replay --set cache=apache", "choose from nginx, squid, varnish", 2},
		{"replay --set cache=squid --set command=true", "leave one out", 2},
		{"replay --set command={{.Port}}", "{{.Listen}}", 2},
		{"replay --set command={{.Config}}", "--set config=FILE", 2},
		{"replay --speed 1 --set command=no-such-cache", "not found", 1},
	} {
		p := d.start(append(strings.Fields(c.args), "sample", "--scheme", "external", "--out", "run"+strconv.Itoa(i))...)
		if p.expect(c.status); !strings.Contains(p.stderr.String(), c.want) {
			t.Errorf("%s: got %q, want %q", c.args, &p.stderr, c.want)
		}
	}
}
