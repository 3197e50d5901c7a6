//go:build linux

package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"testbed/analysis"
	"testbed/internal/testenv"
)

// makeLadder makes the title "film" in a new folder of media.
func makeLadder(t *testing.T, seconds string) string {
	testenv.Program(t, "ffmpeg")
	media := newWorkdir(t).dir
	script := filepath.Join(testenv.Root(), "scripts", "make-ladder")
	if output, err := exec.Command(script, filepath.Join(media, "film"), seconds).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	return media
}

// npmModules finds the players' packages on NODE_PATH, or in the repository's node_modules.
func npmModules(t *testing.T) string {
	var err error
	for _, folder := range append(filepath.SplitList(os.Getenv("NODE_PATH")), testenv.Root()+"/node_modules") {
		_, err = os.Stat(filepath.Join(folder, "hls.js"))
		if err == nil {
			return folder
		}
	}
	testenv.Unavailable(t, err)
	return ""
}

func stallsOver(p analysis.Playout, least analysis.Seconds) (count int, total analysis.Seconds) {
	for _, stall := range p.Stalls {
		if stall.To-stall.From > least {
			count++
			total += stall.To - stall.From
		}
	}
	return count, total
}

func TestPacketsShowWhatBrowsersPlayed(t *testing.T) {
	testenv.Program(t, "chromium")
	modules, media := npmModules(t), makeLadder(t, "30")
	// With these buffers neither player can ride out the step down, and both have segments left to climb on.
	for player, config := range map[string]string{
		"hls.js":  `{"maxBufferLength": 4, "maxMaxBufferLength": 4}`,
		"dash.js": `{"streaming": {"buffer": {"bufferTimeDefault": 6, "bufferTimeAtTopQuality": 6}}}`,
	} {
		t.Run(player, func(t *testing.T) {
			t.Parallel()
			d := newWorkdir(t)
			link := d.oneLink("rate_trace: 5s@2500kbit 10s@80kbit 100s@8mbit, " +
				"reverse_rate: 2mbit, delay: 10ms, queue: 30kB")
			trace := d.write("trace.csv", "time,client,object,position,watch_time\n0,tv,film,2,22\n")
			r := d.anyVerdict("run", trace, "--topology", link, "--media", media,
				"--player", player, "--player-script", modules, "--player-config", config)
			if r.FailedViewings > 0 || r.PlayerEvents == nil || r.PlayerEvents.Version == "" {
				t.Fatalf("the player's events are %+v: %q", r.PlayerEvents, r.Warnings)
			}
			packets, own := r.PlayerEvents.Viewings[0].Packets, r.PlayerEvents.Viewings[0].Player
			t.Logf("from packets: %v %+v\nthe player's own: %v %+v", *packets.Startup, packets, *own.Startup, own)
			if len(own.Rungs) != 11 || !slices.Equal(packets.Rungs, own.Rungs) || r.Switches < 2 {
				t.Error("want the same 11 rungs, and two switches or more")
			}
			// A stall of about half a second may fall on either side of that.
			count, total := stallsOver(own, 0.5)
			least, _ := stallsOver(packets, 0.7)
			most, _ := stallsOver(packets, 0.3)
			if count == 0 || count < least || count > most {
				t.Error("want the same stalls of over half a second, and at least one")
			}
			_, seen := stallsOver(packets, 0.5)
			near(t, "the time stalled", seen, total, 1)
			near(t, "the browser's own work before the start", *own.Startup-*packets.Startup, 1.5, 1.5)
			// What the player fetched beyond the end of its viewing counts too.
			if r.BytesDelivered != r.OriginBytes {
				t.Errorf("%d bytes were delivered, and the origin sent %d", r.BytesDelivered, r.OriginBytes)
			}
			if err := os.RemoveAll(d.path("run", "logs")); err != nil {
				t.Fatal(err)
			}
			again, _, err := analysis.AnalyzeRun(t.Context(), d.path("run"))
			if err != nil || !reflect.DeepEqual(again.PlayerEvents, r.PlayerEvents) {
				t.Errorf("analysed again, the run has other events: %v", err)
			}
		})
	}
}

func TestACommandIsMeasuredByTheSegmentsThatItFetches(t *testing.T) {
	testenv.Program(t, "curl")
	d, media := newWorkdir(t), makeLadder(t, "8")
	// It begins at the second segment, climbs once, and stops before the last.
	command := `echo {{.URL}}; for f in 0-00002 4-00002 2-00003 4-00003; do ` +
		`curl -sf -o /dev/null "$(dirname {{.URL}})/chunk-stream$f.m4s"; done`
	trace := d.write("trace.csv", "time,client,object\n0,tv,film/master.m3u8\n1,tv,film/manifest.mpd\n")
	r := d.anyVerdict("run", trace, "--topology", d.oneLink("rate: 50mbit"), "--media", media, "--player", command)
	if r.FailedViewings > 0 || r.Switches != 2 || r.WastedBytes > 0 || r.BytesDelivered != r.OriginBytes {
		t.Errorf("the figures are %+v: %q", r.Figures, r.Warnings)
	}
	near(t, "the mean bit rate", float64(r.MeanBitrate), 900e3, 20e3)
	for log, want := range map[string]string{"1.log": "/film/master.m3u8\n", "2.log": "/film/manifest.mpd\n"} {
		if got, _ := os.ReadFile(d.path("run/logs/_players", log)); !strings.HasSuffix(string(got), want) {
			t.Errorf("the player was given %q, want %q", got, want)
		}
	}
}
