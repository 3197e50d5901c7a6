package traces_test

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"testbed/traces"
	"testbed/units"
)

// outline has a line for each title: "name [live] positions×duration: renditions + audio". A star marks an init segment.
func outline(trace *traces.Trace) string {
	var lines []string
	for _, title := range trace.Titles {
		line := title.Name
		if title.Live {
			line += " live"
		}
		if len(title.Durations) > 0 {
			line += fmt.Sprintf(" %d×%v", len(title.Durations), title.Durations[0])
		}
		line += ":"
		for i, r := range slices.Concat(title.Renditions, title.Audio) {
			if i == len(title.Renditions) {
				line += " +"
			}
			line += " " + r.Name
			if r.Init != traces.NoObject {
				line += "*"
			}
		}
		lines = append(lines, strings.TrimSpace(line))
	}
	return strings.Join(lines, "\n")
}

func wantOutline(t *testing.T, trace *traces.Trace, viewings int, want string) {
	t.Helper()
	if got := outline(trace); got != want || len(trace.Viewings) != viewings {
		t.Errorf("got %d viewings of\n%s\nwant %d of\n%s", len(trace.Viewings), got, viewings, want)
	}
}

// A packaging spells the names of one video. In them, N counts segments from 1, and T and U are times from 0.
type packaging struct{ manifest, inits, low, high, audio, want string }

// play has a client fetch twelve segments of four seconds, and switch up half way.
func (p packaging) play(client string, at int) string {
	script := fmt.Sprintf("%d %s %s 200 900\n", at, client, p.manifest)
	for _, init := range strings.Fields(p.inits) {
		script += fmt.Sprintf("%d %s %s 200 803\n", at, client, init)
	}
	for i := range 12 {
		fill := strings.NewReplacer("{N}", fmt.Sprint(i+1), "{T}", fmt.Sprint(i*360000), "{U}", fmt.Sprint(i*192000+i%2*256))
		picture, size := p.low, 400003
		if i >= 6 {
			picture, size = p.high, 1500003
		}
		script += fmt.Sprintf("%d %s %s 200 %d\n", at+4*i, client, fill.Replace(picture), size+i)
		if p.audio != "" {
			script += fmt.Sprintf("%d %s %s 200 %d\n", at+4*i, client, fill.Replace(p.audio), 32003+i)
		}
	}
	return script
}

