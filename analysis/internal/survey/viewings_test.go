package survey_test

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"testbed/analysis"
	"testbed/analysis/internal/survey"
	"testbed/internal/testenv"
	"testbed/traces"
	"testbed/units"
)

type options = analysis.CaptureOptions

type document struct {
	survey.Summary
	Playbacks []survey.Viewing
}

func analyze(t *testing.T, path string, o options) (d document) {
	t.Helper()
	var out bytes.Buffer
	o.JSON = true
	if _, err := analysis.AnalyzeCaptures(t.Context(), &out, []string{path}, o); err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal(out.Bytes(), &d); err != nil {
		t.Fatal(err)
	}
	return d
}

// rungs has a word for each viewing, and in it a digit for each segment.
func (d document) rungs() string {
	var all []string
	for _, v := range d.Playbacks {
		word := ""
		for i := 0; v.Played != nil && i < len(v.Segments); i++ {
			word += fmt.Sprint(v.Segments[i].Rung)
		}
		all = append(all, word)
	}
	return strings.Join(all, " ")
}

func (d document) says(what string) bool {
	return strings.Contains(fmt.Sprint(d.Warnings, d.Needs, d.Assumptions), what)
}

// script is a player that asks for one thing after another.
type script struct {
	now     time.Duration
	fetches []survey.Fetch
}

// get has the response come at a time, in seconds.
func (s *script) get(at float64, path, response string) {
	answered := time.Duration(at * float64(time.Second))
	s.fetches = append(s.fetches, survey.Fetch{Asked: s.now, Answered: answered, Path: path, Response: response})
	s.now = answered + time.Millisecond
}

func ok(body string, headers ...string) string {
	return fmt.Sprintf("HTTP/1.1 200 OK\r\n%sContent-Length: %d\r\n\r\n%s",
		strings.Join(append(headers, ""), "\r\n"), len(body), body)
}

func media(size int) string { return ok(strings.Repeat("x", size)) }

func piece(file string, from, size int) string {
	return strings.Replace(ok(file[from:from+size], fmt.Sprintf("Content-Range: bytes %d-%d/%d", from, from+size-1, len(file))),
		"200 OK", "206 Partial Content", 1)
}

const master = "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1000000\nlo/list.m3u8\n#EXT-X-STREAM-INF:BANDWIDTH=2000000\n" +
	"mid/list.m3u8\n#EXT-X-STREAM-INF:BANDWIDTH=3000000\nhi/list.m3u8\n"

// playlist has segments of 2 s.
func playlist(first, count int, name func(int) string) string {
	text := fmt.Sprintf("#EXTM3U\n#EXT-X-MEDIA-SEQUENCE:%d\n", first)
	for i := range count {
		text += "#EXTINF:2,\n" + name(first+i) + "\n"
	}
	return text
}

func numbered(i int) string { return fmt.Sprintf("seg%d.ts", i) }

// adapting starts at 1 s, goes from the lowest rung to the highest, and runs dry from 5 s until 8 s.
func adapting(name func(int) string) *script {
	s, list := &script{}, ok(playlist(0, 6, name)+"#EXT-X-ENDLIST\n")
	s.get(0.1, "/film/master.m3u8", ok(master))
	s.get(0.2, "/film/lo/list.m3u8", list)
	s.get(1, "/film/lo/"+name(0), media(1000))
	s.get(2, "/film/lo/"+name(1), media(1000))
	s.get(2.1, "/film/hi/list.m3u8", list)
	s.get(8, "/film/hi/"+name(2), media(3000))
	s.get(9, "/film/hi/"+name(3), media(3000))
	return s
}

