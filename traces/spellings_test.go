package traces_test

import (
	"fmt"
	"strings"
	"testing"

	"testbed/traces"
)

const (
	videoID  = "9f3b6c1e-52d7-4a08-b1c4-7e5d20a9f836"
	webToken = "eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiJhbm4ifQ.x9Tq4LmZ7cVb2RkW8sNd1A"
	linkHash = "x9Tq4LmZ7cVb2RkW8sNd1A"
)

func wantPlayed(t *testing.T, trace *traces.Trace, seconds float64) {
	t.Helper()
	for _, v := range trace.Viewings {
		wantNear(t, trace.Objects[0].Name+"'s seconds played", v.Length().Seconds(), seconds, 0.03*seconds)
	}
}

// Two clients fetch 40 parts of half a second, four to a segment.
func TestSpellingsOfParts(t *testing.T) {
	for _, name := range []string{
		"S_P.m4s", "S.P.m4s", "segS_pP.m4s", "part-S-P.mp4", "seg.m4s?_HLS_msn=S&_HLS_part=P", "part.m4s?seg=S&part=P",
		"segS.m4s?_HLS_msn=S&_HLS_part=P", "lowLatencySeg.m4s?segment=filePartS.P.m4s",
	} {
		script := ""
		for i := range 48 {
			part := strings.NewReplacer("HLS", "HLS", "Seg", "Seg", "Part", "Part", "S", fmt.Sprint(70+i/4), "P", fmt.Sprint(i%4))
			for client, first := range []int{0, 8} {
				if i >= first && i < first+40 {
					script += fmt.Sprintf("%d c%d /pond/720p/%s 200 %d\n", i/2, client, part.Replace(name), 150003+7*i)
				}
			}
		}
		trace := read(t, combined(script), traces.Options{})
		if len(trace.Viewings) != 2 || len(trace.Objects) != 48 || len(trace.Titles) != 1 || !trace.Titles[0].Live {
			t.Errorf("%s gives %d viewings of %d objects:\n%s", name, len(trace.Viewings), len(trace.Objects), outline(trace))
		}
		wantPlayed(t, trace, 20)
	}
}

func TestVideosWithConsecutiveIDsAreNoParts(t *testing.T) {
	script := ""
	for id := range 8 {
		script += watches("a", fmt.Sprintf("/v/%d_%%d.ts", 70+id), 24*id, 0, 3)
	}
	if trace := read(t, combined(script), traces.Options{}); len(trace.Titles) != 8 {
		t.Errorf("got\n%s", outline(trace))
	}
}

func TestAVideosPartIsNoLowLatencyPart(t *testing.T) {
	script := ""
	for i := range 20 {
		script += fmt.Sprintf("%d a /talk/part6-%03d.ts 200 %d\n", i/4, i, 500003+i)
	}
	wantOutline(t, read(t, combined(script), traces.Options{}), 1, "/talk/part6 20×6s:")
}

func TestPartsThatAreRanges(t *testing.T) {
	script := ""
	for i := range 80 {
		script += fmt.Sprintf("%d a /pond/a.m3u8 200 900\n%[1]d a /pond/seg%d.m4s 206 %d\n", i, 70+i/4, 150003+7*i)
	}
	wantOutline(t, read(t, combined(script), traces.Options{}), 1, "/pond live 20×4s:")
}

func TestSegmentsNamedByUnixSeconds(t *testing.T) {
	script := ""
	for i := range 12 {
		script += fmt.Sprintf("%d a /pond/a.m3u8 200 900\n%[1]d a /pond/%d.ts 200 %d\n", 4*i, 1767268800+4*i, 500003+i)
	}
	wantOutline(t, read(t, combined(script), traces.Options{}), 1, "/pond live 12×4s:")
}

// Each of two clients fetches twelve ranges, four seconds apart, and the log has no offsets.
func TestRenditionsInOneFile(t *testing.T) {
	peerTube := "/hls/" + videoID + "/" + videoID
	for _, p := range []packaging{
		{manifest: peerTube + "-master.m3u8", low: peerTube + "-360-fragmented.mp4",
			high: peerTube + "-720-fragmented.mp4", audio: peerTube + "-0-fragmented.mp4"},
		{manifest: "/elsewhere/a.m3u8", low: "/film/stream_0.ts", high: "/film/stream_0.ts"},
		{manifest: "/elsewhere/a.m3u8", low: "/film/main.ts", high: "/film/main.ts"},
	} {
		script := strings.ReplaceAll(p.play("a", 0)+p.play("b", 100), " 200 ", " 206 ")
		trace := read(t, combined(script), traces.Options{})
		if len(trace.Viewings) != 2 || len(trace.Titles) != 1 || 2*trace.DistinctBytes() != trace.Bytes() {
			t.Errorf("%s gives\n%s", p.low, transcript(trace))
		}
		wantPlayed(t, trace, 48)
	}
}

func TestSoundOfAnotherLength(t *testing.T) {
	for _, c := range []struct {
		picture, sound int
		name           string
	}{{4, 2, "audio"}, {2, 6, "audio"}, {6, 4, "audio"}, {4, 4, "audio"}, {4, 2, "stream1"}} {
		script := "0 a /film/a.mpd 200 900\n"
		for at := range 96 {
			if at%c.picture == 0 {
				script += fmt.Sprintf("%d a /film/stream0/seg%d.m4s 200 %d\n", at, at/c.picture, 250000*c.picture+3)
			}
			if at%c.sound == 0 {
				script += fmt.Sprintf("%d a /film/%s/seg%d.m4s 200 %d\n", at, c.name, at/c.sound, 16000*c.sound+3)
			}
		}
		trace := read(t, combined(script), traces.Options{})
		title := trace.Titles[0]
		if len(trace.Viewings) != 1 || len(title.Durations) != 96/c.picture || len(title.Audio) == 0 {
			t.Fatalf("%v gives\n%s", c, outline(trace))
		}
		wantPlayed(t, trace, 96)
		for _, r := range title.Audio {
			wantNear(t, "the sound's rate", float64(r.Bitrate), 128000, 100)
			for position, object := range r.Objects {
				if object == traces.NoObject {
					continue
				}
				var number int
				name := trace.Objects[object].Name
				_, err := fmt.Sscanf(name, "/film/"+c.name+"/seg%d.m4s", &number)
				if err != nil || number*c.sound/c.picture != position {
					t.Errorf("%v: %s is at %d", c, name, position)
				}
			}
		}
	}
}

