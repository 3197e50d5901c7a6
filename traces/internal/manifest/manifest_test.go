package manifest

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"
)

func (s Segment) String() string {
	text := s.URI
	if s.Bytes > 0 {
		text += fmt.Sprintf("[%d+%d]", s.Offset, s.Bytes)
	}
	if s.Duration > 0 {
		text += ":" + s.Duration.String()
	}
	return text
}

// show has a line for each track: its name, its rate, and what it fetches.
func show(m *Manifest) string {
	var lines []string
	for i, t := range slices.Concat(m.Video, m.Audio) {
		line := fmt.Sprintf("%s %d %s %v %v", t.Name, t.Bitrate, t.Playlist, t.Init, t.Segments)
		for _, flag := range []struct {
			set  bool
			word string
		}{{i >= len(m.Video), "audio"}, {t.WithAudio, "with audio"}, {t.Uncut, "uncut"}, {m.Live, "live"}} {
			if flag.set {
				line += " " + flag.word
			}
		}
		lines = append(lines, strings.Join(strings.Fields(line), " "))
	}
	return strings.Join(lines, "; ")
}

func mpdOf(attributes, body string) string {
	return `<?xml version="1.0" encoding="ISO-8859-1"?>` + "\n" +
		`<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" ` + attributes + ">\n" + body + "\n</MPD>"
}

// oneTrack is an MPD of 10 s with one representation, which has that content.
func oneTrack(content string) string {
	return mpdOf(`mediaPresentationDuration="PT10S"`, `<Period><AdaptationSet mimeType="video/mp4">
		<Representation id="v" bandwidth="800">`+content+`</Representation></AdaptationSet></Period>`)
}

var samples = map[string]struct{ text, want string }{
	"master": {`#EXTM3U
		#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="Deutsch, 2.0",URI="de.m3u8"
		#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="English",DEFAULT=YES,URI="en.m3u8"
		#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="muxed",NAME="inside"
		#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID="s",NAME="s",URI="subs.m3u8"
		#EXT-X-I-FRAME-STREAM-INF:BANDWIDTH=9,URI="iframes.m3u8"
		#EXT-X-STREAM-INF:CODECS="avc1.4d401f,mp4a.40.2", BANDWIDTH=2000000,RESOLUTION=1280x720,AUDIO="a"

		hi.m3u8
		#EXT-X-STREAM-INF:CODECS="avc1.4d401f,mp4a.40.2",BANDWIDTH=2000000,RESOLUTION=1280x720,AUDIO="a"
		https://spare.example/hi.m3u8
		#EXT-X-STREAM-INF:BANDWIDTH=2300000,AUDIO="surround"
		hi.m3u8
		#EXT-X-STREAM-INF:PROGRAM-ID=1,BANDWIDTH=500000,AUDIO="muxed"
		lo.m3u8
		#EXT-X-STREAM-INF:BANDWIDTH=64000,CODECS="mp4a.40.2",AUDIO="a"
		en.m3u8`,
		"720p 2000000 hi.m3u8 [] with audio; 500000 lo.m3u8 []; English 64000 en.m3u8 [] audio; " +
			"Deutsch, 2.0 0 de.m3u8 [] audio"},
	"ranges": {`#EXTM3U
		#EXT-X-MAP:URI="all.mp4",BYTERANGE="700@0"
		#EXTINF:4.004,First, with a comma
		#EXT-X-BYTERANGE:1000@700
		all.mp4
		#EXT-X-BYTERANGE:500
		#EXTINF:2
		all.mp4
		#EXT-X-ENDLIST`, "0 all.mp4[0+700] [all.mp4[700+1000]:4.004s all.mp4[1700+500]:2s]"},
	"live": {`#EXTM3U
		#EXT-X-MEDIA-SEQUENCE:70
		#EXT-X-PART:DURATION=1,URI="70.0.ts"
		#EXTINF:2,
		70.ts?token=x
		#EXT-X-PRELOAD-HINT:TYPE=PART,URI="71.0.ts"`, "0 [70.ts?token=x:2s] live"},
	"numbers": {mpdOf(`mediaPresentationDuration="PT0H0M9.5S"`, `<BaseURL>../media/</BaseURL><Period>
		<AdaptationSet contentType="text"><Representation id="t" bandwidth="1"/></AdaptationSet>
		<AdaptationSet mimeType="video/mp4">
		<SegmentTemplate timescale="10" duration="40" media="$RepresentationID$/$Number%03d$.m4s?a=1&b=2"
			initialization="$Bandwidth$$$.mp4"/>
		<Representation id="a" height="360" bandwidth="800"><SegmentTemplate startNumber="0"/></Representation>
		</AdaptationSet>
		<AdaptationSet><EssentialProperty schemeIdUri="http://dashif.org/guidelines/trickmode"/>
		<Representation id="fast" bandwidth="1"/></AdaptationSet>
		<AdaptationSet lang="en" codecs="mp4a.40.2"><Representation id="s" bandwidth="64">
		<BaseURL>https://cdn.example/s.mp4</BaseURL><SegmentBase indexRange="10-99"/></Representation>
		</AdaptationSet></Period>`),
		"360p 800 ../media/800$.mp4 [../media/a/000.m4s?a=1&b=2:4s ../media/a/001.m4s?a=1&b=2:4s " +
			"../media/a/002.m4s?a=1&b=2:1.5s]; audio-en 64 [https://cdn.example/s.mp4:9.5s] audio uncut"},
	"timeline": {oneTrack(`<SegmentTemplate timescale="10" presentationTimeOffset="500" media="$Time$">
		<SegmentTimeline><S t="500" d="20" r="1"/><S d="30" r="-1"/></SegmentTimeline></SegmentTemplate>`),
		"v 800 [500:2s 520:2s 540:3s 570:3s]"},
	"list": {oneTrack(`<BaseURL>v.mp4</BaseURL><SegmentList duration="6"><Initialization range="0-9"/>
		<SegmentURL mediaRange="10-29"/><SegmentURL media="end.mp4"/></SegmentList>`),
		"v 800 v.mp4[0+10] [v.mp4[10+20]:6s end.mp4:4s]"},
	"periods": {mpdOf(`type="dynamic"`, `<Period duration="PT2S"><SegmentTemplate duration="2" media="ad$Bandwidth$"/>
		<AdaptationSet><Representation bandwidth="100"/><Representation bandwidth="700"/></AdaptationSet></Period>
		<Period duration="PT8.001S"><SegmentTemplate duration="4" media="$Number$"/>
		<AdaptationSet><Representation id="v" bandwidth="800"/></AdaptationSet></Period>`),
		"v 800 [ad700:2s 1:4s 2:4s] live"},
	"movie": {`{"segment_duration_ms": 3000, "bitrates_kbps": [0.5, 900],
		"segment_sizes_bits": [[80, 801]]}`,
		"0.5k 500 [0.5k/seg0.m4s[0+10]:3s]; 900k 900000 [900k/seg0.m4s[0+101]:3s]"},
}

