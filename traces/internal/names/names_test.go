package names

import (
	"strings"
	"testing"

	"testbed/internal/testenv"
	"testbed/units"
)

func TestParseSegment(t *testing.T) {
	for _, c := range []struct {
		name, title string
		number      int64
		sure        bool
	}{
		{"/vod/film/720p/seg12.ts", "vod/film", 12, true},
		{"/vod/film/1280x720/seg-13-v1-a1.ts", "vod/film", 13, true},
		{"/vod/film_800k_007.ts", "vod/film", 7, true},
		{"/vod/film/segment12_0_av.ts", "vod/film", 12, true},
		{"/vod/film/chunk-stream1-00005.m4s", "vod/film", 5, true},
		{"/vod/film/init-stream0.m4s", "vod/film", Init, true},
		{"/vod/film/video/init.mp4", "vod/film", Init, false},
		{"/vod/film/9f86d081884c7d659a2f.ts", "vod/film", Unnumbered, false},
		{"/video1/12.mp4", "video1", 12, false},
	} {
		if s := ParseSegment(c.name); s.Describe().Family != c.title || s.Number != c.number || s.Sure != c.sure {
			t.Errorf("%s is number %d of %q, sure: %t", c.name, s.Number, s.Describe().Family, s.Sure)
		}
		if (c.sure || c.number == Init) && !MayBeSegment(c.name) {
			t.Errorf("the quick test refuses %s", c.name)
		}
	}
}

func TestIsSegment(t *testing.T) {
	for want, all := range map[bool][]string{
		true: {
			"/a.ts", "/v/1.M4S", "/v/x.cmfv", "/v/x.cmfa", "/v/3.aac", "/v/seg12.mp4", "/v/1.ts?t=a/b.mp4",
			"/v.ism/QualityLevels(400)/Fragments(video=0)",
		},
		false: {"", "/film", "/v/12.mp4", "/segway2.mp4", "/trinity.mp4", "/chunk-12.js", "/v/seg1.m3u8", "/v.ts/a.mp4"},
	} {
		for _, name := range all {
			if IsSegment(name) != want {
				t.Errorf("IsSegment(%q) is not %t", name, want)
			}
		}
	}
}

func TestKinds(t *testing.T) {
	for _, c := range []struct {
		name, contentType string
		want              Kind
	}{
		{"/a.MP4", "", Video}, {"/a.mp3", "", Audio}, {"/a.m3u8", "video/mp2t", Manifest}, {"/a.jpg", "", Other},
		{"/a.mp4/info", "", Unknown}, {"/v.ism/Manifest", "", Manifest}, {"/v/Seg1-Frag2", "", Video},
		{"/a.ts", "text/plain", Video}, {"/a.mp4", "text/html", Other}, {"/watch", "Video/MP4", Video},
		{"/radio", "application/ogg", Audio}, {"/list", "application/x-mpegURL", Manifest}, {"/a", "image/png", Other},
		{"/a", "application/octet-stream", Unknown},
	} {
		if got := KindWithType(KindOf([]byte(c.name)), []byte(c.contentType)); got != c.want {
			t.Errorf("%s as %q is of kind %d, want %d", c.name, c.contentType, got, c.want)
		}
	}
}

func TestTitlesLoseWhatDiffersBetweenViewers(t *testing.T) {
	for title, want := range map[string]string{
		"/m.mp4?Expires=1&id=1":               "/m.mp4",
		"/exp=1~hmac=SECRET/m.mp4":            "/m.mp4",
		"/m.mp4;jsessionid=SECRET":            "/m.mp4",
		"/v/media_w123456_7.ts":               "/v/media_7.ts",
		"/get?v=2&key=SECRET&id=1":            "/get?id=1&v=2",
		"/get?file=a.mp4%3Fsig=SECRET":        "/get?file=a.mp4",
		"http://ann:SECRET@example.org/m.mp4": "http://example.org/m.mp4",
		"Who are you?":                        "Who are you?",
	} {
		if got, _ := AppendTitle(nil, []byte(title), nil); string(got) != want {
			t.Errorf("%s becomes %s, want %s", title, got, want)
		}
	}
}

func TestClientsHaveOneSpelling(t *testing.T) {
	for name, want := range map[string]string{
		"192.0.2.1:5555": "192.0.2.1", "[2001:DB8:0::1]:80": "2001:db8::1", "::ffff:192.0.2.1": "192.0.2.1",
		"tv:2": "tv:2",
	} {
		if got := Client([]byte(name)); string(got) != want {
			t.Errorf("%s becomes %s, want %s", name, got, want)
		}
	}
}

func TestEscape(t *testing.T) {
	for name, want := range map[string]string{
		"café.mp4": "café.mp4", "=1+1": `\x3d1+1`, "a\x1b[2J": `a\x1b[2J`, `\x41`: `\x5cx41`,
		"a,b": `"a,b"`,
	} {
		got := Escape(name)
		if back := Unescape([]byte(strings.Trim(got, `"`))); got != want || string(back) != name {
			t.Errorf("%q is written %s, want %s, and read %q", name, got, want, back)
		}
	}
}

func TestBitrateInAName(t *testing.T) {
	for name, want := range map[string]units.Rate{
		"/talk_800k.mp4": 800 * units.Kbit, "/v/2500kbps/1.ts": 2500 * units.Kbit, "/film_4k.mp4": 0, "/run_10k.mp4": 0,
	} {
		if got := Bitrate(name); got != want {
			t.Errorf("%s has %v, want %v", name, got, want)
		}
	}
}

func TestGlobs(t *testing.T) {
	globs := testenv.Must(ParseGlobs("*.MOV, /talks/*"))
	for name, want := range map[string]bool{
		"/a/b.mov": true, "/talks/2020/a.mp4": true, "example.org/talks/a": true,
		"/smalltalks/a": false, "/a.mov.txt": false,
	} {
		if globs.Match(name) != want {
			t.Errorf("Match(%q) is not %t", name, want)
		}
	}
}
