package traces_test

import (
	"os"
	"strings"
	"testing"

	"testbed/internal/fault"
	"testbed/internal/testenv"
	"testbed/traces"
)

// fuzz holds that any input is refused as input, or gives a sound trace that survives conversion.
func fuzz(f *testing.F, opts traces.Options, writers []string, seeds ...string) {
	for _, name := range writers {
		seeds = append(seeds, writerOf(name).write(sampleDownloads))
	}
	for _, seed := range seeds {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, content string) { readAnything(t, content, opts) })
}

func readAnything(t *testing.T, content string, opts traces.Options) {
	trace, err := tryRead(t, content, opts)
	if err == nil {
		checkTrace(t, trace)
	} else if !fault.IsInput(err) {
		t.Fatal(err)
	}
}

func FuzzDetection(f *testing.F) {
	var all []string
	for _, w := range logWriters {
		all = append(all, w.name)
	}
	fuzz(f, traces.Options{}, all, gzipped(cleanTable), zstdPacked(cleanTable), "\xff\xfe1\x00 \x00a\x00 \x002\x00")
}

func FuzzVendors(f *testing.F) {
	samples := string(testenv.Must(os.ReadFile("internal/formats/testdata/vendors.txt")))
	var logs []string
	for _, sample := range strings.Split(samples, "\n== ")[1:] {
		logs = append(logs, strings.SplitN(sample, "\n", 3)[2])
	}
	fuzz(f, traces.Options{}, nil, logs...)
}

func FuzzNCSA(f *testing.F) {
	fuzz(f, traces.Options{}, []string{"common", "nginx with request time", "apache with vhost and %D", "traefik common"}, icecastLog,
		combined(`
			0 a /d/m.mpd 200 900
			1 a /d/init-0.m4s 200 700
			2 a /d/video/seg1.m4s 200 100003
			3 a /d/audio/seg1.m4s 200 10003
			4 a /d/m.mpd 200 900
			5 a /d/video/seg9000.m4s 200 100003`),
		combined("0 a /m.mp4 206 2 0-1/9000\n1 a /m.mp4 206 500\n2 a /m.mp4 206 20 5-24/90"))
}

func FuzzW3C(f *testing.F) {
	fuzz(f, traces.Options{Format: "w3c"}, []string{"iis", "cloudfront", "akamai", "windows media"}, fmsLog, wowzaLog,
		"#Date: 2020-05-01\n#GMT-Offset: -0800\n#Fields: time c-ip cs-uri cs(Range)\n23:59:50 a /m.mp4 bytes=5-\n")
}

func FuzzSquid(f *testing.F) { fuzz(f, traces.Options{Format: "squid"}, []string{"squid"}) }

func FuzzJSON(f *testing.F) {
	fuzz(f, traces.Options{Format: "json"}, []string{"caddy", "traefik", "nginx json"}, `{"time":1,"object":"a","size":2,"offset":1,"viewing":"x"}`)
}

func FuzzTable(f *testing.F) {
	fuzz(f, traces.Options{Format: "csv"}, []string{"native", "exported requests"}, cleanTable,
		"time;user;video;video_length;bitrate;position;watch_time;viewing;time_zero\n0,5;\"a\n\"\"\";\\x41;100;8kbit;10;00:00:30;1;2020-01-01\n",
		"date,time,tz,object,size,offset,bytes\n3/25/24,2:05:09 PM,PDT,a,1.5MB,1,2\n")
}

func FuzzCacheTrace(f *testing.F) {
	fuzz(f, traces.Options{Format: "time-id-size"}, []string{"time id size"}, "1,5;x;10\n2;y;1e3\n", "1;x;10;0;0;0\n2;y;10\n")
}

func FuzzOracleGeneral(f *testing.F) {
	fuzz(f, traces.Options{Format: "oracle-general"}, []string{"oracleGeneral"})
}

func FuzzLogFormat(f *testing.F) {
	w := writerOf("log_format")
	f.Add(w.opts.Format, w.write(sampleDownloads))
	f.Add(`$msec\t"$request" $uri$is_args$args $sent_http_content_range`, "1.5\t\"GET /a.ts HTTP/1.1\" /a.ts bytes 0-1/2\n")
	f.Fuzz(func(t *testing.T, format, content string) { readAnything(t, content, traces.Options{Format: format}) })
}
