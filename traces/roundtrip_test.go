package traces_test

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"testbed/traces"
	"testbed/units"
)

// TestMain seeds the property tests, and cuts them down under -short. The -rapid flags override both.
func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1")
	_ = flag.Set("rapid.nofailfile", "true")
	flag.Parse()
	if checks := flag.Lookup("rapid.checks"); testing.Short() && checks.Value.String() == checks.DefValue {
		_ = checks.Value.Set("10")
	}
	os.Exit(m.Run())
}

func drawDownloads(t *rapid.T, paths []string, statuses []int) []download {
	one := rapid.Custom(func(t *rapid.T) download {
		return download{
			start:  sampleDownloads[0].start.Add(time.Duration(rapid.IntRange(0, 900).Draw(t, "start")) * time.Second),
			took:   time.Duration(rapid.IntRange(1, 90).Draw(t, "took")) * time.Second,
			client: rapid.SampledFrom([]string{"198.51.100.7", "2001:db8::1", "host.example.org"}).Draw(t, "client"),
			path:   rapid.SampledFrom(paths).Draw(t, "path"),
			status: rapid.SampledFrom(statuses).Draw(t, "status"),
			bytes:  rapid.Int64Range(1, 50e6).Draw(t, "bytes"),
		}
	})
	return append(rapid.SliceOfN(one, 0, 40).Draw(t, "downloads"), sampleDownloads[0])
}

// Whatever the format, and whichever end of a request it stamps, the viewings are the downloads.
func TestEveryFormatGivesTheSameViewings(t *testing.T) {
	for _, w := range logWriters {
		t.Run(w.name, rapid.MakeCheck(func(t *rapid.T) {
			downloads := drawDownloads(t, []string{"/a.mp4", "/films/b.MKV", "/films/c%20d.flv"}, []int{200, 200, 304, 404})
			opts := w.opts
			opts.Strict = true
			trace := read(t, w.write(downloads), opts)
			if trace.Format != w.format || strings.Contains(fmt.Sprint(trace), "SECRET") {
				t.Fatalf("read as %s: %v", trace.Format, trace)
			}
			describe := func(d download) string {
				if w.anonymous {
					d.client = ""
				}
				if d.path = strings.Replace(d.path, "#", ".", 1); w.numbered {
					d.path = ""
				}
				// A file that is logged with a new size is a new version of its name.
				stem, _, _ := strings.Cut(d.path, ".")
				return fmt.Sprint(d.start.Unix(), d.client, stem, d.bytes)
			}
			var got, want []string
			for _, d := range downloads {
				if d.status == 200 || w.everything {
					want = append(want, describe(d))
				}
			}
			for _, v := range trace.Viewings {
				got = append(got, describe(download{
					start: trace.Epoch.Add(v.Start), client: trace.Clients[v.Client], path: trace.Objects[v.Parts[0].Object].Name, bytes: int64(v.Bytes()),
				}))
			}
			slices.Sort(got)
			if slices.Sort(want); !slices.Equal(got, want) {
				t.Fatalf("got %q\nwant %q", got, want)
			}
		}))
	}
}

// read converts each trace and reads it back. Here ranges, segments and manifests come in any order.
func TestJoinedViewingsKeepTheirBytesAndSurviveConversion(t *testing.T) {
	paths := []string{"/films/long.mp4", "/v/a/master.m3u8", "/v/a/720p/init.mp4", "/v/a/audio/seg1.m4s", "/v/b/0.ts", "/v/b/1.ts"}
	for i := range 4 {
		paths = append(paths, fmt.Sprintf("/v/a/720p/seg%d.m4s", i), fmt.Sprintf("/v/a/360p/seg%d.m4s", i))
	}
	for _, w := range logWriters {
		t.Run(w.name, rapid.MakeCheck(func(t *rapid.T) {
			downloads := drawDownloads(t, paths, []int{200, 206})
			opts, want := w.opts, units.Bytes(0)
			opts.Include = "all"
			for _, d := range downloads {
				want += units.Bytes(d.bytes)
			}
			if got := read(t, w.write(downloads), opts).Bytes(); got != want {
				t.Fatalf("%d bytes were sent and %d are replayed", want, got)
			}
		}))
	}
}

func TestAnyNameSurvivesConversion(t *testing.T) {
	awkward := rapid.SampledFrom([]string{
		"=", "+", "-", "@", "'", `"`, ",", ";", " ", "\t", "\n", "\x1b[2J", "\u202e", "\u200b", `\x41`, `\`, "#", "?id=1&token=x", "a.mp4", "é",
		"10.0.0.1:80", "::FFFF:1.2.3.4", "http://u:p@h/", "/token=1/", ";jsessionid=1", "/media_w123456", "null", "time",
	})
	name := rapid.OneOf(rapid.StringN(1, 8, -1), rapid.Map(rapid.SliceOfN(awkward, 1, 4), func(parts []string) string { return strings.Join(parts, "") }))
	rapid.Check(t, func(t *rapid.T) {
		for range 10 {
			trace := &traces.Trace{
				Clients:  []string{name.Draw(t, "client")},
				Objects:  []traces.Object{{Name: name.Draw(t, "object"), Size: 9, Bitrate: 7}},
				Viewings: []traces.Viewing{{Start: time.Duration(rapid.Int64Range(0, 5e17).Draw(t, "start")), Parts: []traces.Part{{Offset: 2, Bytes: 3, Bitrate: 7}}}},
			}
			trace = trace.Filter(func(traces.Viewing) bool { return true })
			checkTrace(t, trace)
			var csv strings.Builder
			_ = trace.WriteCSV(&csv)
			for _, cell := range strings.Split(csv.String(), ",") {
				if !strings.Contains(trace.Clients[0]+trace.Objects[0].Name, ",") && strings.IndexAny(strings.Trim(cell, `"`), "=+-@") == 0 {
					t.Fatalf("a spreadsheet would run %q", cell)
				}
			}
		}
	})
}