func TestASegmentsNameChangesNoFigure(t *testing.T) {
	want := survey.Playback{
		Stalls: 1, StallTime: 3, LateByteRatio: 0.75, MeanBitrate: 2 * units.Mbit, Switches: 1,
		RebufferRatio: 3.0 / 11, LinearQoE: (1 + 3 + 3 - 2 - 4.3*3) / 3,
	}
	for _, pattern := range []string{"seg%[1]d.m4s", "seg%[1]d.m4v", "seg%[1]d.mp4", "%[1]d.mp4", "%.6[2]x.mp4", "%.9[2]x"} {
		name := func(i int) string { return fmt.Sprintf(pattern, i, sha256.Sum256([]byte{byte(i)})) }
		path := survey.Capture(t, adapting(name).fetches)
		got := analyze(t, path, options{})
		if got.rungs() != "0022" || got.Viewings != 1 || len(got.Warnings) > 0 {
			t.Fatalf("%s: rungs %q, %q", pattern, got.rungs(), got.Warnings)
		}
		want.StartupLatency = got.StartupLatency
		if fmt.Sprintf("%.6v", *got.Playback) != fmt.Sprintf("%.6v", want) || got.StartupLatency.Max != 1 {
			t.Errorf("%s: %+v, want %+v", pattern, *got.Playback, want)
		}
		trace := testenv.Must(traces.Read([]string{path}, traces.Options{}))
		title := trace.Titles[0]
		if len(trace.Viewings) != 1 || trace.Viewings[0].Length() != 8*time.Second ||
			len(title.Renditions) != 3 || len(title.Durations) != 6 {
			t.Errorf("%s as a trace: %+v", pattern, trace)
		}
	}
}

func TestManifestsMayBePackedAndMoved(t *testing.T) {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = io.WriteString(w, master)
	_ = w.Close()
	moved := func(to string) string {
		return "HTTP/1.1 302 Found\r\nContent-Length: 0\r\nLocation: " + to + "\r\n\r\n"
	}
	s := &script{}
	s.get(0.1, "/watch?v=1", moved("/film/master.m3u8?token=1"))
	s.get(0.2, "/film/master.m3u8?token=1", ok(packed.String(), "Content-Encoding: gzip"))
	s.get(0.3, "/film/mid/list.m3u8", moved("../elsewhere/list.m3u8"))
	s.get(0.4, "/film/elsewhere/list.m3u8", ok(playlist(0, 2, numbered)+"#EXT-X-ENDLIST\n"))
	s.get(0.5, "/film/elsewhere/seg0.ts", moved("http://example.test/blob/77"))
	s.get(1, "/blob/77", media(1000))
	s.get(2, "/film/elsewhere/seg1.ts", media(1000))
	got := analyze(t, survey.Capture(t, s.fetches), options{})
	if got.rungs() != "11" || got.StartupLatency.Max != 1 {
		t.Errorf("rungs %q, %+v", got.rungs(), got.Summary)
	}
}

func TestALivePlaylistIsAllItsVersions(t *testing.T) {
	s := &script{}
	s.get(0.1, "/tv/master.m3u8", ok(master))
	for i, rung := range []string{"lo", "lo", "hi", "hi", "hi", "hi", "hi", "lo", "lo"} {
		at := float64(2*i + 1)
		s.get(at, "/tv/"+rung+"/list.m3u8", ok(playlist(500+i, 3, numbered)))
		s.get(at+0.5, "/tv/"+rung+"/"+numbered(502+i), media(1000))
	}
	path := survey.Capture(t, s.fetches)
	if got := analyze(t, path, options{}); got.rungs() != "002222200" || got.Stalls != 0 {
		t.Errorf("rungs %q, %+v", got.rungs(), got.Summary)
	}
	title := testenv.Must(traces.Read([]string{path}, traces.Options{})).Titles[0]
	if !title.Live || len(title.Durations) != 11 || len(title.Renditions) != 3 {
		t.Errorf("%+v", title)
	}
}

func mpd(attributes, video, audio string) string {
	return ok(`<MPD ` + attributes + `><Period><AdaptationSet contentType="video">` +
		`<Representation id="v" bandwidth="500000">` + video + `</Representation></AdaptationSet>` + audio + `</Period></MPD>`)
}

func template(seconds int) string {
	return fmt.Sprintf(`<SegmentTemplate duration="%d" media="$RepresentationID$-$Number$.m4s"/>`, seconds)
}

func TestPictureWaitsForItsSound(t *testing.T) {
	for _, seconds := range []int{2, 4} {
		s := &script{}
		s.get(0.1, "/d/film.mpd", mpd(`mediaPresentationDuration="PT8S"`, template(2),
			`<AdaptationSet contentType="audio"><Representation id="a" bandwidth="64000">`+template(seconds)+
				`</Representation></AdaptationSet>`))
		for i := range 4 {
			s.get(0.2+float64(i)/10, fmt.Sprintf("/d/v-%d.m4s", i+1), media(5000))
		}
		// The sound of the first 4 s comes at 1 s, and that of the rest 2 s too late.
		for i := range 8 / seconds {
			s.get(1+float64(6*(i*seconds/4))+float64(i*seconds%4)/100, fmt.Sprintf("/d/a-%d.m4s", i+1), media(500))
		}
		got := analyze(t, survey.Capture(t, s.fetches), options{})
		if got.rungs() != "0000" || got.StartupLatency.Max != 1 || got.StallTime != 2 || got.MeanBitrate != 500*units.Kbit {
			t.Errorf("sound in %d s: rungs %q, %+v", seconds, got.rungs(), got.Playback)
		}
	}
}

