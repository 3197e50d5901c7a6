package assemble

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"testbed/internal/testenv"
	"testbed/traces/internal/record"
	"testbed/units"
)

func TestRanges(t *testing.T) {
	for name, c := range map[string]struct{ script, want string }{
		"downloads are separate viewings": {`
			0 a /m.mp4 200 5003
			1 a /m.mp4 200 2048`, `
			0s a /m.mp4[0+5003]
			1s a /m.mp4[0+2048]`},
		"chunks follow each other": {`
			0 a /m.mp4 206 1048576
			4 a /m.mp4 206 1048576
			8 a /m.mp4 206 777`, `
			0s a /m.mp4[0+2097929]`},
		"a range of an odd size after a cut-off one is a seek": {`
			0 a /m.mp4 200 9000017
			5 b /m.mp4 206 65536
			9 b /m.mp4 206 1000017`, `
			0s a /m.mp4[0+9000017]
			5s b /m.mp4[0+65536] /m.mp4[8000000+1000017]`},
		"a whole file again is a new viewing": {`
			0 a /m.mp4 206 900017
			9 a /m.mp4 206 900017`, `
			0s a /m.mp4[0+900017]
			9s a /m.mp4[0+900017]`},
		"logged offsets are kept, and reading the index is not the end": {`
			0 a /m.mp4 206 2 0-1/9000
			0 a /m.mp4 206 100 8900-8999/9000
			1 a /m.mp4 206 500 0-8999/9000
			5 a /m.mp4 206 4000 5000-8999/9000
			9 a /m.mp4 206 700 0-8999/9000`, `
			0s a /m.mp4[0+2] /m.mp4[8900+100] /m.mp4[0+500] /m.mp4[5000+4000]
			9s a /m.mp4[0+700]`},
		"silence, or another player, is another viewing": {`
			0 a/tv /m.mp4 206 1000
			1 a/phone /m.mp4 206 1000
			2 a/tv /m.mp4 206 1000
			900 a/tv /m.mp4 206 1000`, `
			0s a /m.mp4[0+2000]
			1s a /m.mp4[0+1000]
			15m0s a /m.mp4[0+1000]`},
		"a file that was replaced is another object": {`
			0 a /m.mp4 206 10 0-9/10
			1 b /m.mp4 206 20 0-19/20
			2 c /m.mp4 206 20 0-19/20`, `
			0s a /m.mp4[0+10]
			1s b /m#2.mp4[0+20]
			2s c /m#2.mp4[0+20]`},
		"tracks in single files share their manifest's viewing": {`
			0 a /d/x.mpd 200 900
			0 a /d/picture.mp4 206 4000 0-3999/8000
			0 a /d/sound.m4a 206 400 0-399/800
			4 a /d/picture.mp4 206 4000 4000-7999/8000
			9 a /d/x.mpd 200 900
			9 a /d/picture.mp4 206 4000 0-3999/8000
			9 a /d/sound.m4a 206 400 0-399/800`, `
			0s a /d/picture.mp4[0+4000] /d/sound.m4a[0+400] /d/picture.mp4[4000+4000]
			9s a /d/picture.mp4[0+4000] /d/sound.m4a[0+400]`},
	} {
		t.Run(name, func(t *testing.T) { assemble(t, c.script, Settings{}).want(t, c.want) })
	}
}

func TestAReturnFromTheIndexIsNoNewViewing(t *testing.T) {
	// Squid logs no offsets, and logs a request that the player gave up as whole if the socket's buffer took it all.
	for name, c := range map[string]struct {
		sizes    []int
		viewings int
	}{
		"the index in between":   {[]int{2473799, 8688, 2473752, 1241565}, 1},
		"the index logged first": {[]int{8688, 2473799, 2473752}, 1},
		"two such plays":         {[]int{2473799, 8688, 2473752, 2473799, 8688, 2473752}, 2},
		"no index":               {[]int{2473799, 2473799}, 2},
	} {
		var records []record.Record
		for i, size := range c.sizes {
			r := parseScript(fmt.Sprintf("0 a /m.mp4 206 %d", size))[0]
			r.Start, r.Traits = time.Duration(10*i)*time.Millisecond, record.WithHeaders
			records = append(records, r)
		}
		if got := assembleRecords(t, records, Settings{}); len(got.viewings) != c.viewings {
			t.Errorf("%s: want %d viewings:\n%s", name, c.viewings, got)
		}
	}
}

