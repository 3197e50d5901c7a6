package media

import (
	"os"
	"path"
	"testing"
	"testing/fstest"

	"testbed/internal/testenv"
	"testbed/traces"
)

func TestTitlesFindTheirFilesAndPlaylists(t *testing.T) {
	const list = "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\n"
	folder := fstest.MapFS{}
	for name, text := range map[string]string{
		"film/master.m3u8": "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=8000\nlow.m3u8\n",
		"film/low.m3u8":    list + "low/1.ts\n#EXT-X-ENDLIST\n",
		"film/low/1.ts":    "film",
		"talks/intro.m3u8": list + "1.ts\n#EXT-X-ENDLIST\n",
		"talks/1.ts":       "talk",
	} {
		folder[name] = &fstest.MapFile{Data: []byte(text)}
	}
	dir := t.TempDir()
	if err := os.CopyFS(dir, folder); err != nil {
		t.Fatal(err)
	}
	rows := testenv.TempFile(t, "rows.csv", "time,client,object\n0,tv,film\n5,tv,intro\n")
	l := testenv.Must(Scan(dir))
	trace := testenv.Must(l.Match(testenv.Must(traces.Read([]string{rows}, traces.Options{Titles: dir})), true))
	for i, want := range [][2]string{{"film/low/1.ts", "film/master.m3u8"}, {"talks/1.ts", "talks/intro.m3u8"}} {
		v := trace.Viewings[i]
		playlist, _ := l.Playlist(trace.Titles[v.Title].Name, "", Playlists)
		if got := [2]string{l.Files[v.Parts[0].Object].Name, l.Files[playlist].Name}; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
		if _, found := l.Playlist(path.Dir(want[1]), want[1], []string{".mpd"}); found {
			t.Errorf("%s has no MPD, and one was found", want[1])
		}
	}
}
