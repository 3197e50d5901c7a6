package traces_test

import (
	"fmt"
	"path"
	"strconv"
	"strings"
	"testing"
	"time"

	"testbed/traces"
	"testbed/units"
)

// combined writes a log from lines of "second client[/agent] path status bytes [first-last/size]".
func combined(script string) string {
	var log strings.Builder
	for line := range strings.Lines(unindent(script)) {
		f := strings.Fields(line)
		second, _ := strconv.Atoi(f[0])
		client, agent, _ := strings.Cut(f[1], "/")
		fmt.Fprintf(&log, `%s - - [%s] "GET %s HTTP/1.1" %s %s "-" "%s"`,
			client, sampleDownloads[0].start.Add(time.Duration(second)*time.Second).Format(ncsaTime), f[2], f[3], f[4], agent)
		if len(f) > 5 {
			fmt.Fprintf(&log, ` "bytes %s"`, f[5])
		}
		log.WriteByte('\n')
	}
	return log.String()
}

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
		t.Run(name, func(t *testing.T) { wantTranscript(t, read(t, combined(c.script), traces.Options{}), c.want) })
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
		var log strings.Builder
		for i, size := range c.sizes {
			fmt.Fprintf(&log, "1700000000.%03d 1 10.0.0.9 TCP_MISS/206 %d GET http://h/m.mp4 - HIER_DIRECT/10.0.0.1 video/mp4\n", 10*i, size)
		}
		if trace := read(t, log.String(), traces.Options{}); len(trace.Viewings) != c.viewings {
			t.Errorf("%s: want %d viewings:\n%s", name, c.viewings, transcript(trace))
		}
	}
}

// fetches writes a log in which one player fetches a path each second; "+N" waits for N more.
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
	return combined(script.String())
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
			trace := read(t, fetches(c.paths), traces.Options{})
			var parts []int
			for _, v := range trace.Viewings {
				parts = append(parts, len(v.Parts))
			}
			if got := fmt.Sprint(parts); got != c.want {
				t.Errorf("got %s, want %s:\n%s", got, c.want, transcript(trace))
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
		opts traces.Options
		want time.Duration
	}{
		"by pace":    {traces.Options{}, 80 * time.Second},
		"by flag":    {traces.Options{SegmentDuration: 2 * time.Second}, 40 * time.Second},
		"by bitrate": {traces.Options{Bitrate: units.Mbit}, units.Mbit.Time(10*500003 + 10*2000003 + 20*64003)},
	} {
		trace := read(t, combined(script), c.opts)
		v := trace.Viewings[0]
		if len(trace.Viewings) != 1 || (v.Length()-c.want).Abs() > time.Millisecond {
			t.Errorf("%s: %d viewings, the first of %v; want one of %v", name, len(trace.Viewings), v.Length(), c.want)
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
	trace := read(t, combined(script), traces.Options{})
	if len(trace.Viewings) != 2 || len(trace.Objects) != 12 || 2*trace.DistinctBytes() != trace.Bytes() {
		t.Errorf("%d objects:\n%s", len(trace.Objects), transcript(trace))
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
		trace := read(t, combined(c.script), traces.Options{Include: c.include})
		var got []string
		for _, v := range trace.Viewings {
			got = append(got, path.Base(trace.Objects[v.Parts[0].Object].Name))
		}
		if lines := strings.Count(c.script, "\n"); strings.Join(got, " ") != c.want || len(got)+skipped(trace, "") != lines {
			t.Errorf("--include %q replays %q and skips %v; want %q", c.include, got, trace.Skipped, c.want)
		}
	}
	wantAssumption(t, read(t, combined(pages), traces.Options{}), "everything")
}

func TestSignedURLsAreOneObject(t *testing.T) {
	log := combined(`
		0 a /m.mp4?Expires=1&Signature=SECRET1&id=1 200 10
		1 a /m.mp4?Expires=2&Signature=SECRET2&id=2 200 10
		2 a /exp=1~hmac=SECRET3/m.mp4 200 10
		3 a /m.mp4;jsessionid=SECRET4 200 10
		4 a /get.php?key=SECRET5&file=x.mp4 200 10
		5 a /get.php?file=y.mp4&key=SECRET6 200 10`)
	wantTranscript(t, read(t, log, traces.Options{}), `
		0s a /m.mp4[0+10]
		1s a /m.mp4[0+10]
		2s a /m.mp4[0+10]
		3s a /m.mp4[0+10]
		4s a /get.php?file=x.mp4[0+10]
		5s a /get.php?file=y.mp4[0+10]`)
	if trace := read(t, log, traces.Options{QueryKeys: []string{"id"}}); trace.Objects[1].Name != "/m.mp4?id=2" {
		t.Errorf("with --query-keys id: %v", trace.Objects)
	}
	_, err := tryRead(t, "time,client,object,size\n0,a,b,/m.mp4?token=SECRET\n", traces.Options{Strict: true})
	if wantRefusal(t, err, ":2"); strings.Contains(err.Error(), "SECRET") {
		t.Errorf("the token is in %q", err)
	}
}