// fetches writes a script in which one player fetches a path each second; "+N" waits for N more.
func fetches(paths string) string {
	var script strings.Builder
	second := 0
	for _, name := range strings.Fields(paths) {
		if wait, found := strings.CutPrefix(name, "+"); found {
			n, _ := strconv.Atoi(wait)
			second += n
			continue
		}
		fmt.Fprintf(&script, "%d a /%s 200 100003\n", second, name)
		second++
	}
	return script.String()
}

func TestSegments(t *testing.T) {
	for name, c := range map[string]struct {
		paths string
		// want is the number of parts of each viewing.
		want string
	}{
		"one play with seeks":    {"v/i.m3u8 v/s0.ts v/s1.ts v/s40.ts v/s41.ts v/s0.ts", "[5]"},
		"no manifest":            {"v/s0.ts v/s1.ts v/s2.ts", "[3]"},
		"played again":           {"v/i.m3u8 v/s0.ts v/s1.ts v/i.m3u8 v/s0.ts v/s1.ts", "[2 2]"},
		"resumed elsewhere":      {"v/i.m3u8 v/s0.ts v/s1.ts v/i.m3u8 v/s30.ts v/s31.ts", "[2 2]"},
		"after a silence":        {"v/s0.ts v/s1.ts +400 v/s2.ts", "[2 1]"},
		"a thumbnail's fetch":    {"v/i.m3u8 v/s0.ts v/s1.ts v/s2.ts v/i.m3u8 v/s0.ts v/s3.ts v/s4.ts", "[6]"},
		"two players in turn":    {"v/i.m3u8 v/s0.ts v/s1.ts v/s2.ts v/i.m3u8 v/s0.ts v/s3.ts v/s1.ts v/s4.ts v/s2.ts", "[5 3]"},
		"two videos in a folder": {"v/cats.m3u8 v/cats0.ts v/cats1.ts v/dogs.m3u8 v/dogs0.ts v/dogs1.ts", "[2 2]"},
		"numbered videos":        {"v/1/s0.ts v/1/s1.ts v/2/s0.ts v/2/s1.ts video1/s0.ts video2/s0.ts", "[2 2 1 1]"},
		"videos side by side":    {"v/x/s0.ts v/y/s0.ts v/x/s1.ts v/y/s1.ts v/x/s2.ts v/y/s2.ts", "[3 3]"},
		"switch by folder":       {"v/m.m3u8 v/360p/i.m3u8 v/360p/s0.ts v/720p/i.m3u8 v/720p/s1.ts v/720p/s2.ts v/360p/s3.ts", "[4]"},
		"switch by suffix":       {"v/film_800k_001.ts v/film_800k_002.ts +20 v/film_2500k_003.ts v/film_2500k_050.ts", "[4]"},
		"switch to any name":     {"v/m.m3u8 v/red/s0.ts v/red/s1.ts +20 v/blue/i.m3u8 v/blue/s2.ts", "[3]"},
		"nginx-vod":              {"v/a.mp4/seg-1-v1-a1.ts v/a.mp4/seg-2-v1-a1.ts v/a.mp4/seg-3-f2-v1-a1.ts", "[3]"},
		"akamai":                 {"i/a/segment1_0_av.ts i/a/segment2_0_av.ts i/a/segment3_2_av.ts", "[3]"},
		"smooth": {"v.ism/Manifest v.ism/QualityLevels(400)/Fragments(video=0) v.ism/QualityLevels(64)/Fragments(audio=0) " +
			"v.ism/QualityLevels(400)/Fragments(video=20000000) v.ism/QualityLevels(900)/Fragments(video=40000000)", "[4]"},
		"dash twice": {strings.Repeat("d/m.mpd d/init-stream0.m4s d/chunk-stream0-00001.m4s d/init-stream1.m4s d/chunk-stream1-00001.m4s "+
			"d/chunk-stream0-00002.m4s d/chunk-stream1-00002.m4s ", 2), "[6 6]"},
		"dash by time":         {"d/m.mpd d/video/0.m4s d/audio/0.m4s d/video/180000.m4s d/audio/96256.m4s d/video/360000.m4s d/audio/192512.m4s", "[6]"},
		"dash in .mp4 files":   {"d/m.mpd d/0/init.mp4 d/0/1.mp4 d/1/init.mp4 d/1/1.m4a d/0/2.mp4 d/1/2.m4a d/0/3.mp4 d/1/3.m4a", "[8]"},
		"hashed names":         {"v/i.m3u8 v/9f86d081884c7d659a2f.ts v/60303ae22b998861bce3.ts v/fd61a03af4f77d870fc2.ts", "[3]"},
		"numbered whole files": {"talks/1.mp4 talks/2.mp4 talks/3.mp4", "[1 1 1]"},
		"live, wrapping round": {"l/i.m3u8 l/s7.ts l/i.m3u8 l/s8.ts l/i.m3u8 l/s9.ts l/i.m3u8 l/s10.ts l/i.m3u8 l/s0.ts l/i.m3u8 l/s1.ts", "[6]"},
	} {
		t.Run(name, func(t *testing.T) {
			trace := assemble(t, fetches(c.paths), Settings{})
			var parts []int
			for _, v := range trace.viewings {
				parts = append(parts, len(v.Parts))
			}
			if got := fmt.Sprint(parts); got != c.want {
				t.Errorf("got %s, want %s:\n%s", got, c.want, trace)
			}
		})
	}
}

