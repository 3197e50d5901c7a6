package traces_test

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"testbed/internal/testenv"
	"testbed/traces"
	"testbed/units"
)

// packageAll has ffmpeg write 14 s of two rungs and their sound in each of its layouts, a folder each.
func packageAll(t *testing.T) (folder string, layouts []string) {
	if _, err := exec.LookPath("ffmpeg"); err != nil || testing.Short() {
		t.Skip("it needs ffmpeg, and a second")
	}
	folder = t.TempDir()
	ffmpeg := func(arguments string) {
		cmd := exec.Command("ffmpeg", strings.Fields("-v error "+arguments)...)
		for i, argument := range cmd.Args {
			cmd.Args[i] = strings.ReplaceAll(argument, "+", " ")
		}
		cmd.Dir = folder
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
	}
	const rates = "-b:v:0 60k -b:v:1 200k -b:a 32k "
	ffmpeg("-f lavfi -i testsrc=s=160x90:r=10:d=14 -f lavfi -i sine=d=14 -map 0 -map 0 -map 1 -c:v mpeg4 -g 20 " +
		"-c:a aac " + rates + "source.mp4")
	const hls = "-f hls -hls_time 4 -hls_playlist_type vod -master_pl_name master.m3u8 " +
		"-var_stream_map v:0,agroup:a+v:1,agroup:a+a:0,agroup:a "
	const dash = "-f dash -seg_duration 4 "
	for layout, arguments := range map[string]string{
		"ts":       hls + "-hls_segment_filename ts/v%v/seg%d.ts ts/v%v/index.m3u8",
		"fmp4":     hls + "-hls_segment_type fmp4 -hls_segment_filename fmp4/v%v_%d.m4s fmp4/v%v.m3u8",
		"ranges":   hls + "-hls_segment_type fmp4 -hls_flags single_file ranges/v%v.m3u8",
		"template": dash + "-use_timeline 0 template/manifest.mpd",
		"both":     dash + "-hls_playlist 1 both/manifest.mpd",
		"list":     dash + "-single_file 1 list/manifest.mpd",
		"indexed":  dash + "-single_file 1 -global_sidx 1 indexed/manifest.mpd",
	} {
		if err := os.Mkdir(filepath.Join(folder, layout), 0o700); err != nil {
			t.Fatal(err)
		}
		ffmpeg("-i source.mp4 -map 0 -c copy " + rates + arguments)
		layouts = append(layouts, layout)
	}
	slices.Sort(layouts)
	return folder, layouts
}

func TestWhatFfmpegPackages(t *testing.T) {
	folder, layouts := packageAll(t)
	opts := traces.Options{Titles: folder}
	for _, layout := range layouts {
		trace := readGiven(t, "time,client,object\n0,a,"+layout+"\n", opts)
		title := trace.Titles[0]
		durations := []time.Duration{4 * time.Second, 4 * time.Second, 4 * time.Second, 2 * time.Second}
		if len(title.Renditions) != 2 || len(title.Audio) != 1 || !slices.Equal(title.Durations, durations) {
			t.Fatalf("%s: %+v", layout, title)
		}
		for _, o := range trace.Objects {
			if size := testenv.Must(os.Stat(filepath.Join(folder, o.Name))).Size(); o.Size != units.Bytes(size) {
				t.Errorf("%s has %d bytes, and its file %d", o.Name, o.Size, size)
			}
		}
		wantLengths(t, trace, 14)

		// A server's log of that viewing, which shows only the top rung, gives the same title.
		log := "0 10.0.0.1 /vod/" + layout + "/manifest.mpd 200 900\n"
		for i, p := range trace.Viewings[0].Parts {
			o := trace.Objects[p.Object]
			log += fmt.Sprintf("%d 10.0.0.1 /vod/%s 206 %d %d-%d/%d\n",
				i, o.Name, p.Bytes, p.Offset, p.Offset+p.Bytes-1, o.Size)
		}
		served := readGiven(t, combined(log), opts)
		wantLengths(t, served, 14)
		for i, r := range title.Renditions {
			if got := served.Titles[0].Renditions[i]; !slices.Equal(sizesOf(served, got), sizesOf(trace, r)) {
				t.Errorf("%s from a log: %+v, want %+v", layout, got, r)
			}
		}
	}

	// A file's own index lists the segments that the MPD does.
	file := testenv.Must(os.ReadFile(filepath.Join(folder, "indexed/manifest-stream0.mp4")))
	index := fmt.Sprintf("%d-%d", bytes.Index(file, []byte("sidx"))-4, bytes.Index(file, []byte("moof"))-5)
	mpd := `<MPD mediaPresentationDuration="PT14S"><Period><AdaptationSet><Representation id="0" bandwidth="60000">` +
		`<BaseURL>https://cdn.example/v/f.mp4</BaseURL><SegmentBase indexRange="` + index + `"/>` +
		`</Representation></AdaptationSet></Period></MPD>`
	based := readGiven(t, "time,client,object\n0,a,f\n",
		traces.Options{Titles: folderOf(t, map[string]string{"f.mpd": mpd, "f.mp4": string(file)})})
	listed := readGiven(t, "time,client,object\n0,a,indexed\n", opts)
	got := based.Titles[0].Renditions[0].Offsets
	if want := listed.Titles[0].Renditions[0].Offsets; !slices.Equal(got, want) {
		t.Errorf("the index gives the offsets %d, and the MPD %d", got, want)
	}
}