func TestPackagers(t *testing.T) {
	const unified, smooth = "/v/a.ism/dash/a-", "/v/a.ism/QualityLevels"
	for name, p := range map[string]packaging{
		"Unified Streaming": {"/v/a.ism/.mpd", unified + "video=800000.dash " + unified + "audio_eng=64000.dash",
			unified + "video=800000-{T}.dash", unified + "video=3000000-{T}.dash", unified + "audio_eng=64000-{U}.dash",
			"/v/a.ism 12×4s: video-800000* video-3000000 + audio-eng-64000*"},
		"Smooth": {"/v/a.ism/Manifest", "", smooth + "(800000)/Fragments(video={T})", smooth + "(3000000)/Fragments(video={T})",
			smooth + "(64000)/Fragments(audio={U})", "/v/a.ism 12×4s: 800000-video 3000000-video + 64000-audio"},
		"Shaka": {"/v/a/a.mpd", "/v/a/h264_360p/init.mp4 /v/a/audio/init.mp4", "/v/a/h264_360p/{N}.m4s", "/v/a/h264_720p/{N}.m4s",
			"/v/a/audio/{N}.m4s", "/v/a 12×4s: h264-360p* h264-720p + audio*"},
		"Bento4": {"/v/a/stream.mpd", "/v/a/video/avc1/1/init.mp4 /v/a/audio/en/mp4a.40.2/init.mp4", "/v/a/video/avc1/1/seg-{N}.m4s",
			"/v/a/video/avc1/2/seg-{N}.m4s", "/v/a/audio/en/mp4a.40.2/seg-{N}.m4s",
			"/v/a 12×4s: video-avc1-1* video-avc1-2 + audio-en-mp4a-40-2*"},
		"ffmpeg": {"/v/a/a.mpd", "/v/a/init-stream0.m4s /v/a/init-stream2.m4s", "/v/a/chunk-stream0-{N}.m4s",
			"/v/a/chunk-stream1-{N}.m4s", "/v/a/chunk-stream2-{N}.m4s", "/v/a 12×4s: stream0* stream1 + stream2*"},
		"MediaPackage": {"/out/v1/a/index.mpd", "/out/v1/a/index_video_1_0_init.mp4", "/out/v1/a/index_video_1_0_{N}.mp4",
			"/out/v1/a/index_video_2_0_{N}.mp4", "/out/v1/a/index_audio_3_0_{N}.mp4", "/out/v1/a 12×4s: video-1-0* video-2-0 + audio-3-0"},
		"Wowza": {"/vod/smil:a.smil/playlist.m3u8", "", "/vod/smil:a.smil/media_w1234567_b800000_{N}.ts",
			"/vod/smil:a.smil/media_w1234567_b3000000_{N}.ts", "", "/vod/smil:a.smil 12×4s: b800000 b3000000"},
		"nginx-vod": {"/v/a.mp4/manifest.mpd", "/v/a.mp4/init-f1-v1-x3.mp4", "/v/a.mp4/fragment-{N}-f1-v1-x3.m4s",
			"/v/a.mp4/fragment-{N}-f2-v1-x3.m4s", "/v/a.mp4/fragment-{N}-f1-a1-x3.m4s", "/v/a.mp4 12×4s: f1-v1-x3* f2-v1-x3 + f1-a1-x3"},
		"any words": {"/v/a/all.m3u8", "", "/v/a/small/{N}.ts", "/v/a/large/{N}.ts", "", "/v/a 12×4s: small large"},
	} {
		t.Run(name, func(t *testing.T) {
			trace := read(t, combined(p.play("a", 0)+p.play("b", 100)), traces.Options{})
			wantOutline(t, trace, 2, p.want)
			wantNear(t, "seconds played", trace.Viewings[0].Length().Seconds(), 48, 0.01)
		})
	}
}

func TestLowLatencyParts(t *testing.T) {
	for pattern, want := range map[string]string{
		"/l/a/2M/filePart%d.%d.mp4":                      "/l/a live 80×250ms: 2M",
		"/l/a/720p/seg%d.m4s?part=%d&session=x":          "/l/a live 80×250ms: 720p",
		"/l/a/720p/segment_%d_part_%d.m4s":               "/l/a live 80×250ms: 720p",
		"/l/a/part_0_%d_%d_video_Ab3dE6gH_llhls.m4s":     "/l/a live 80×250ms: 0-video",
		"/l/a/0a1b2c3d4e5f_video1_part%[3]d.mp4?x=%[1]d": "/l/a live 80×250ms: video1",
	} {
		script := ""
		for i := range 80 {
			name, _, _ := strings.Cut(fmt.Sprintf(pattern, 300+i/4, i%4, 1200+i), "%!")
			script += fmt.Sprintf("%d a %s 200 %d\n", i/4, name, 60003+i)
		}
		wantOutline(t, read(t, combined(script), traces.Options{}), 1, want)
	}
}

// watches writes a client's fetches of the segments from one number up to another, one every four seconds.
func watches(client, pattern string, at, from, to int) (script string) {
	for i := from; i < to; i++ {
		script += fmt.Sprintf("%d %s %s 200 %d\n", at+4*(i-from), client, fmt.Sprintf(pattern, i), 400003+i%1000)
	}
	return script
}

func TestLiveIsKnownByWhereViewersComeIn(t *testing.T) {
	const name = "/c/one/s%d.ts"
	live := read(t, combined(watches("a", name, 0, 500, 510)+watches("b", name, 200, 550, 560)+watches("c", name, 402, 600, 610)), traces.Options{})
	wantOutline(t, live, 3, "/c/one live 110×4s:")
	window := live.Window(100*time.Second, time.Hour)
	checkTitles(t, window)
	if live.Titles[0].Began != -4*time.Second || window.Titles[0].Began != -104*time.Second || len(window.Titles[0].Durations) != 110 {
		t.Errorf("it began at %v, and in the window at %v", live.Titles[0].Began, window.Titles[0].Began)
	}
	resumed := read(t, combined(watches("a", name, 0, 50, 60)+watches("b", name, 200, 0, 10)+watches("c", name, 402, 70, 80)), traces.Options{})
	wantOutline(t, resumed, 3, "/c/one 80×4s:")
}