func TestSegmentBitratesAddUpToTheTimePlayed(t *testing.T) {
	script := "0 a /d/m.mpd 200 900\n"
	for i := range 20 {
		// The player fills its buffer with five segments, then fetches one every four seconds.
		second, picture := max(i-4, 0)*4, map[bool]string{true: "360p/%d.m4s 200 500003", false: "720p/%d.m4s 200 2000003"}[i < 10]
		script += fmt.Sprintf("%d a /d/"+picture+"\n%[1]d a /d/audio/%[2]d.m4s 200 64003\n", second, i)
	}
	for name, c := range map[string]struct {
		opts Settings
		want time.Duration
	}{
		"by pace":    {Settings{}, 80 * time.Second},
		"by flag":    {Settings{SegmentDuration: 2 * time.Second}, 40 * time.Second},
		"by bitrate": {Settings{Bitrate: units.Mbit}, units.Mbit.Time(10*500003 + 10*2000003 + 20*64003)},
	} {
		trace := assemble(t, script, c.opts)
		v := trace.viewings[0]
		if len(trace.viewings) != 1 || (length(v)-c.want).Abs() > time.Millisecond {
			t.Errorf("%s: %d viewings, the first of %v; want one of %v", name, len(trace.viewings), length(v), c.want)
		}
		if switched := v.Parts[39].Bitrate > 3*v.Parts[0].Bitrate; switched == (c.opts.Bitrate > 0) {
			t.Errorf("%s: the bit rate goes from %v to %v", name, v.Parts[0].Bitrate, v.Parts[39].Bitrate)
		}
	}
}

