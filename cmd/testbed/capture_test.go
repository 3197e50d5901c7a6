//go:build linux

package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"os"
	"strings"
	"testing"

	"testbed/internal/network/wire"
	"testbed/internal/testenv"
)

const nginxConfiguration = `daemon off; master_process off; user root; pid nginx.pid; error_log stderr;
events {}
http {
	access_log off;
	client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
	server {
		listen 80; root .;
		location /chunked { alias video; gzip on; gzip_types *; }
	}
}`

// curlTransfer is curl's own account of a response.
type curlTransfer struct {
	Port  uint16  `json:"local_port"`
	Bytes int64   `json:"size_download"`
	Total float64 `json:"time_total"`
}

// capturedDelivery is one of the deliveries that 'analyze --json' finds in a capture.
type capturedDelivery struct {
	Client              netip.AddrPort
	Bytes               int64
	Complete, Estimated bool
	Duration            float64 `json:"duration_s"`
}

// fetchAndCapture has curl fetch from nginx over a lossy link, and analyses what 'tcpdump -i any' saw beside curl.
func (d *workdir) fetchAndCapture(lab, file string, requests [][]string) (transfers []curlTransfer, deliveries []capturedDelivery) {
	in := func(command ...string) []string { return append([]string{"lab", "exec", lab, "tv", "--"}, command...) }
	curl := testenv.Program(d, "curl")
	// The shell opens the file, since tcpdump may be confined, and leaves its process's number to stop it by.
	tcpdump := d.start(in("/bin/sh", "-c", `echo $$ >"$1.pid"; exec "$0" -i any -Z root -B 16384 -U -w - tcp >"$1"`, testenv.Program(d, "tcpdump"), file)...)
	eventually(d, "tcpdump captures", func() bool {
		info, err := os.Stat(d.path(file))
		return err == nil && info.Size() > 0
	})
	for _, request := range requests {
		report := d.run(in(append([]string{curl, "-q", "--noproxy", "*", "-sSf", "-o", "/dev/null", "-w", "%{json}"}, request...)...)...)
		transfers = append(transfers, decode[curlTransfer](d, report))
	}

	type document struct{ Deliveries []capturedDelivery }
	var found document
	eventually(d, "tcpdump has written the last response", func() bool {
		found = decode[document](d, d.run("analyze", file, "--json"))
		return len(found.Deliveries) == len(transfers) && found.Deliveries[len(transfers)-1].Complete
	})
	d.run(in("/bin/sh", "-c", `read pid <"$0.pid"; kill $pid`, file)...)
	tcpdump.status()
	return transfers, found.Deliveries
}

func TestACaptureOfCurlAndNginxAgreesWithCurl(t *testing.T) {
	nginx := testenv.Program(t, "nginx")
	needRoot(t)
	d := newWorkdir(t)
	video := make([]byte, 1_000_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(video)
	d.write("video", string(video))
	lab := d.lab(d.oneLink("rate: 40mbit, delay: 5ms, loss: 2%"))
	d.start("lab", "exec", lab, "origin", "--", nginx, "-e", "stderr", "-p", d.dir, "-c", d.write("nginx.conf", nginxConfiguration))
	eventually(t, "nginx listens", func() bool {
		return strings.Contains(d.run("lab", "exec", lab, "origin", "--", "/bin/cat", "/proc/net/tcp"), "0000:0050 ")
	})

	// An address spares curl a look-up, which is in its time and in no packet.
	site := "http://" + wire.Address(0).String()
	requests := [][]string{{site + "/video"}, {"-H", "Accept-Encoding: gzip", site + "/chunked"}}
	for _, span := range []string{"0-0", "0-99999", "100000-599999", "700001-", "-1449", "5-300004", "0-9,500-999"} {
		requests = append(requests, []string{"-r", span, site + "/video"})
	}
	// Sizes must be right every time. A busy host keeps curl from its clock, so a time that is off is tried again.
	for try := 1; len(requests) > 0; try++ {
		if try > 30 {
			t.Fatalf("these never came within 5 ms of curl's time: %v", requests)
		}
		transfers, deliveries := d.fetchAndCapture(lab, fmt.Sprint(try, ".pcap"), requests)
		var again [][]string
		for i, want := range transfers {
			got := deliveries[i]
			if got.Client.Port() != want.Port || got.Bytes != want.Bytes || !got.Complete || got.Estimated {
				t.Fatalf("the capture shows %+v, and curl %+v", got, want)
			}
			apart := math.Abs(got.Duration - want.Total)
			t.Logf("%7d bytes in %.4f s, %.2f ms from curl's time", got.Bytes, got.Duration, 1000*apart)
			if apart > 0.005 {
				again = append(again, requests[i])
			}
		}
		requests = again
	}
}
