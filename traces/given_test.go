package traces_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"go.yaml.in/yaml/v3"

	"testbed/internal/testenv"
	"testbed/traces"
	"testbed/units"
)

// folderOf writes files, and returns their folder.
func folderOf(t *testing.T, files map[string]string) string {
	t.Helper()
	folder := t.TempDir()
	for name, content := range files {
		path := filepath.Join(folder, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return folder
}

// readGiven is read for a trace that may have objects which nobody plays.
func readGiven(t *testing.T, content string, opts traces.Options) *traces.Trace {
	t.Helper()
	trace, err := tryRead(t, content, opts)
	if err != nil {
		t.Fatal(err)
	}
	for _, v := range trace.Viewings {
		for _, p := range v.Parts {
			if p.Offset < 0 || p.Bytes <= 0 || p.Bitrate <= 0 || p.Offset+p.Bytes > trace.Objects[p.Object].Size {
				t.Fatalf("a viewing plays %+v of %+v", p, trace.Objects[p.Object])
			}
		}
	}
	var csv bytes.Buffer
	if err := trace.WriteCSV(&csv); err != nil {
		t.Fatal(err)
	}
	back, err := tryRead(t, csv.String(), traces.Options{Strict: true})
	if err != nil {
		t.Fatal(err)
	}
	if shownTitles(back) != shownTitles(trace) || !reflect.DeepEqual(back.Objects, trace.Objects) {
		t.Fatalf("wrote\n%s\nand read back\n%s", &csv, shownTitles(back))
	}
	first := func(v traces.Viewing) bool { return v.Start == 0 }
	for _, other := range []*traces.Trace{back, trace.Filter(first)} {
		got, want := other.Titles[0].Renditions, trace.Titles[0].Renditions
		if len(got) != len(want) || !reflect.DeepEqual(sizesOf(other, got[0]), sizesOf(trace, want[0])) {
			t.Fatalf("the first title's ladder was %+v, and is %+v", want, got)
		}
	}
	if !reflect.DeepEqual(back.Viewings, trace.Viewings) || transcript(back) != transcript(trace) {
		t.Fatalf("wrote\n%s\nand read back\n%s", &csv, transcript(back))
	}
	return trace
}

func wantLengths(t *testing.T, trace *traces.Trace, seconds ...float64) {
	t.Helper()
	for i, v := range trace.Viewings {
		got := v.Length().Seconds()
		if len(trace.Viewings) != len(seconds) || got < seconds[i]*0.99 || got > seconds[i]*1.01 {
			t.Fatalf("viewing %d of %d plays for %v s, want %v", i, len(trace.Viewings), got, seconds)
		}
	}
}

const smallMovie = `{"segment_duration_ms": 2000, "bitrates_kbps": [100, 400],
	"segment_sizes_bits": [[160000, 800000], [240000, 640000], [200000, 960000]]}`

func TestRowsNameAMovie(t *testing.T) {
	folder := folderOf(t, map[string]string{"bunny.json": smallMovie, "network.json": `[{"duration_ms": 1}]`})
	for _, titles := range []string{folder, filepath.Join(folder, "bunny.json")} {
		trace := readGiven(t, unindent(`
			time,client,object,size,bitrate,position,watch_time,viewing
			0,a,bunny,,,,,
			1,b,bunny.json,,200000,1,2,v
			1,b,bunny,,200000,3,1,v
			1,b,bunny,,900000,5,60,v
			1,b,outro.mp4,1000,8000,,,v
			2,c,other.mp4,5000,8000,,,`), traces.Options{Titles: titles})
		wantTranscript(t, trace, `
			0s a bunny/400k/seg0.m4s[0+100000] bunny/400k/seg1.m4s[0+80000] bunny/400k/seg2.m4s[0+120000]
			1s b bunny/100k/seg0.m4s[10000+10000] bunny/100k/seg1.m4s[0+30000] bunny/400k/seg2.m4s[60000+60000]
			2s c other.mp4[0+5000]
			5s b outro.mp4[0+1000]`)
		wantLengths(t, trace, 6, 4, 5, 1)
		wantTracks(t, trace, 0, `
			bunny [2s 2s 2s]
			100k 100000 [20000 30000 25000]
			400k 400000 [100000 80000 120000]`)
		wantAssumption(t, trace, "6 segments from Sabre's movie files")
		wantAssumption(t, trace, "the top rung")
	}
}

// hlsTitle writes a master and two media playlists, of segments of 4, 4 and 2 s numbered from first.
func hlsTitle(files map[string]string, folder string, first, lowRate int) map[string]string {
	files[folder+"/master.m3u8"] = fmt.Sprintf("#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=80000,RESOLUTION=1280x720\n"+
		"720p/index.m3u8\n#EXT-X-STREAM-INF:BANDWIDTH=%d,RESOLUTION=640x360\n360p/index.m3u8\n", lowRate)
	for _, rung := range []string{"/360p", "/720p"} {
		files[folder+rung+"/index.m3u8"] = fmt.Sprintf(
			"#EXTM3U\n#EXTINF:4,\nseg%d.ts\n#EXTINF:4,\nseg%d.ts?sig=1\n#EXTINF:2,\nseg%d.ts\n#EXT-X-ENDLIST\n",
			first, first+1, first+2)
	}
	return files
}

func TestRowsNameAPlaylistInAnyWay(t *testing.T) {
	files := hlsTitle(hlsTitle(map[string]string{}, "films/my film", 0, 16000), "films/other", 0, 24000)
	files["films/my film/720p/seg1.ts"] = strings.Repeat("x", 777)
	files["films/._master.m3u8"] = "junk"
	files["broken.mpd"] = "<MPD><Period>"
	opts := traces.Options{Titles: folderOf(t, files)}
	for _, name := range []string{
		"films/my film", "my film", "films/my film/", "./films/my film/master.m3u8", `films\my film\master.m3u8`,
		"https://cdn.example/vod/films/my%20film/master.m3u8?token=1",
	} {
		trace := readGiven(t, "time,client,object\n0,a,"+name+"\n", opts)
		wantTracks(t, trace, 0, `
			films/my film [4s 4s 2s]
			360p 16000 [8000 8000 4000]
			720p 80000 [40000 777 20000]`)
		wantAssumption(t, trace, "1 segment from the files beside the manifests; of 5 segments from the declared")
		wantAssumption(t, trace, "leaves out 1 manifest")
	}
}

func TestRowsPlayInitSegmentsAndAudio(t *testing.T) {
	folder := folderOf(t, map[string]string{"talk.mpd": `<MPD mediaPresentationDuration="PT8S"><Period>
		<AdaptationSet contentType="video">
		<SegmentTemplate duration="4" initialization="init.mp4" media="v$Number$.m4s"/>
		<Representation id="v" bandwidth="800000"/></AdaptationSet>
		<AdaptationSet contentType="audio"><SegmentTemplate duration="1" media="a$Number$.m4s"/>
		<Representation id="a" bandwidth="80000"/></AdaptationSet></Period></MPD>`})
	trace := readGiven(t, "time,client,object,position\n0,a,talk,4\n", traces.Options{Titles: folder})
	wantTranscript(t, trace,
		"0s a talk/init.mp4[0+1000] talk/v2.m4s[0+400000] talk/audio-a/regrouped-seg1.m4s[0+40000]")
	wantLengths(t, trace, 4)
	wantAssumption(t, trace, "1 track are regrouped")
}

func TestALogsTitlesGainTheirManifests(t *testing.T) {
	files := map[string]string{"a/hls/360p/seg2.ts": strings.Repeat("x", 4321)}
	for folder, first := range map[string]int{"a/hls": 0, "b/hls": 0, "moved/hls": 7, "gone/hls": 900} {
		hlsTitle(files, folder, first, 16000+first)
	}
	trace := readGiven(t, combined(`
		0 10.0.0.1 /vod/a/hls/360p/seg1.ts 200 9000
		1 10.0.0.1 /vod/a/hls/360p/seg2.ts 200 100
		2 10.0.0.2 /vod/moved/hls/720p/seg9.ts 200 21000
		3 10.0.0.2 /vod/moved/hls/720p/seg10.ts 200 41000
		4 10.0.0.3 /vod/gone/hls/720p/seg0.ts 200 42000
		5 10.0.0.3 /vod/gone/hls/720p/seg1.ts 200 43000
		6 10.0.0.4 /vod/c/hls/360p/seg0.ts 200 5000`), traces.Options{Titles: folderOf(t, files)})
	for i := range trace.Titles {
		trace.Titles[i].Name = strings.TrimSuffix(trace.Titles[i].Name, "/hls")
	}
	wantTracks(t, trace, 0, `
		/vod/a [4s 4s 2s]
		360p 16000 [8000 9000 4321]
		720p 80000 [40000 40000 20000]`)
	wantTracks(t, trace, 1, `
		/vod/moved [4s 4s 2s 4s]
		360p 16007 [8004 8004 4002 0]
		720p 80000 [40000 40000 21000 41000]`)
	wantTracks(t, trace, 2, `
		/vod/gone [4s 4s]
		360p 16900 [0 0]
		720p 80000 [42000 43000]`)
	wantLengths(t, trace, 4+2*100.0/4321, 6, 8, 6)
	wantAssumption(t, trace, "gives 3 titles of the log")
	wantAssumption(t, trace, "do not list 3 segments")
	wantAssumption(t, trace, `fits 1 title of the log, such as "/vod/c`)
}

func TestOneManifestMatchesOnlyItsOwnFolder(t *testing.T) {
	master := filepath.Join(folderOf(t, hlsTitle(map[string]string{}, "b", 0, 16000)), "b", "master.m3u8")
	opts := traces.Options{Titles: master}
	const a = "0 10.0.0.1 /vod/a/360p/seg0.ts 200 9000\n"
	trace := readGiven(t, combined(a+"1 10.0.0.2 /vod/b/360p/seg0.ts 200 9000"), opts)
	if len(trace.Titles[0].Renditions) != 1 || len(trace.Titles[1].Renditions) != 2 {
		t.Errorf("the titles are\n%s", shownTitles(trace))
	}
	wantAssumption(t, readGiven(t, combined(a), opts), `"/vod/a" is "`+master)
	_, err := tryRead(t, combined(a+"1 10.0.0.2 /vod/c/360p/seg0.ts 200 9000"), opts)
	wantRefusal(t, err, "--titles matches nothing", "/vod/a/360p/seg0.ts", "b/720p/seg0.ts")
}

func TestTitlesRefusals(t *testing.T) {
	files := hlsTitle(hlsTitle(map[string]string{}, "x/hls", 0, 16000), "y/hls", 0, 16000)
	files["bunny.json"] = smallMovie
	files["bad/master.m3u8"] = "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1000\nmissing.m3u8\n"
	files["self.m3u8"] = "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1000\nself.m3u8\n"
	files["empty/notes.txt"] = ""
	folder := folderOf(t, files)
	for _, c := range []struct{ titles, row, want string }{
		{"", "buny,,", `:2: "buny" has no size, and is not a title of --titles, which has "bunny"`},
		{"", "bad,,", "missing.m3u8: no such file"},
		{"", "hls,,", `write the manifest's path, as in "x/hls/master.m3u8"`},
		{"", "bunny,,6", "ends at 6s"},
		{"", "a.mp4,1000,", "--titles matches nothing"},
		{"x/hls/360p/index.m3u8", "360p,,", "give its master playlist"},
		{"self.m3u8", "self,,", "a master playlist too"},
		{"empty", "a,,", "has no HLS playlist"},
		{"empty/notes.txt", "a,,", "not an HLS playlist"},
		{"nowhere", "a,,", "no such file"},
	} {
		_, err := tryRead(t, "time,client,object,size,position\n0,a,"+c.row+"\n",
			traces.Options{Titles: filepath.Join(folder, c.titles)})
		wantRefusal(t, err, c.want)
	}
	_, err := tryRead(t, "time,client,object\n0,a,bunny\n", traces.Options{Titles: folder, Strict: true})
	wantRefusal(t, err, "missing.m3u8", "without --strict")
}

func TestLadder(t *testing.T) {
	log := unindent(`
		time,client,object,size,bitrate,offset,bytes,viewing
		0,a,f.mp4,100000,80000,0,10000,v
		0,a,f.mp4,100000,80000,10000,40000,v
		0,a,f.mp4,100000,80000,90000,10000,v`)
	ladder := traces.Ladder{160 * units.Kbit, 16 * units.Kbit, 64 * units.Kbit}
	trace := readGiven(t, log, traces.Options{Ladder: ladder})
	wantTranscript(t, trace, "0s a f.mp4/64k/seg0.ts[0+32000] f.mp4/64k/seg1.ts[0+8000] f.mp4/64k/seg2.ts[8000+8000]")
	wantLengths(t, trace, 6)
	wantTracks(t, trace, 0, `
		f.mp4 [4s 4s 2s]
		16k 16000 [8000 8000 4000]
		64k 64000 [32000 32000 16000]
		160k 160000 [80000 80000 40000]`)

	trace = readGiven(t, log, traces.Options{Ladder: ladder, SegmentDuration: 5 * time.Second})
	if len(trace.Titles[0].Durations) != 2 || strings.Contains(strings.Join(trace.Assumptions, ""), "no effect") {
		t.Errorf("segments of %v: %q", trace.Titles[0].Durations, trace.Assumptions)
	}

	segmented := combined("0 10.0.0.1 /vod/a/360p/seg0.ts 200 9000")
	trace = readGiven(t, segmented, traces.Options{Ladder: ladder})
	wantTranscript(t, trace, "0s 10.0.0.1 /vod/a/360p/seg0.ts[0+9000]")
	wantAssumption(t, trace, "--ladder has no effect")

	for want, ladder := range map[string]traces.Ladder{
		"twice": {units.Mbit, units.Mbit}, "bare number": {800}, "above zero": {0}, "raise --segment-duration": ladder,
	} {
		_, err := tryRead(t, "time,client,object,size,bytes\n0,a,f.mp4,90TB,1\n", traces.Options{Ladder: ladder})
		wantRefusal(t, err, want)
	}
}

func TestLadderInYAML(t *testing.T) {
	want := traces.Options{Ladder: traces.Ladder{800 * units.Kbit, 2500 * units.Kbit}}
	written := string(testenv.Must(yaml.Marshal(want)))
	for _, text := range []string{"ladder: 800k, 2.5M", "ladder: [800000, 2.5M]", written} {
		var got traces.Options
		if err := yaml.Unmarshal([]byte(text), &got); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q: got %v, %v", text, got.Ladder, err)
		}
	}
	if err := yaml.Unmarshal([]byte("ladder: [720p]"), &want); err == nil || !strings.Contains(err.Error(), "800k,2M") {
		t.Errorf("a ladder of heights: %v", err)
	}
}