func TestNumbersThatComeRoundKeepTheirOrder(t *testing.T) {
	script := ""
	for i := range 15 {
		script += fmt.Sprintf("%d a /l/i.m3u8 200 300\n%[1]d a /l/s%d.m4s 200 %d\n", 2*i, (i+1)%6, 500003+i)
	}
	trace := read(t, combined(script), traces.Options{})
	wantOutline(t, trace, 1, "/l live 15×2s:")
	if objects := trace.Titles[0].Renditions[0].Objects; !slices.IsSorted(objects) {
		t.Errorf("the segments are in the order %v", objects)
	}
}

func TestHugeNumbersTakeNoRoom(t *testing.T) {
	script := watches("a", "/v/a/seg%d.ts", 0, 1, 3) + watches("a", "/v/a/seg%d.ts", 9, 999999999, 1000000000)
	wantOutline(t, read(t, combined(script), traces.Options{}), 1, "/v/a 4×6s:")
}

func TestNumberedVideosAreNotRenditions(t *testing.T) {
	script := watches("a", "/hls/video1/seg%d.ts", 0, 0, 9) + watches("b", "/hls/video2/seg%d.ts", 0, 0, 9)
	wantOutline(t, read(t, combined(script), traces.Options{}), 2, "/hls/video1 9×4s: video1\n/hls/video2 9×4s: video2")
}

func TestARarelyWatchedTitleHasTheServicesLadder(t *testing.T) {
	random, script := rand.New(rand.NewPCG(1, 1)), ""
	play := func(title string, segments int, size func() int) {
		for i := range segments {
			script += fmt.Sprintf("%d %s /v/%[2]s/720p/seg%d.ts 200 %d\n", 4*i, title, i, size())
		}
	}
	for _, title := range []string{"a", "b", "c", "d", "e"} {
		play(title, 60, func() int { return 800_001 + random.IntN(400_000) })
	}
	play("busy", 2, func() int { return 1_180_001 })
	play("cartoon", 2, func() int { return 300_001 })
	titles := read(t, combined(script), traces.Options{}).Titles
	wantNear(t, "a title of which two busy scenes were seen", float64(titles[5].Renditions[0].Bitrate), 2e6, 0.03)
	wantNear(t, "a title with a rate of its own", float64(titles[6].Renditions[0].Bitrate), 6e5, 0.001)
}

func TestRangesOfTrackFilesWithNoOffsets(t *testing.T) {
	script := ""
	for at, from := range map[int]int{0: 0, 100: 0, 200: 3} {
		script += fmt.Sprintf("%d c%[1]d /v/a/a.mpd 200 900\n%[1]d c%[1]d /v/a/a-0.mp4 206 801\n%[1]d c%[1]d /v/a/a-1.mp4 206 701\n", at)
		for i := from; i < 7; i++ {
			script += fmt.Sprintf("%d c%d /v/a/a-0.mp4 206 %d\n%[1]d c%[2]d /v/a/a-1.mp4 206 %[4]d\n", at+4*(i-from), at, 500003+7*i, 32003+i)
		}
	}
	trace := read(t, combined(script), traces.Options{})
	wantOutline(t, trace, 3, "/v/a/a: 0 + 1")
	if trace.DistinctBytes() != trace.Viewings[0].Bytes() {
		t.Errorf("%d distinct bytes in\n%s", trace.DistinctBytes(), transcript(trace))
	}
	wantNear(t, "seconds played", trace.Viewings[0].Length().Seconds(), 28, 0.01)
}

