//go:build linux

package main

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"testbed/analysis"
	"testbed/internal/network/wire"
	"testbed/internal/testenv"
)

// packageForCapture has ffmpeg write 12 s of two rungs and their sound in four layouts, and returns the manifests.
func (d *workdir) packageForCapture(ffmpeg string) (manifests []string) {
	run := func(arguments string) {
		cmd := exec.Command(ffmpeg, strings.Fields("-v error "+arguments)...)
		for i, argument := range cmd.Args {
			cmd.Args[i] = strings.ReplaceAll(argument, "+", " ")
		}
		cmd.Dir = d.dir
		if out, err := cmd.CombinedOutput(); err != nil {
			d.Fatalf("%v: %s", err, out)
		}
	}
	run("-f lavfi -i testsrc=s=160x90:r=10:d=12 -f lavfi -i sine=d=12 -map 0 -map 0 -map 1 -c:v libx264 -g 20 " +
		"-sc_threshold 0 -c:a aac -b:v:0 60k -b:v:1 200k -b:a 32k source.mp4")
	const hls = "-f hls -hls_time 2 -hls_playlist_type vod -master_pl_name master.m3u8 " +
		"-var_stream_map v:0,agroup:a+v:1,agroup:a+a:0,agroup:a "
	for manifest, arguments := range map[string]string{
		"one/master.m3u8":   hls + "one/v%v.m3u8",
		"two/master.m3u8":   hls + "-hls_segment_type fmp4 -hls_segment_filename two/v%v_%d.mp4 two/v%v.m3u8",
		"three/master.m3u8": hls + "-hls_segment_type fmp4 -hls_flags single_file three/v%v.m3u8",
		"four/film.mpd":     "-f dash -seg_duration 2 -adaptation_sets id=0,streams=v+id=1,streams=a four/film.mpd",
	} {
		folder, _, _ := strings.Cut(manifest, "/")
		if err := os.Mkdir(d.path(folder), 0o700); err != nil {
			d.Fatal(err)
		}
		run("-i source.mp4 -map 0 -c copy " + arguments)
		manifests = append(manifests, manifest)
	}
	return manifests
}

func TestEachPlaybackByFFmpegInACaptureIsOneViewing(t *testing.T) {
	nginx, ffmpeg := testenv.Program(t, "nginx"), testenv.Program(t, "ffmpeg")
	needRoot(t)
	d := newWorkdir(t)
	manifests := d.packageForCapture(ffmpeg)
	lab := d.lab(d.oneLink("rate: 40mbit, delay: 1ms"))
	in := func(node string, command ...string) []string {
		return append([]string{"lab", "exec", lab, node, "--"}, command...)
	}
	d.start(in("origin", nginx, "-e", "stderr", "-p", d.dir, "-c", d.write("nginx.conf", nginxConfiguration))...)
	tcpdump := d.start(in("tv", "/bin/sh", "-c", `echo $$ >pid; exec "$0" -i any -Z root -B 16384 -U -w - tcp >tv.pcap`,
		testenv.Program(t, "tcpdump"))...)
	eventually(t, "nginx listens and tcpdump captures", func() bool {
		info, err := os.Stat(d.path("tv.pcap"))
		return err == nil && info.Size() > 0 && strings.Contains(d.run(in("origin", "/bin/cat", "/proc/net/tcp")...), "0000:0050 ")
	})
	for _, manifest := range manifests {
		url := "http://" + wire.Address(0).String() + "/" + manifest
		d.run(in("tv", ffmpeg, "-nostdin", "-v", "error", "-i", url, "-map", "0:v:1", "-map", "0:a:0", "-c", "copy", "-f", "null", "-")...)
	}

	type document struct {
		Viewings  int
		Playbacks []struct {
			Title    string
			Played   float64 `json:"played_s"`
			Segments []struct{ Rung int }
		}
	}
	var found document
	eventually(t, "tcpdump has written four playbacks of 12 s", func() bool {
		found = decode[document](d, d.run("analyze", "tv.pcap", "--json"))
		return found.Viewings >= len(manifests) && found.Playbacks[found.Viewings-1].Played >= 12
	})
	d.run(in("tv", "/bin/sh", "-c", "read pid <pid; kill $pid")...)
	tcpdump.status()
	for _, p := range found.Playbacks {
		if found.Viewings != len(manifests) || p.Played != 12 || len(p.Segments) != 6 || p.Segments[5].Rung != 1 {
			t.Errorf("one of %d viewings is %+v", found.Viewings, p)
		}
	}
	for _, rule := range []string{"log", "bola"} {
		got := decode[analysis.Results](d, d.run("simulate", "tv.pcap", "--abr", rule, "--json"))
		if got.Viewings != len(manifests) || got.FailedViewings > 0 || got.MeanBitrate == 0 {
			t.Errorf("simulated with %s: %+v", rule, got.Figures)
		}
	}
}
