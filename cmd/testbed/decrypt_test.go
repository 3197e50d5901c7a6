//go:build linux

package main

import (
	"fmt"
	"maps"
	"net/netip"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"testbed/internal/network/wire"
	"testbed/internal/testenv"
)

// Server-side includes change nothing in these bodies, but make nginx leave out their length.
const encryptedNginx = `daemon off; master_process off; user root; pid nginx.pid; error_log stderr;
events {}
http {
	access_log off;
	client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
	ssl_certificate site.pem; ssl_certificate_key site.key; root .;
	types { text/html html; }
	default_type text/javascript;
	add_header Access-Control-Allow-Origin *;
	ssi_types text/javascript;
	%s
}`

// encryptedSites are on the ports from firstEncryptedPort.
var encryptedSites = []struct{ version, protocol, settings string }{
	{"TLS 1.2", "http", "; ssl_protocols TLSv1.2; ssl_ciphers ECDHE-ECDSA-AES256-GCM-SHA384"},
	{"TLS 1.2", "http2", "http2; ssl_protocols TLSv1.2; ssl_ciphers ECDHE-ECDSA-CHACHA20-POLY1305"},
	{"TLS 1.3", "http", "; ssl_protocols TLSv1.3; ssl_conf_command Ciphersuites TLS_CHACHA20_POLY1305_SHA256"},
	{"TLS 1.3", "http2", "http2; ssl_protocols TLSv1.3"},
}

const firstEncryptedPort = 4430

// encryptedBodies are scripts of one comment, so that a page has not loaded until they have all come.
var encryptedBodies = map[string]int{"/tiny.js": 2, "/record.js": 16384, "/large.js": 400_000, "/unsized.js": 150_001}

// tsharkSizes is the size of each response's body, by the client's port and the path.
func (d *workdir) tsharkSizes(capture, keyLog string) map[string]int {
	command := exec.Command(testenv.Program(d, "tshark"), "-n", "-r", d.path(capture), "-o", "tls.keylog_file:"+d.path(keyLog),
		"-o", "tcp.reassemble_out_of_order:TRUE", "-d", fmt.Sprintf("tcp.port==%d:%d,tls", firstEncryptedPort, len(encryptedSites)),
		"-Y", "http or http2", "-T", "fields")
	for _, field := range strings.Fields("tcp.srcport tcp.dstport http.request.uri http.file_data " +
		"http2.headers.path http2.streamid http2.type http2.length") {
		command.Args = append(command.Args, "-e", field)
	}
	sizes, paths := map[string]int{}, map[string]string{}
	for line := range strings.Lines(string(testenv.Must(command.Output()))) {
		cells := strings.Split(strings.TrimSuffix(line, "\n"), "\t")
		from, to, uri, body := cells[0], cells[1], cells[2], cells[3]
		if uri != "" {
			paths[from] = from + uri
		} else if body != "" {
			sizes[paths[to]] = len(body)
		}
		asked, streams, lengths := strings.Split(cells[4], ","), strings.Split(cells[5], ","), strings.Split(cells[7], ",")
		for i, kind := range strings.Split(cells[6], ",") {
			const data, headers = "0", "1"
			if kind == headers && cells[4] != "" {
				paths[from+" "+streams[i]], asked = from+asked[0], asked[1:]
			} else if kind == data {
				sizes[paths[to+" "+streams[i]]] += testenv.Must(strconv.Atoi(lengths[i]))
			}
		}
	}
	return sizes
}

// serveEncrypted starts nginx, and returns the address of every body on every site. Its page asks for them all.
func (d *workdir) serveEncrypted(lab string) (urls []string) {
	testenv.Must(exec.Command(testenv.Program(d, "openssl"), "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
		"-nodes", "-subj", "/CN=video.test", "-keyout", d.path("site.key"), "-out", d.path("site.pem")).Output())
	servers, page := "", "<link rel=icon href=data:>"
	for i, site := range encryptedSites {
		servers += fmt.Sprintf("server { listen %d ssl %s; location /unsized { ssi on; } }\n", firstEncryptedPort+i, site.settings)
		for path, size := range encryptedBodies {
			d.write(path, strings.Repeat("/", size))
			urls = append(urls, fmt.Sprintf("https://video.test:%d%s", firstEncryptedPort+i, path))
			page += "<script async crossorigin src=" + urls[len(urls)-1] + "></script>"
		}
	}
	d.write("index.html", page)
	d.write("nginx.conf", fmt.Sprintf(encryptedNginx, servers))
	d.start("lab", "exec", lab, "origin", "--", testenv.Program(d, "nginx"), "-e", "stderr", "-p", d.dir, "-c", "nginx.conf")
	eventually(d, "nginx listens", func() bool {
		last := fmt.Sprintf("0000:%04X ", firstEncryptedPort+len(encryptedSites)-1)
		return strings.Contains(d.run("lab", "exec", lab, "origin", "--", "/bin/cat", "/proc/net/tcp"), last)
	})
	return urls
}