func TestALiveMPDWithoutATimelineTellsTheDurations(t *testing.T) {
	s := &script{}
	manifest := mpd(`type="dynamic"`, template(3), `<AdaptationSet contentType="audio">`+
		`<Representation id="a1" bandwidth="64000">`+template(3)+`</Representation></AdaptationSet>`)
	manifest = strings.Replace(strings.Replace(manifest, `id="v"`, `id="v1"`, 1), `bandwidth="500000"`, `bandwidth="50000"`, 1)
	// ffmpeg asks for it before every segment.
	for i := range 8 {
		s.get(float64(i)+0.1, "/d/tv.mpd", manifest)
		s.get(float64(i)+0.5, fmt.Sprintf("/d/%s-%d.m4s", []string{"v1", "a1"}[i%2], 9000+i/2), media(5000))
	}
	if got := analyze(t, survey.Capture(t, s.fetches), options{}); got.rungs() != "0000" || got.Playbacks[0].Length != 12 {
		t.Errorf("rungs %q, %+v", got.rungs(), got.Summary)
	}
}

func TestAnIndexInTheMediaGivesItsSegments(t *testing.T) {
	// After a header of 100 bytes, a sidx box of 68 lists three segments of 1,000 bytes and 3 s.
	index := []byte("\x00\x00\x00\x44sidx")
	for _, word := range []uint32{0, 1, 1, 0, 0, 3, 1000, 3, 0, 1000, 3, 0, 1000, 3, 0} {
		index = binary.BigEndian.AppendUint32(index, word)
	}
	file := strings.Repeat("x", 100) + string(index) + strings.Repeat("x", 3000)
	s := &script{}
	s.get(0.1, "/d/film.mpd", mpd(`mediaPresentationDuration="PT9S"`,
		`<BaseURL>v.mp4</BaseURL><SegmentBase indexRange="100-167"><Initialization range="0-99"/></SegmentBase>`, ""))
	s.get(0.2, "/d/v.mp4", piece(file, 100, 68))
	s.get(0.3, "/d/v.mp4", piece(file, 0, 100))
	s.get(1, "/d/v.mp4", piece(file, 168, 1000))
	s.get(5, "/d/v.mp4", piece(file, 1168, 2000))
	got := analyze(t, survey.Capture(t, s.fetches), options{})
	if got.rungs() != "000" || got.StartupLatency.Max != 1 || got.StallTime != 1 {
		t.Errorf("rungs %q, %+v", got.rungs(), got.Playback)
	}
}

func TestAbandonedSegmentsAreNotPlayed(t *testing.T) {
	s := adapting(numbered)
	s.get(10, "/film/hi/seg4.ts", media(3000)[:1500])
	s.get(11, "/film/lo/seg4.ts", media(1000))
	// The picture lasts until 14 s, and the capture ends while the player waits.
	s.get(20, "/film/lo/seg5.ts", media(1000)[:500])
	got := analyze(t, survey.Capture(t, s.fetches), options{})
	if got.rungs() != "00220" || got.Stalls != 2 || got.StallTime != 3+6 || got.WastedBytes < 1800 || got.says("order that") {
		t.Errorf("rungs %q, %+v, %q", got.rungs(), got.Playback, got.Warnings)
	}
}

func TestASegmentThatIsFetchedAgainInTimePlaysInstead(t *testing.T) {
	s := adapting(numbered)
	s.get(9.1, "/film/lo/seg4.ts", media(1000))
	s.get(9.2, "/film/lo/seg5.ts", media(1000))
	s.get(9.3, "/film/hi/seg4.ts", media(3000))
	// The last has been playing since 14 s.
	s.get(15, "/film/hi/seg5.ts", media(3000))
	got := analyze(t, survey.Capture(t, s.fetches), options{})
	if got.rungs() != "002220" || got.Switches != 2 || got.WastedBytes != 4000 {
		t.Errorf("rungs %q, %+v", got.rungs(), got.Playback)
	}
}