func TestCMCDIsBelieved(t *testing.T) {
	script := ""
	for i := range 3 {
		for _, session := range []string{"one", "two"} {
			// Nothing in the names says that these are segments, and a phone changes its address.
			const line = "%d %s /get/%s%c?CMCD=br%%3D%d%%2Ccid%%3D%%22Otters%%22%%2Cd%%3D2000%%2Cot%%3D%s%%2Csid%%3D%%22%s%%22 200 %d\n"
			client := []string{"wifi", "wifi", "mobile"}[i]
			script += fmt.Sprintf(line, i, client, "p", '1'+i, 900, "v", session, 200003+i)
			script += fmt.Sprintf(line, i, client, "q", '1'+i, 64, "a", session, 16003)
		}
	}
	trace := read(t, combined(script), traces.Options{})
	wantOutline(t, trace, 2, "Otters 3×2s: p + q")
	wantNear(t, "seconds played", trace.Viewings[1].Length().Seconds(), 6, 0.001)
	if rate := trace.Titles[0].Renditions[0].Bitrate; rate != 900*units.Kbit || len(trace.Clients) != 1 {
		t.Errorf("a rate of %v, and the clients %q", rate, trace.Clients)
	}
}

func TestATableGroupsObjectsByTitle(t *testing.T) {
	const table = "time,client,object,size,title\n0,a,x_sd.mp4,1000,News\n1,b,x_hd.mp4,3000,News\n2,a,y.mp4,1000,Film\n3,a,z.mp4,9,\n"
	wantOutline(t, read(t, table, traces.Options{}), 4, "News: x_hd x_sd\nFilm:\nz.mp4:")
}

func TestFilterGivesAProgramsTraceItsTitles(t *testing.T) {
	part := func(object int) traces.Part {
		return traces.Part{Object: object, Bytes: 1, Bitrate: units.Rate(9 - object)}
	}
	made := &traces.Trace{
		Clients: []string{"a"}, Objects: []traces.Object{{Name: "x", Size: 1}, {Name: "y", Size: 1}, {Name: "z", Size: 1}},
		Viewings: []traces.Viewing{{Parts: []traces.Part{part(2)}}, {Parts: []traces.Part{part(0), part(1)}}},
	}
	trace := made.Filter(func(traces.Viewing) bool { return true })
	checkTrace(t, trace)
	wantOutline(t, trace, 2, "z:\nx: y x")
}

func TestGeneratedTitlesSurviveEditing(t *testing.T) {
	trace := generate(t, "hls-day", func(w *traces.Workload) { w.Viewings, w.Clients, w.Objects = 30, 30, 4 })
	var csv strings.Builder
	must(t, trace.WriteCSV(&csv))
	if back := read(t, csv.String(), traces.Options{}); !reflect.DeepEqual(back.Titles, trace.Titles) {
		t.Errorf("wrote\n%s\nand read back\n%s", outline(trace), outline(back))
	}
	anonymous := trace.Anonymize()
	checkTrace(t, anonymous)
	checkTrace(t, trace.Window(18*time.Hour, 22*time.Hour))
	if shown := outline(anonymous); strings.Contains(shown, "vod") || strings.Contains(shown, "800k") {
		t.Errorf("names remain:\n%s", shown)
	}
}

func TestAFillingBufferIsNoPace(t *testing.T) {
	script := watches("a", "/v/long/seg%d.ts", 0, 0, 60) + watches("c", "/v/long/seg%d.ts", 0, 0, 60)
	for i := range 6 {
		script += fmt.Sprintf("%d b /v/brief/seg%d.ts 200 400003\n", 2*i, i)
	}
	wantOutline(t, read(t, combined(script), traces.Options{}), 3, "/v/long 60×4s:\n/v/brief 6×4s:")
}

func TestAManifestLoggedAfterItsFirstSegmentOpensNoSecondViewing(t *testing.T) {
	const script = "0 a /v/a/720p/s2.ts 200 9003\n0 a /v/a/a.m3u8 200 90\n0 a /v/a/360p/s0.ts 200 3003\n1 a /v/a/360p/s1.ts 200 3003"
	wantOutline(t, read(t, combined(script), traces.Options{}), 1, "/v/a 3×6s: 360p 720p")
}