func TestParseAsSavedInAnyWay(t *testing.T) {
	for name, sample := range samples {
		wide := []byte{0xff, 0xfe}
		for _, unit := range utf16.Encode([]rune(sample.text)) {
			wide = binary.LittleEndian.AppendUint16(wide, unit)
		}
		for _, text := range []string{
			sample.text, "\ufeff" + strings.ReplaceAll(sample.text, "\n", "\r\n"), string(wide),
			strings.ReplaceAll(sample.text, "\n", "\r"),
		} {
			m, err := Parse([]byte(text))
			if err != nil {
				t.Errorf("%s: %v", name, err)
			} else if got := show(m); got != sample.want {
				t.Errorf("%s:\n got %s\nwant %s", name, got, sample.want)
			}
		}
	}
}

func TestRefusals(t *testing.T) {
	movie := func(rest string) string { return `{"segment_duration_ms": 1, "bitrates_kbps": [1, 2],` + "\n" + rest }
	for _, c := range [][2]string{
		{"<html>Not found</html>", "not an HLS playlist"},
		{"#EXTM3U\n", "lists no segments"},
		{"#EXTM3U\na.ts", "line 2: a URI has neither"},
		{"#EXTM3U\n#EXTINF:-1,radio\na", `line 2: #EXTINF has "-1"`},
		{"#EXTM3U\n#EXTINF:NaN\na", "not a segment's duration"},
		{"#EXTM3U\n#EXTINF:4,\n", "cut short"},
		{"#EXTM3U\n#EXT-X-BYTERANGE:5-9", "not LENGTH"},
		{"#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=2M\na", "not a rate"},
		{"#EXTM3U\n" + strings.Repeat("#EXTINF:30000000\na\n", 2), "over a year"},
		{"#EXTM3U\n" + strings.Repeat("#EXT-X-STREAM-INF:BANDWIDTH=1\na\n", 501), "over 500 tracks"},
		{"<MPD>\n<Period>", "line 2: the XML is broken"},
		{"<MPD/>", "no video or audio"},
		{mpdOf(`mediaPresentationDuration="10"`, "<Period/>"), "not a duration"},
		{oneTrack(""), `representation "v": it names no file`},
		{oneTrack(`<SegmentTemplate duration="four"/>`), `"four" is not a number`},
		{oneTrack(`<SegmentTemplate media="$Number$"/>`), "no duration"},
		{oneTrack(`<SegmentTemplate duration="1" media="$Index$"/>`), `has "$Index"`},
		{oneTrack(`<SegmentTemplate duration="1" media="$Number%0999999999d$"/>`), "its template has"},
		{oneTrack(`<SegmentTemplate duration="1e-9" media="` + strings.Repeat("x", 5000) + `$$"/>`), "128 MiB"},
		{strings.Replace(oneTrack(`<SegmentTemplate duration="1" media="a"/>`), "PT10S", "", 1), "how many segments"},
		{movie(`"segment_sizes_bits": [[1]]}`), "has 1 sizes"},
		{movie(`"segment_sizes_bits": [[1, 0]]}`), "not a size"},
		{movie(`"segment_sizes_bits": [[1, "2"]]}`), "line 2: segment_sizes_bits"},
		{movie(`"segment_sizes_bits": [[1, 2],]}`), "line 2: invalid character"},
	} {
		_, err := Parse([]byte(c[0]))
		if err == nil || !strings.Contains(err.Error(), c[1]) {
			t.Errorf("%.200q: got %v, want %q", c[0], err, c[1])
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, sample := range samples {
		f.Add([]byte(sample.text))
	}
	f.Add([]byte("\x00\x00\x00\x2csidx\x00\x00\x00\x00\x00\x00\x00\x01\x00\x00\x00\x01" + strings.Repeat("\x00", 11) +
		"\x01\x00\x00\x00\x09\x00\x00\x00\x04\x00\x00\x00\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		uncut := Track{Segments: []Segment{{URI: "a"}}}
		segments := uncut.ReadIndex(data)
		if m, err := Parse(data); err == nil {
			for _, track := range slices.Concat(m.Video, m.Audio) {
				if (track.Playlist == "") == (len(track.Segments) == 0) || track.Bitrate < 0 {
					t.Fatalf("track %+v", track)
				}
				segments = append(segments, track.Segments...)
			}
		}
		for _, s := range segments {
			if s.URI == "" || s.Duration <= 0 || s.Offset < 0 || s.Bytes < 0 {
				t.Fatalf("segment %#v", s)
			}
		}
	})
}