func TestAPauseIsNoStallAndASecondOpeningIsASecondViewing(t *testing.T) {
	s := adapting(numbered)
	s.now = 100 * time.Second
	s.get(101, "/film/hi/seg4.ts", media(3000))
	for _, f := range adapting(numbered).fetches {
		s.get(110+f.Answered.Seconds(), f.Path, f.Response)
	}
	got := analyze(t, survey.Capture(t, s.fetches), options{})
	if got.rungs() != "00222 0022" || got.StallTime != 6 || got.Playbacks[0].Paused != 91 || !got.says("a pause") {
		t.Errorf("rungs %q, %+v, %q", got.rungs(), got.Playback, got.Warnings)
	}
}

func TestWithoutAManifestNothingIsGuessed(t *testing.T) {
	s := adapting(numbered)
	titles := t.TempDir()
	for i, f := range s.fetches {
		if _, body, _ := strings.Cut(f.Response, "\r\n\r\n"); strings.HasSuffix(f.Path, ".m3u8") {
			s.fetches[i].Response = ok("packed", "Content-Encoding: compress")
			for _, path := range []string{f.Path, strings.Replace(f.Path, "lo", "mid", 1)} {
				_ = os.MkdirAll(filepath.Dir(titles+path), 0o700)
				_ = os.WriteFile(titles+path, []byte(body), 0o600)
			}
		}
	}
	path := survey.Capture(t, s.fetches)
	if got := analyze(t, path, options{}); got.Viewings != 1 || got.Playback != nil ||
		!got.says("--segment-duration") || !got.says(`Content-Encoding "compress"`) {
		t.Errorf("%+v", got.Summary)
	}
	for want, o := range map[string]traces.Options{
		"0022": {Titles: titles},
		"0011": {SegmentDuration: 2 * time.Second, Ladder: traces.Ladder{5 * units.Kbit, 15 * units.Kbit}},
	} {
		rate := map[string]units.Rate{"0022": 2 * units.Mbit, "0011": 10 * units.Kbit}[want]
		if got := analyze(t, path, options{Trace: o}); got.rungs() != want || got.StallTime != 3 || got.MeanBitrate != rate {
			t.Errorf("with %+v: rungs %q, %+v", o, got.rungs(), got.Playback)
		}
	}
}

func TestHitsAndPlaybackOfAProxy(t *testing.T) {
	path := survey.AtAProxy(t)
	if got := analyze(t, path, options{}); got.Viewings != 2 || !got.says("--bitrate") || got.Hits != nil || got.Playback != nil {
		t.Errorf("with no flags: %+v", got.Summary)
	}
	o := options{Origins: []string{"10.0.0.1"}, Bitrate: 8 * units.Kbit, StartupBuffer: 2 * time.Second}
	got := analyze(t, path, o)
	if got.BytesDelivered != 8000 || !reflect.DeepEqual(got.Hits, &survey.Hits{OriginBytes: 6000, ByteHitRatio: 0.25}) {
		t.Errorf("%+v, %+v", got.Summary, got.Hits)
	}
	if got.Viewings != 2 || got.StartupLatency.Max != 0.5 || got.StartupLatency.P50 != 0.007 || got.Stalls != 1 ||
		got.StallTime != 3.5 || got.LateByteRatio != 3.0/8 {
		t.Errorf("%+v", got.Playback)
	}
	o.Players = []string{"10.0.0.4/32"}
	if got := analyze(t, path, o); got.BytesDelivered != 2000 || got.Viewings != 1 {
		t.Errorf("with one player named: %+v", got.Summary)
	}
	if trace := testenv.Must(traces.Read([]string{path}, traces.Options{})); len(trace.Viewings) != 2 || trace.Bytes() != 8000 {
		t.Errorf("as a trace: %+v", trace)
	}
}

func TestAnEncryptedCaptureHasNoViewings(t *testing.T) {
	path, out := survey.Encrypted(t), t.TempDir()
	got := analyze(t, path, options{Bitrate: units.Mbit, StartupBuffer: time.Second, Out: out})
	if got.Audience != nil || len(got.Playbacks) > 0 {
		t.Errorf("%+v", got)
	}
	if page := testenv.Must(os.ReadFile(out + "/report.html")); !bytes.Contains(page, []byte("video.example.test")) {
		t.Error("the report does not name the server")
	}
	if _, err := traces.Read([]string{path}, traces.Options{}); err == nil || !strings.Contains(err.Error(), "--keylog") {
		t.Errorf("as a trace: %v", err)
	}
}