func TestLiveSegmentNamesAreReused(t *testing.T) {
	script := ""
	for i := range 12 {
		for _, client := range []string{"a", "b"} {
			script += fmt.Sprintf("%d %s /l/i.m3u8 200 300\n%[1]d %[2]s /l/s%d.m4s 200 %d\n", 2*i, client, i%6, 500003+i)
		}
	}
	trace := assemble(t, script, Settings{})
	if len(trace.viewings) != 2 || !slices.Equal(trace.viewings[0].Parts, trace.viewings[1].Parts) {
		t.Fatalf("two viewers of one stream must share all of it:\n%s", trace)
	}
	if got := trace.String(); !strings.Contains(got, "/l/s0.m4s[0+500003]") || strings.Count(got, "#2.m4s") != 2*6 {
		t.Errorf("the second round of names must be new objects:\n%s", got)
	}
}

func TestWhatIsReplayed(t *testing.T) {
	const pages, audio = "0 a /index.html 200 900\n1 a /big.zip 200 90000000\n", "2 a /song.mp3 200 70000\n"
	const video = "3 a /v/clip.MOV 200 500\n4 a /watch/7 200 8000000\n5 a /watch/7 200 300\n6 a /api 200 40\n"
	for _, c := range []struct{ script, include, want string }{
		{pages + audio + video, "", "clip.MOV 7 7"},
		{pages + audio, "", "song.mp3"},
		{pages, "", "index.html big.zip"},
		{pages + audio + video, "all", "index.html big.zip song.mp3 clip.MOV 7 7 api"},
		{pages + audio + video, "*.mov, song.*", "song.mp3 clip.MOV"},
		{pages + audio + video, "/watch/*", "7 7"},
	} {
		trace := assemble(t, c.script, Settings{Include: c.include})
		var got []string
		for _, v := range trace.viewings {
			name, _ := trace.Object(v.Parts[0].Object)
			got = append(got, path.Base(name))
		}
		skipped := 0
		for _, s := range trace.notes.Skips() {
			skipped += s.Lines
		}
		if lines := strings.Count(c.script, "\n"); strings.Join(got, " ") != c.want || len(got)+skipped != lines {
			t.Errorf("--include %q replays %q and skips %v; want %q", c.include, got, trace.notes.Skips(), c.want)
		}
	}
	if said := assemble(t, pages, Settings{}).notes.Assumptions; !strings.Contains(said[0], "everything") {
		t.Errorf("a log with no media assumes %q", said)
	}
}

func TestViewingsComeInOrderOfTimeAndThenOfLine(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, span := range []int{1, 50, 1e8} {
		var script strings.Builder
		for i := range 300 {
			fmt.Fprintf(&script, "%d client%d /m.mp4 200 10\n", random.IntN(span), i)
		}
		got := assemble(t, script.String(), Settings{}).viewings
		inOrder := func(a, b Viewing) int { return cmp.Or(cmp.Compare(a.Start, b.Start), a.Client-b.Client) }
		if len(got) != 300 || !slices.IsSortedFunc(got, inOrder) {
			t.Errorf("over %d s: %v", span, got)
		}
	}
}

func TestFinishStopsAfterTheStepInWhichItIsCancelled(t *testing.T) {
	log := testenv.Must(New(Settings{}, &record.Notes{}))
	if err := log.Add(&parseScript("0 a /m.mp4 200 10")[0]); err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	steps := 0
	err := log.Finish(ctx, func(done, _ int) {
		steps = done
		cancel()
	})
	if !errors.Is(err, context.Canceled) || steps != 1 {
		t.Errorf("%v after %d steps", err, steps)
	}
}

func TestOnlyReplayedRequestsWithAStatusCountAsLoggedHits(t *testing.T) {
	records := parseScript("0 a /m.mp4 200 700\n1 b /m.mp4 200 300\n2 c /m.mp4 200 50\n3 a /i.m3u8 200 9")
	records[0].Cache, records[1].Cache, records[3].Cache = record.CacheMiss, record.CacheHit, record.CacheHit
	want := CacheTally{Requests: 2, HitRequests: 1, Bytes: 1000, HitBytes: 300}
	if got := assembleRecords(t, records, Settings{}).Logged; got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}
