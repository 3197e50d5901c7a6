//go:build linux

package traces_test

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"testbed/internal/testenv"
	"testbed/traces"
)

// Two clients play each of ffmpeg's packagings twice from nginx, which has a port for each client and logs that as its name.
func TestRealPackagingsGiveOneTitleEach(t *testing.T) {
	if testing.Short() {
		t.Skip("it encodes a video and starts a server")
	}
	const config = `daemon off; master_process off; pid DIR/nginx.pid; events {}
http {
  client_body_temp_path DIR; proxy_temp_path DIR; fastcgi_temp_path DIR; uwsgi_temp_path DIR; scgi_temp_path DIR;
  log_format plain 'port$server_port - - [$time_local] "$request" $status $body_bytes_sent "-" "$http_user_agent"';
  log_format exact 'port$server_port - - [$time_local] "$request" $status $body_bytes_sent "-" "$http_user_agent" "$sent_http_content_range"';
  access_log DIR/plain.log plain; access_log DIR/exact.log exact;
  server { listen FIRST; listen SECOND; root DIR; }
}`
	const hls, dash = "-hls_time 2 -hls_playlist_type vod ", "-seg_duration 2 "
	packagings := []struct{ flags, manifest string }{
		{hls, "ts/index.m3u8"}, {hls + "-hls_segment_type fmp4", "fmp4/index.m3u8"}, {hls + "-hls_flags single_file", "onets/index.m3u8"},
		{dash + "-use_timeline 0", "template/a.mpd"}, {dash + "-media_seg_name chunk-$RepresentationID$-$Time$.m4s", "timeline/a.mpd"},
		{dash + "-single_file 1", "onemp4/a.mpd"},
	}
	ffmpegPath, nginx, dir := testenv.Program(t, "ffmpeg"), testenv.Program(t, "nginx"), t.TempDir()
	ffmpeg := func(arguments string) {
		ctx, cancel := context.WithTimeout(t.Context(), patience)
		defer cancel()
		cmd := exec.CommandContext(ctx, ffmpegPath, strings.Fields("-v error -nostdin "+arguments)...)
		cmd.Dir, cmd.Env = dir, []string{}
		if output, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("ffmpeg %s: %v\n%s", arguments, err, output)
		}
	}
	ffmpeg("-f lavfi -i testsrc2=d=12:s=160x90:r=10 -f lavfi -i sine=d=12:r=16000 -c:v libx264 -preset ultrafast -b:v 300k -g 20 -c:a aac -b:a 24k a.mp4")
	outputs := "-i a.mp4"
	for _, p := range packagings {
		must(t, os.Mkdir(filepath.Join(dir, filepath.Dir(p.manifest)), 0o755))
		outputs += fmt.Sprintf(" -c copy %s %s", p.flags, p.manifest)
	}
	ffmpeg(outputs)
	first, second := freeAddress(t), freeAddress(t)
	fill := strings.NewReplacer("DIR", dir, "FIRST", first, "SECOND", second)
	must(t, os.WriteFile(dir+"/nginx.conf", []byte(fill.Replace(config)), 0o644))
	stop := serve(t, second, nginx, "-e", "stderr", "-c", dir+"/nginx.conf")
	for _, p := range packagings {
		for _, address := range []string{first, second, first, second} {
			ffmpeg(fmt.Sprintf("-i http://%s/%s -c copy -f null -", address, p.manifest))
		}
	}
	stop()

	for _, log := range []string{"plain.log", "exact.log"} {
		trace, err := traces.Read([]string{filepath.Join(dir, log)}, traces.Options{Strict: true, SegmentDuration: 2 * time.Second})
		must(t, err)
		checkTrace(t, trace)
		if len(trace.Titles) != len(packagings) || len(trace.Viewings) != 4*len(packagings) || len(trace.Clients) != 2 {
			t.Fatalf("%s gives\n%s\n%s", log, outline(trace), transcript(trace))
		}
		wantNear(t, log+"'s bound", 1-float64(trace.DistinctBytes())/float64(trace.Bytes()), 0.75, 0.01)
		for i, v := range trace.Viewings {
			title, hasSound := trace.Titles[v.Title], strings.HasSuffix(packagings[i/4].manifest, ".mpd")
			// ffmpeg does not play all of each, so the server's log says how long a play was. The sound may outlast the picture.
			seconds := 2 * float64(pictureSegments(t, dir, filepath.Dir(packagings[i/4].manifest))) / 4
			if extra := v.Length().Seconds() - seconds; seconds < 4 || extra < -0.1 || extra > 2.1 {
				t.Errorf("%s: a play of %v s of %s lasts %v", log, seconds, title.Name, v.Length())
			}
			if v.Title != i/4 || title.Live || len(title.Renditions) != 1 || (len(title.Audio) == 1) != hasSound {
				t.Fatalf("%s: viewing %d is of %s, in\n%s", log, i, title.Name, outline(trace))
			}
		}
	}
}

// pictureSegments counts a folder's responses that are too large to be sound or a manifest.
func pictureSegments(t *testing.T, dir, folder string) (count int) {
	t.Helper()
	log, err := os.ReadFile(dir + "/plain.log")
	must(t, err)
	for line := range strings.Lines(string(log)) {
		fields := strings.Fields(line)
		if strings.HasPrefix(fields[6], "/"+folder+"/") && testenv.Must(strconv.Atoi(fields[9])) > 30000 {
			count++
		}
	}
	return count
}