func TestTheReportDrawsEachViewingAndOverwritesNothing(t *testing.T) {
	path, out := survey.Capture(t, adapting(numbered).fetches), t.TempDir()
	analyze(t, path, options{Out: out})
	if buffer := testenv.Must(os.ReadFile(out + "/charts/viewing-1-buffer.csv")); !bytes.Contains(buffer, []byte("stalled,8,")) {
		t.Errorf("no stall ends at 8 s:\n%s", buffer)
	}
	if _, err := analysis.AnalyzeCaptures(t.Context(), io.Discard, []string{path}, options{Out: out}); err == nil {
		t.Error("a second report was written to the same folder")
	}
}

func TestSettingsThatDoNotApplyAreRefused(t *testing.T) {
	capture, log := survey.AtAProxy(t), filepath.Join(t.TempDir(), "log.csv")
	_ = os.WriteFile(log, []byte("time,client,object,size\n0,a,b.mp4,1000\n"), 0o600)
	for flag, err := range map[string]error{
		"--keylog": second(traces.Read([]string{log}, traces.Options{KeyLog: log})),
		"--format": second(traces.Read([]string{capture}, traces.Options{Format: "squid"})),
	} {
		if err == nil || !strings.Contains(err.Error(), flag+" does not apply") {
			t.Errorf("%s: %v", flag, err)
		}
	}
}

func second(_ any, err error) error { return err }

func TestOnePlaybackByFFmpegIsOneViewing(t *testing.T) {
	got := analyze(t, testenv.Shared(t, "../cases/hls-mp4-segments.pcap"), options{})
	if got.Viewings != 1 || got.BytesDelivered != 54319 || got.Playbacks[0].Length != 24 {
		t.Errorf("%+v", got.Summary)
	}
}

// FuzzViewings has a player fetch two manifests, a later version of the second, and files that some bytes choose.
func FuzzViewings(f *testing.F) {
	order := []byte{0, 1, 10, 19, 36, 2, 67, 131}
	f.Add(master, playlist(0, 3, numbered), playlist(2, 4, numbered), order)
	f.Add(master, playlist(0, 2, numbered), playlist(5, 2, numbered)+"#EXT-X-ENDLIST\n", order)
	f.Add("#EXTM3U\n#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"a\",URI=\"lo/list.m3u8\"\n"+
		"#EXT-X-STREAM-INF:BANDWIDTH=9000,AUDIO=\"a\"\nhi/list.m3u8\n",
		"#EXTM3U\n#EXT-X-MAP:URI=\"seg7.ts\"\n#EXTINF:1,\n#EXT-X-BYTERANGE:50@0\nseg0.ts\n#EXTINF:1,\n#EXT-X-BYTERANGE:50\nseg0.ts\n",
		playlist(0, 3, numbered), order)
	f.Add(`<MPD type="dynamic"><Period><AdaptationSet><Representation id="lo" bandwidth="9">`+
		`<SegmentTemplate duration="2" media="$RepresentationID$/seg$Number$.ts"/></Representation></AdaptationSet></Period></MPD>`,
		"", "", order)
	f.Fuzz(func(t *testing.T, first, second, third string, order []byte) {
		s := &script{}
		s.get(0.1, "/v/master.m3u8", ok(first))
		s.get(0.2, "/v/lo/list.m3u8", ok(second))
		s.get(0.3, "/v/hi/list.m3u8", ok(second))
		s.get(0.4, "/v/lo/list.m3u8", ok(third))
		for i, choice := range order[:min(len(order), 40)] {
			whole := media(100)
			response := []string{whole, whole[:len(whole)-30], piece(strings.Repeat("x", 100), 50, 50), media(70)}[choice>>4&3]
			s.now += time.Duration(choice>>7) * 70 * time.Second
			s.get(s.now.Seconds()+float64(i%3), "/v/"+[]string{"lo/", "hi/"}[choice>>3&1]+numbered(int(choice&7)), response)
		}
		got := analyze(t, survey.Capture(t, s.fetches), options{})
		for _, v := range got.Playbacks {
			if v.Played != nil && (v.StallTime < 0 || v.StallTime > got.Duration || v.Startup != nil && *v.Startup < 0) {
				t.Errorf("%+v", v.Played)
			}
		}
	})
}
