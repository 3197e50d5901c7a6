//go:build linux

package traces_test

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"testbed/internal/testenv"
	"testbed/traces"
)

const patience = time.Minute

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func freeAddress(t *testing.T) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer listener.Close()
	return listener.Addr().String()
}

// serve starts a server, and returns once it listens. Stopping it flushes its logs.
func serve(t *testing.T, address, program string, args ...string) (stop func()) {
	t.Helper()
	ctx, cancel := context.WithCancel(context.Background())
	cmd := exec.CommandContext(ctx, program, args...)
	var output strings.Builder
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &output, &output, 20*time.Second
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	must(t, cmd.Start())
	stop = func() { cancel(); _ = cmd.Wait() }
	t.Cleanup(stop)
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		if conn, err := net.Dial("tcp", address); err == nil {
			conn.Close()
			return stop
		}
	}
	stop()
	t.Fatalf("%s did not listen: %s", program, &output)
	return nil
}

const (
	nginxLayout = `$msec $remote_addr $host "$request" $status $body_bytes_sent $request_time "$sent_http_content_range"`
	nginxConfig = `daemon off; master_process off; pid DIR/nginx.pid; events {}
http {
  client_body_temp_path DIR; proxy_temp_path DIR; fastcgi_temp_path DIR; uwsgi_temp_path DIR; scgi_temp_path DIR;
  log_format mine '` + nginxLayout + `';
  log_format json escape=json '{"msec":"$msec","remote_addr":"$remote_addr","request":"$request","status":$status,'
    '"body_bytes_sent":$body_bytes_sent,"request_time":$request_time,"http_range":"$http_range"}';
  access_log DIR/combined.log combined; access_log DIR/mine.log mine; access_log DIR/json.log json;
  server { listen ORIGIN; root DIR; }
}`
	squidConfig = `http_port PROXY
acl loopback dst 127.0.0.1
http_access allow loopback
http_access deny all
access_log stdio:DIR/squid.log squid
cache_log /dev/null
pid_filename none
netdb_filename none
pinger_enable off
dns_nameservers 127.0.0.1
visible_hostname localhost
shutdown_lifetime 0 seconds
`
)

// ffmpeg plays through Squid from nginx, so both log the same plays.
func TestRealServersGiveOneViewingAPlay(t *testing.T) {
	if testing.Short() {
		t.Skip("it encodes a video and starts two servers")
	}
	ffmpegPath, nginx, squid := testenv.Program(t, "ffmpeg"), testenv.Program(t, "nginx"), testenv.Program(t, "squid")
	// Under root, Squid writes its log as another user, who cannot enter t.TempDir.
	dir, err := os.MkdirTemp("", "servers")
	must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	must(t, os.Chmod(dir, 0o777))
	origin, proxy := freeAddress(t), freeAddress(t)
	ffmpeg := func(arguments string) {
		ctx, cancel := context.WithTimeout(t.Context(), patience)
		defer cancel()
		cmd := exec.CommandContext(ctx, ffmpegPath, strings.Fields("-v error -nostdin "+arguments)...)
		cmd.Dir, cmd.Env = dir, []string{"http_proxy=http://" + proxy}
		if output, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("ffmpeg %s: %v\n%s", arguments, err, output)
		}
	}
	for _, folder := range []string{"hls", "dash", "fmp4"} {
		must(t, os.Mkdir(filepath.Join(dir, folder), 0o755))
	}
	ffmpeg("-f lavfi -i testsrc2=d=24:s=320x180:r=10 -f lavfi -i sine=d=24:r=16000 -c:v libx264 -preset ultrafast -b:v 1M -g 20 -c:a aac index-last.mp4")
	ffmpeg("-i index-last.mp4 -c copy -movflags faststart index-first.mp4 -c copy -hls_time 2 -hls_playlist_type vod hls/index.m3u8 " +
		"-c copy -seg_duration 2 dash/manifest.mpd -c copy -hls_time 2 -hls_playlist_type vod -hls_segment_type fmp4 fmp4/index.m3u8")

	fill := strings.NewReplacer("DIR", dir, "ORIGIN", origin, "PROXY", proxy)
	must(t, os.WriteFile(dir+"/nginx.conf", []byte(fill.Replace(nginxConfig)), 0o644))
	must(t, os.WriteFile(dir+"/squid.conf", []byte(fill.Replace(squidConfig)), 0o644))
	stopNginx := serve(t, origin, nginx, "-e", "stderr", "-c", dir+"/nginx.conf")
	stopSquid := serve(t, proxy, squid, "-N", "-n", fmt.Sprint("test", os.Getpid()), "-f", dir+"/squid.conf")

	var want []string
	for _, play := range []struct{ seek, file string }{
		{"", "hls/index.m3u8"}, {"", "dash/manifest.mpd"}, {"-ss 12", "index-last.mp4"}, {"-ss 16", "index-first.mp4"},
		{"-ss 14", "hls/index.m3u8"}, {"-ss 10", "dash/manifest.mpd"}, {"", "fmp4/index.m3u8"},
	} {
		ffmpeg(fmt.Sprintf("%s -i http://%s/%s -c copy -f null -", play.seek, origin, play.file))
		want = append(want, videoOf(play.file))
	}
	stopSquid()
	stopNginx()

	for log, format := range map[string]string{"combined.log": "", "json.log": "", "mine.log": nginxLayout, "squid.log": ""} {
		trace, err := traces.Read([]string{filepath.Join(dir, log)}, traces.Options{Format: format, Strict: true, SegmentDuration: 2 * time.Second})
		must(t, err)
		checkTrace(t, trace)
		var got []string
		for _, v := range trace.Viewings {
			got = append(got, videoOf(trace.Objects[v.Parts[0].Object].Name))
		}
		if !slices.Equal(got, want) {
			t.Fatalf("%s gives %q, want %q:\n%s", log, got, want, transcript(trace))
		}
		for _, v := range trace.Viewings[:2] {
			if length := v.Length(); length < 23*time.Second || length > 27*time.Second {
				t.Errorf("%s: a whole play of 24 s lasts %v", log, length)
			}
		}
		// The last request of a play that seeks two thirds in starts about there.
		parts := trace.Viewings[3].Parts
		last := parts[len(parts)-1]
		if share := float64(last.Offset) / float64(trace.Objects[last.Object].Size); (log == "mine.log" || log == "json.log") && (share < 0.5 || share > 0.8) {
			t.Errorf("%s: the seek is at %.2f of the file: %v", log, share, parts)
		}
	}
}

// videoOf is a segment's folder, or a whole file's name.
func videoOf(name string) string {
	first, _, _ := strings.Cut(strings.TrimPrefix(path.Clean(name), "/"), "/")
	return first
}
