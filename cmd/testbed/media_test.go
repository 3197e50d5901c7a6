//go:build linux

package main

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"strings"
	"testing"

	"testbed/internal/testenv"
)

func TestFFmpegDecodesTheSameFramesThroughSchemes(t *testing.T) {
	ffmpeg, files := testenv.Program(t, "ffmpeg"), t.TempDir()
	local := func(args string) string {
		cmd := exec.Command(ffmpeg, strings.Fields("-nostdin -v error "+args)...)
		cmd.Dir, cmd.Stderr = files, os.Stderr
		output, err := cmd.Output()
		if err != nil {
			t.Fatal(err)
		}
		return string(output)
	}
	// The MP4 has its index at the end, so the player must seek.
	local("-f lavfi -i testsrc2=size=320x180:rate=25:duration=4 -c:v mpeg4 -q:v 3 -g 25 movie.mp4")
	local("-i movie.mp4 -c:v mpeg2video -q:v 3 -g 25 -hls_time 1 -hls_playlist_type vod stream.m3u8")
	want := map[string]string{"movie.mp4": local("-i movie.mp4 -f framemd5 -"), "stream.m3u8": local("-i stream.m3u8 -f framemd5 -")}
	for _, scheme := range []string{"proxy", "prop", "domical"} {
		t.Run(scheme, func(t *testing.T) {
			t.Parallel()
			d := newWorkdir(t)
			lab := d.lab("uk-home", "--scheme", scheme, "--media", files, "--proxy-cache", "100%", "--client-cache", "100%", "--out", "run")
			originServed := func() int {
				log, _ := os.ReadFile(d.path("run/logs/origin.log"))
				return strings.Count(string(log), `"served"`)
			}
			var served []int
			for _, node := range []string{"dev0", "dev5"} {
				for name, frames := range want {
					got := d.run("lab", "exec", lab, node, "--", ffmpeg, "-nostdin", "-v", "error", "-i", "http://localhost/"+name, "-f", "framemd5", "-")
					if got != frames || strings.Count(got, "\n0,") != 100 {
						t.Errorf("%s on %s decoded as\n%s\nwant\n%s", name, node, got, frames)
					}
				}
				served = append(served, originServed())
			}
			if served[1] >= 2*served[0] {
				t.Errorf("the origin had served %v requests after each device: nothing came from a store", served)
			}
		})
	}
}

func TestReplayOfRealFiles(t *testing.T) {
	d := newWorkdir(t)
	if err := os.Mkdir(d.path("media"), 0o755); err != nil {
		t.Fatal(err)
	}
	// Enough passes through a small store for its disk to be swept, and the hot file stays in it.
	const size = 3_000_000
	rows, random := "", rand.NewChaCha8([32]byte{})
	for i := range 8 {
		data := make([]byte, size)
		_, _ = random.Read(data)
		d.write(fmt.Sprint("media/", i), string(data))
		rows += fmt.Sprintf("%d,tv,%d,%d,8000000,0,%[3]d\n%d,tv,0,%[3]d,8000000,0,%[3]d\n", i*100, i, size, i*100+50)
	}
	flags := []string{"--topology", d.viaProxy("rate: 200mbit", "rate: 200mbit"), "--media", "media", "--proxy-cache", "7MB", "--speed", "1"}
	for from, want := range map[string]int{"0s": 8 * size, "640s": size} {
		r := d.anyVerdict("run"+from, append(flags, d.trace(rows), "--from", from)...)
		if r.FailedViewings > 0 || int(r.OriginBytes) != want {
			t.Errorf("from %s the origin sent %d bytes, want %d: %q", from, r.OriginBytes, want, r.Warnings)
		}
	}
	for row, want := range map[string]string{"0,tv,absent,5,8000,0,5\n": "has no file", "0,tv,1,4000000,8000,0,4000000\n": "has 3000000 bytes"} {
		p := d.start(append([]string{"replay", d.trace(row)}, flags...)...)
		if p.expect(2); !strings.Contains(p.stderr.String(), want) {
			t.Errorf("got %q, want %q", &p.stderr, want)
		}
	}
}

func TestAPlayerCommandTakesTheBuiltInOnesPlace(t *testing.T) {
	ffmpeg, d := testenv.Program(t, "ffmpeg"), newWorkdir(t)
	if err := os.Mkdir(d.path("media"), 0o755); err != nil {
		t.Fatal(err)
	}
	d.write("media/it's $(not) a video", "text")
	local := exec.Command("/bin/sh", "-c", `$0 -v error -f lavfi -i testsrc2=size=320x180:rate=25:duration=3 -c:v mpeg2video -g 25 -hls_time 1 -hls_playlist_type vod media/s.m3u8 &&
		$0 -v error -i media/s.m3u8 -f framemd5 want && cat media/s* | wc -c`, ffmpeg)
	local.Dir = d.dir
	size, err := local.Output()
	if err != nil {
		t.Fatal(err)
	}
	r := d.anyVerdict("run", d.trace("0,tv,s.m3u8,1,500000,0,1\n100,tv,s.m3u8,1,500000,0,1\n200,tv,it's $(not) a video,1,500000,0,1\n"),
		"--topology", d.viaProxy("rate: 20mbit", "rate: 20mbit"), "--media", "media", "--proxy-cache", "100%",
		"--player", ffmpeg+" -v error -i {{.URL}} -f framemd5 got{{.Viewing}}")
	want, _ := os.ReadFile(d.path("want"))
	for _, name := range []string{"got1", "got2"} {
		if got, _ := os.ReadFile(d.path(name)); string(got) != string(want) {
			t.Errorf("%s differs from the files' frames", name)
		}
	}
	if fmt.Sprint(int(r.OriginBytes)-len("text")) != strings.TrimSpace(string(size)) || r.BytesDelivered != 2*r.OriginBytes-4 || r.ByteHitBound != r.ByteHitRatio {
		t.Errorf("the stream has %s bytes, and the figures are %+v", size, r.Figures)
	}
	if r.FailedViewings != 1 || !strings.Contains(strings.Join(r.Warnings, " "), "the player failed") {
		t.Errorf("%d viewings failed: %q", r.FailedViewings, r.Warnings)
	}
}