// Behind one address, two sessions fetch at once segments whose names say nothing.
func TestCMCDInLoggedHeaders(t *testing.T) {
	const ncsa = `192.0.2.1 - - [01/Jan/2026:12:00:00 +0000] "GET PATH HTTP/1.1" 200 BYTES "-" "Player" `
	for _, c := range []struct{ line, quote string }{
		{ncsa + `"OBJECT" "bl=2100,mtp=25400" "SESSION"`, `\x22`},
		{ncsa + `"SESSION" "OBJECT"`, `\"`},
		{ncsa + `cmcd_object="OBJECT" cmcd_session="SESSION"`, `\x22`},
		{`{"time":1767268800,"remote_addr":"192.0.2.1","request_uri":"PATH","status":200,"body_bytes_sent":BYTES,` +
			`"http_cmcd_object":"OBJECT","http_cmcd_session":"SESSION"}`, `\"`},
		{`192.0.2.1:4000 [01/Jan/2026:12:00:00.000] web f/s 0/0/1/9/20 200 BYTES - - ---- 1/1/0/0/0 0/0 ` +
			`{OBJECT|SESSION} "GET PATH HTTP/1.1"`, "#22"},
	} {
		log := ""
		for i := range 16 {
			title, object, size := []string{"otters", "voles"}[i%2], "br=800,d=3000,ot=v", 300003
			if i/2%2 == 1 {
				object, size = "br=64,d=3000,ot=a", 24003
			}
			session := strings.ReplaceAll(fmt.Sprintf(`cid="%s",sid="s%d",st=v`, title, i%2), `"`, c.quote)
			log += strings.NewReplacer("PATH", fmt.Sprintf("/c/abcdef0123456789%04x", i), "BYTES", fmt.Sprint(size),
				"OBJECT", object, "SESSION", session).Replace(c.line) + "\n"
		}
		trace := read(t, log, traces.Options{})
		wantOutline(t, trace, 2, "otters 4×3s: c (2) + c\nvoles 4×3s: c (2) + c")
		wantPlayed(t, trace, 12)
	}
}

func TestTokensAreNeverShown(t *testing.T) {
	expiry := sampleDownloads[0].start.Unix() + 3600
	for _, link := range []string{webToken, fmt.Sprint(linkHash, "/", expiry), fmt.Sprint(linkHash, ",", expiry)} {
		url := "https://cdn.example/" + link + "/otters/a.m3u8"
		table := fmt.Sprintf("time,client,object,size,title\n%d,a,/otters.mp4,9000000,%q\n", expiry-3600, url)
		for _, log := range []string{table, combined(`0 a /otters/seg1.ts?CMCD=cid%3D%22` + url + `%22 200 400003`)} {
			if name := read(t, log, traces.Options{}).Titles[0].Name; name != "https://cdn.example/otters/a.m3u8" {
				t.Errorf("the title is %s", name)
			}
		}
		for _, log := range []string{"GET /" + link + "/a.ts\n", "time,client,object,size\n0,a,b,\"" + link + "\"\n"} {
			_, err := tryRead(t, log, traces.Options{})
			if err == nil || strings.Contains(err.Error(), linkHash[:8]) || strings.Contains(err.Error(), "eyJ") {
				t.Errorf("%q gives %v", log, err)
			}
		}
	}
	// Without dates, the objects' paths show what the token is.
	table := "time,client,object,size,title\n"
	for i := range 3 {
		table += fmt.Sprintf("%d,c%[1]d,/%[2]s%[1]d/otters.mp4,9000000,/%[2]s%[1]d/otters\n", i, linkHash)
	}
	wantOutline(t, read(t, table, traces.Options{}), 3, "/otters:")
}

func TestHeadersAreNoSecondReading(t *testing.T) {
	const log = "time,client,url,status,bytes,filesize\n0,a,/a.mp4,200,9000412,9000000\n"
	trace := read(t, log, traces.Options{})
	if trace.Bytes() != 9000000 || len(trace.Viewings[0].Parts) != 1 {
		t.Errorf("got\n%s", transcript(trace))
	}
	wantAssumption(t, trace, "taken for headers")
}

func TestMinusOneForOffsetAndBytesIsTheWholeObject(t *testing.T) {
	trace := read(t, "time,client,object,size,offset,bytes\n0,a,a.mp4,900,-1,-1\n", traces.Options{})
	if trace.Bytes() != 900 {
		t.Errorf("got\n%s", transcript(trace))
	}
}

func TestNumberedFoldersMayBeVideos(t *testing.T) {
	for _, layout := range []string{"/vod/v%d/720p/seg%%d.ts", "/vod/v%d/seg%%d.ts"} {
		script := ""
		for id := range 3 {
			script += watches(fmt.Sprint("c", id), fmt.Sprintf(layout, id), 1000*id, 0, 3)
		}
		if trace := read(t, combined(script), traces.Options{}); len(trace.Titles) != 3 {
			t.Errorf("%s gives %s", layout, outline(trace))
		}
	}
}