type decrypted struct {
	Deliveries []struct {
		Client   netip.AddrPort
		Path     string
		Bytes    int
		Complete bool
	}
	Connections []struct {
		Server   netip.AddrPort
		Name     string `json:"server_name"`
		Version  string `json:"tls_version"`
		Protocol string `json:"decrypted_protocol"`
	}
}

// sizes is like tsharkSizes.
func (found decrypted) sizes() map[string]int {
	sizes := map[string]int{}
	for _, delivery := range found.Deliveries {
		if delivery.Complete && encryptedBodies[delivery.Path] > 0 {
			sizes[fmt.Sprint(delivery.Client.Port(), delivery.Path)] = delivery.Bytes
		}
	}
	return sizes
}

func TestDecryptedBodiesOfCurlAndChromiumAgreeWithTshark(t *testing.T) {
	curl, chromium, tcpdump := testenv.Program(t, "curl"), testenv.Program(t, "chromium"), testenv.Program(t, "tcpdump")
	needRoot(t)
	d := newWorkdir(t)
	lab := d.lab(d.oneLink("rate: 40mbit, delay: 5ms, loss: 2%"))
	urls, origin := d.serveEncrypted(lab), wire.Address(0).String()
	in := func(command ...string) []string { return append([]string{"lab", "exec", lab, "tv", "--"}, command...) }
	// Only root gets this far, and Chromium's sandbox refuses root.
	for name, command := range map[string][]string{
		"curl": append([]string{curl, "-q", "--noproxy", "*", "-ksSf", "--parallel", "--connect-to", "::" + origin + ":"}, urls...),
		"chromium": {
			chromium, "--headless", "--no-sandbox", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
			"--disable-background-networking", "--disable-component-update", "--no-proxy-server", "--ignore-certificate-errors",
			"--host-resolver-rules=MAP video.test " + origin + ", MAP * ~NOTFOUND", "--user-data-dir=" + d.path("profile"),
			"--dump-dom", fmt.Sprintf("https://video.test:%d/", firstEncryptedPort),
		},
	} {
		capture, keyLog := name+".pcap", name+".keys"
		// The shell opens the file, since tcpdump may be confined, and leaves its process's number to stop it by.
		capturing := d.start(in("/bin/sh", "-c", `echo $$ >"$1.pid"; exec "$0" -i any -Z root -B 16384 -U -w - tcp >"$1"`, tcpdump, capture)...)
		eventually(t, "tcpdump captures", func() bool {
			info, err := os.Stat(d.path(capture))
			return err == nil && info.Size() > 0
		})
		d.run(in(append([]string{"/usr/bin/env", "SSLKEYLOGFILE=" + d.path(keyLog)}, command...)...)...)
		var document string
		var found decrypted
		eventually(t, "tcpdump has written the last response to "+name, func() bool {
			document = d.run("analyze", capture, "--keylog", keyLog, "--json")
			found = decode[decrypted](t, document)
			return len(found.sizes()) >= len(urls)
		})
		d.run(in("/bin/sh", "-c", `read pid <"$0.pid"; kill $pid`, capture)...)
		capturing.status()

		ours, theirs := found.sizes(), d.tsharkSizes(capture, keyLog)
		maps.DeleteFunc(theirs, func(key string, _ int) bool { return strings.HasSuffix(key, "/") })
		if !maps.Equal(ours, theirs) {
			t.Errorf("for %s the sizes are\n%v, and tshark's\n%v", name, ours, theirs)
		}
		for _, delivery := range found.Deliveries {
			if want := encryptedBodies[delivery.Path]; want > 0 && delivery.Complete && delivery.Bytes != want {
				t.Errorf("%s had %+v of a file of %d bytes", name, delivery, want)
			}
		}
		for _, c := range found.Connections {
			site := encryptedSites[c.Server.Port()-firstEncryptedPort]
			if c.Protocol != "" && (c.Name != "video.test" || c.Version != site.version || c.Protocol != site.protocol) {
				t.Errorf("%s had %+v with the site %+v", name, c, site)
			}
		}
		for line := range strings.Lines(string(testenv.Must(os.ReadFile(d.path(keyLog))))) {
			if fields := strings.Fields(line); len(fields) == 3 && strings.Contains(document, fields[2][:16]) {
				t.Errorf("the results hold %s's %s", name, fields[0])
			}
		}
		t.Logf("%s: %d bodies on %d connections", name, len(ours), len(found.Connections))
	}
}
