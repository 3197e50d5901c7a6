//go:build linux

package main

import (
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"testbed/emul"
	"testbed/internal/testenv"
	"testbed/units"
)

// httpHeads lists the lines of the HTTP heads in a capture that begin with a name, as tshark reads them.
func httpHeads(t *testing.T, capture, name string) (values []string) {
	t.Helper()
	output, err := exec.Command(testenv.Program(t, "tshark"), "-r", capture, "-o", "tcp.desegment_tcp_streams:false",
		"-Y", "http", "-T", "fields", "-E", "aggregator=\t", "-e", "http.request.line", "-e", "http.response.line").Output()
	if err != nil {
		t.Fatal(err)
	}
	for _, line := range strings.FieldsFunc(string(output), func(r rune) bool { return r == '\t' || r == '\n' }) {
		if value, found := strings.CutPrefix(line, name+": "); found {
			values = append(values, strings.TrimSuffix(value, `\r\n`))
		}
	}
	return values
}

func TestAnAdaptivePlayerFromPackets(t *testing.T) {
	d := newWorkdir(t)
	// Two viewings of five segments. The line carries the middle rung with room to spare, and not the top one.
	trace := d.trace("0,tv,film,2500000,1000000,,\n60,tv,film,2500000,1000000,,\n")
	document, out := d.valid("validate", trace, "--ladder", "250k,1M,4M", "--abr", "throughput", "--speed", "5",
		"--topology", d.viaProxy("rate: 20mbit, delay: 10ms", "rate: 2mbit, delay: 20ms"), "--proxy-cache", "1GB")
	v := decode[emul.Validation](t, document)
	for _, r := range []struct {
		engine   string
		bitrate  units.Rate
		switches int
		bound    float64
	}{
		{"live", v.Live.MeanBitrate, v.Live.Switches, v.Live.ByteHitBound},
		{"simulated", v.Simulated.MeanBitrate, v.Simulated.Switches, v.Simulated.ByteHitBound},
	} {
		if r.bitrate != 850*units.Kbit || r.switches != 2 || r.bound != 0.5 {
			t.Errorf("want one low segment and four of the middle rung, twice: %+v", r)
		}
	}

	capture := d.path(out, "live", "captures", "tv.pcapng")
	viewing := append([]string{"br=250,d=4000,ot=av,tb=4000"}, slices.Repeat([]string{"br=1000,d=4000,ot=av,tb=4000"}, 4)...)
	if got := httpHeads(t, capture, "CMCD-Object"); !slices.Equal(got, slices.Repeat(viewing, 2)) {
		t.Errorf("the player sent %q", got)
	}
	want := append(slices.Repeat([]string{`"gw"; fwd=uri-miss`}, 5), slices.Repeat([]string{`"gw"; hit`}, 5)...)
	if got := httpHeads(t, capture, "Cache-Status"); !slices.Equal(got, want) {
		t.Errorf("the cache answered %q", got)
	}

	stored, err := os.ReadFile(d.path(out, "live", "results.json"))
	if again := d.run("analyze", d.path(out, "live"), "--json"); err != nil || again != string(stored) {
		t.Errorf("the captures and the record alone give %s", again)
	}
}

func TestAnAbandonedRequestShowsInThePackets(t *testing.T) {
	d := newWorkdir(t)
	// The line collapses under the first segment of the top rung.
	r, _ := d.replay(d.trace("0,tv,film,1500000,1000000,,\n"), "--ladder", "100k,4M", "--abr", "throughput", "--speed", "3",
		"--topology", d.oneLink("rate_trace: 700ms@8mbit 1m@500kbit, reverse_rate: 1mbit, queue: 30kB, delay: 5ms"))
	played := r.MeanBitrate.Bytes(12e9)
	if r.WastedBytes == 0 || r.FailedViewings > 0 || r.BytesDelivered-r.WastedBytes != played {
		t.Errorf("%v were played: %+v", played, r.Figures)
	}
}
