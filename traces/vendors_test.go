package traces_test

import (
	"strings"
	"testing"
	"time"

	"testbed/traces"
	"testbed/units"
)

func tabbed(text string) string { return strings.ReplaceAll(unindent(text), " | ", "\t") }

// Each file is 1,000 bytes a second, so that positions can be read off the offsets.
var fmsLog = tabbed(`
	#Fields: x-event date time tz x-duration x-status c-ip c-client-id sc-bytes x-sname x-file-size x-file-length x-spos sc-stream-bytes
	connect | 2011-06-09 | 10:00:00 | UTC | 0 | 200 | a | 9007199254740993 | 3073 | - | - | - | - | -
	play | 2011-06-09 | 10:00:00 | UTC | 0 | 200 | a | 9007199254740993 | 3435 | low.flv/proxy/true | 100000 | 100.000000 | 0 | 0
	play | 2011-06-09 | 10:00:01 | UTC | 0 | 200 | a | 9007199254740992 | 3435 | mp4:other.mp4 | 100000 | 100.000000 | 0 | 0
	stop | 2011-06-09 | 10:00:07 | UTC | 7 | 210 | a | 9007199254740993 | 30000 | low.flv/proxy/true | 100000 | 100.000000 | 20000 | 20000
	play | 2011-06-09 | 10:00:07 | UTC | 0 | 210 | a | 9007199254740993 | 30000 | high.flv | 400000 | 100.000000 | 20000 | 0
	seek | 2011-06-09 | 10:00:09 | UTC | 2 | - | a | 9007199254740993 | 40000 | high.flv | 400000 | 100.000000 | 90000 | 8000
	stop | 2011-06-09 | 10:00:19 | UTC | 12 | 408 | a | 9007199254740993 | 90000 | high.flv | 0 | 0.000000 | 95000 | 28000
	stop | 2011-06-09 | 10:00:50 | UTC | 30 | 200 | b | 7 | 99999 | low.flv | 100000 | 100.000000 | 70000 | 30000
	play | 2011-06-09 | 10:01:00 | UTC | 0 | 200 | b | 7 | 99999 | low.flv | 100000 | 100.000000 | 0 | 0
	stop | 2011-06-09 | 10:02:40 | UTC | 100 | 200 | b | 7 | 999999 | low.flv | 100000 | 100.000000 | 100000 | 100800`)

func TestFlashMediaServerEvents(t *testing.T) {
	trace := read(t, fmsLog, traces.Options{Strict: true})
	wantTranscript(t, trace, `
		0s a low.flv[0+20000] high.flv[80000+8000] high.flv[360000+20000]
		20s b low.flv[40000+30000]
		1m0s b low.flv[0+100000] low.flv[99200+800]`)
	if trace.Objects[0].Bitrate != 8*units.Kbit || trace.Objects[1].Bitrate != 32*units.Kbit || skipped(trace, "no stop") != 1 {
		t.Errorf("objects %v, skipped %v", trace.Objects, trace.Skipped)
	}
}

var wowzaLog = tabbed(`
	#Software: Wowza Streaming Engine 4.8
	#Fields: date | time | tz | x-event | x-category | x-severity | x-status | x-app | x-duration | c-ip | c-client-id | x-stream-id | x-spos | sc-stream-bytes | x-sname | x-file-size | x-file-length
	2020-05-01 | 12:00:00 | IST | comment | server | INFO | 200 | - | 1.5 | - | - | - | - | - | - | - | -
	2020-05-01 | 12:00:00 | IST | play | stream | INFO | 200 | vod | 0.1 | a | 1 | 1 | 0 | 0 | a.mp4 | 100000 | 100.0
	2020-05-01 | 12:00:10 | IST | stop | stream | INFO | 200 | vod | 10.1 | a | 1 | 1 | 10000 | 10000 | a.mp4 | 100000 | 100.0
	2020-05-01 | 12:00:20 | IST | play | stream | INFO | 200 | vod | 20.1 | a | 1 | 1 | 50000 | 10000 | a.mp4 | 100000 | 100.0
	2020-05-01 | 12:00:25 | IST | stop | stream | INFO | 200 | vod | 25.1 | a | 1 | 1 | 55000 | 15000 | a.mp4 | 100000 | 100.0
	2020-05-01 | 12:00:25 | IST | destroy | stream | INFO | 200 | vod | 25.1 | a | 1 | 1 | 55000 | 15000 | a.mp4 | 100000 | 100.0
	2020-05-01 | 12:00:30 | IST | play | stream | INFO | 200 | live | 0.1 | b | 2 | 1 | 0 | 0 | cam | 0 | 0.0
	2020-05-01 | 12:00:40 | IST | play | stream | INFO | 200 | live | 0.1 | c | 3 | 1 | 0 | 0 | cam | 0 | 0.0
	2020-05-01 | 12:00:50 | IST | destroy | stream | INFO | 200 | live | 20.1 | b | 2 | 1 | 0 | 20000 | cam | 0 | 0.0
	2020-05-01 | 12:01:00 | IST | stop | stream | INFO | 200 | live | 20.1 | c | 3 | 1 | 0 | 20000 | cam | 0 | 0.0`)

func TestWowzaTotalsAndLiveStreams(t *testing.T) {
	trace := read(t, wowzaLog, traces.Options{Strict: true})
	wantTranscript(t, trace, `
		0s a vod/a.mp4[0+10000]
		20s a vod/a.mp4[50000+5000]
		30s b live/cam[0+20000]
		40s c live/cam[10000+20000]`)
	wantAssumption(t, trace, "IST")
	if epoch := read(t, wowzaLog, traces.Options{Timezone: "+05:30"}).Epoch; epoch.Format(time.TimeOnly) != "06:30:00" {
		t.Errorf("with --timezone the log starts at %v", epoch)
	}
}

func TestWindowsMediaPlays(t *testing.T) {
	log := unindent(`
		#Fields: c-ip date time cs-uri-stem c-starttime x-duration c-status c-playerid filelength filesize avgbandwidth protocol sc-bytes
		a 2008-01-01 10:00:00 /talk.wmv 0 10 200 {1} 100 100000 5000000 http 10000
		a 2008-01-01 10:00:00 /talk.wmv 0 10 200 {1} 100 100000 0 Cache -
		a 2008-01-01 10:00:10 /talk.wmv 60 20 200 {1} 100 100000 5000000 http 20000
		b 2008-01-01 10:00:30 /talk.wmv 0 5 408 {2} 100 100000 - rtsp -`)
	wantTranscript(t, read(t, log, traces.Options{}), `
		0s a /talk.wmv[0+10000] /talk.wmv[60000+20000]
		35s b /talk.wmv[0+5000]`)
	trace := read(t, log, traces.Options{Strict: true, Stamp: "start"})
	wantTranscript(t, trace, `
		0s a /talk.wmv[0+10000] /talk.wmv[60000+20000]
		30s b /talk.wmv[0+5000]`)
	if trace.Objects[0].Bitrate != 8*units.Kbit || skipped(trace, "cache") != 1 {
		t.Errorf("objects %v, skipped %v", trace.Objects, trace.Skipped)
	}
}

var icecastLog = unindent(`
	a - - [01/May/2020:12:01:40 +0000] "GET /radio HTTP/1.1" 200 1600000 "-" "VLC" 100
	z - admin [01/May/2020:12:01:41 +0000] "GET /admin/metadata HTTP/1.0" 200 396 "-" "source" 0
	b - - [01/May/2020:12:02:30 +0000] "GET /radio HTTP/1.1" 200 1600000 "-" "VLC" 100
	c - - [01/May/2020:12:10:00 +0000] "GET /radio HTTP/1.1" 200 16000 "-" "VLC" 18446744073709551615`)

func TestIcecastListenersShareOnlyWhatTheyHearTogether(t *testing.T) {
	trace := read(t, icecastLog, traces.Options{Strict: true})
	wantTranscript(t, trace, `
		0s a /radio[0+1600000]
		50s b /radio[800000+1600000]
		10m0s c /radio[9600000+16000]`)
	if trace.Format != "icecast" || trace.Objects[0].Bitrate != 128*units.Kbit {
		t.Errorf("read as %s: %v", trace.Format, trace.Objects)
	}
}

func TestCloudFrontRangesAndViewersWhoLeft(t *testing.T) {
	wantTranscript(t, read(t, tabbed(`
		#Fields: date time x-edge-location sc-bytes c-ip cs-method cs(Host) cs-uri-stem sc-status time-taken sc-content-len sc-range-start
		2023-01-01 | 00:00:09 | LHR | 5400 | a | GET | one.example | /m.mp4 | 206 | 1.0 | 5000 | 70000
		2023-01-01 | 00:00:05 | LHR | 1400 | a | GET | one.example | /m.mp4 | 206 | 5.0 | 1000 | 0
		2023-01-01 | 00:00:20 | LHR | 3000 | b | GET | two.example | /m.mp4 | 000 | 0.5 | - | -
		2023-01-01 | 00:00:21 | LHR | 0 | b | GET | two.example | /m.mp4 | 000 | 0.5 | - | -`), traces.Options{Strict: true}), `
		0s a one.example/m.mp4[0+1000] one.example/m.mp4[70000+5000]
		19.5s b two.example/m.mp4[0+3000]`)
}

func TestCloudFrontTellsTheSizeOfAFileThatNobodyFinished(t *testing.T) {
	const header = "#Fields: date time x-edge-location sc-bytes c-ip cs-uri-stem sc-status sc-content-len sc-range-start sc-range-end\n"
	for _, lengthAndRange := range []string{"500000000 0 499999999", "500000000 0 19999999"} {
		trace := read(t, header+"2023-01-01 00:00:09 LHR 20000000 a /m.mp4 206 "+lengthAndRange+"\n", traces.Options{})
		if trace.Objects[0].Size != 500*units.MB || trace.Bytes() != 20*units.MB {
			t.Errorf("%s: %v of %v", lengthAndRange, trace.Bytes(), trace.Objects)
		}
	}
}

func TestIcecastAdminCallsAreNotListeners(t *testing.T) {
	wantTranscript(t, read(t, unindent(`
		z - - [01/May/2020:12:00:01 +0000] "GET /admin/metadata?mode=updinfo HTTP/1.0" 200 396 "-" "source" 1
		y - - [01/May/2020:12:00:02 +0000] "GET / HTTP/1.1" 200 2100 "-" "Firefox" 1
		a - - [01/May/2020:12:01:40 +0000] "GET /radio HTTP/1.1" 200 1600000 "-" "VLC" 100`), traces.Options{}),
		"0s a /radio[0+1600000]")
}

func TestW3CHeadersThatChange(t *testing.T) {
	trace := read(t, unindent(`
		Access log of the media server
		#Date: 2020-05-01 23:59:00
		#GMT-Offset: -0800
		#Fields: time c-ip cs-uri sc-status sc-bytes
		23:59:50 a /m.mp4 200 10
		00:00:10 `+"\u200b"+`b /m.mp4 200 10
		#Fields: sc-bytes cs(User-Agent) date time c-ip cs-uri-stem
		10 "two words" 2020-05-02 00:01:00 192.0.2.1:5555 /m.mp4`), traces.Options{Strict: true})
	wantTranscript(t, trace, `
		0s a /m.mp4[0+10]
		20s b /m.mp4[0+10]
		1m10s 192.0.2.1 /m.mp4[0+10]`)
	if got := trace.Epoch.Format(time.DateTime); got != "2020-05-02 07:59:50" {
		t.Errorf("starts at %s", got)
	}
}

func TestIISWithoutByteCounts(t *testing.T) {
	log := unindent(`
		#Software: Microsoft Internet Information Services 10.0
		#Fields: date time cs-method cs-uri-stem c-ip sc-status time-taken
		2020-05-01 10:00:02 GET /m.mp4 a 206 2000
		2020-05-01 10:00:04 GET /m.mp4 a 206 15`)
	trace := read(t, log, traces.Options{})
	wantTranscript(t, trace, "0s a /m.mp4[0+15000000]")
	wantAssumption(t, trace, "--object-size")
	wantTranscript(t, read(t, log, traces.Options{ObjectSize: units.KB}), "0s a /m.mp4[0+1000]")
}

func TestCaddyConsoleLinesAndServerMessages(t *testing.T) {
	const request = `{"request":{"remote_ip":"a","method":"GET","uri":"/m.mp4"},"user_id":"ann","duration":"1.5s","size":10,"status":206,"resp_headers":{"Content-Range":["bytes 5-14/99"]}}`
	trace := read(t, "2024/03/01 10:00:02.500\tINFO\thttp.log.access\thandled request\t"+request+"\n"+
		`{"level":"info","ts":1709287201.2,"msg":"serving"}`+"\n", traces.Options{Strict: true})
	wantTranscript(t, trace, "0s a /m.mp4[5+10]")
	if trace.Epoch.Second() != 1 || trace.Objects[0].Size != 99 || skipped(trace, "server message") != 1 {
		t.Errorf("%+v", trace)
	}
}

func TestClientsBehindALoadBalancer(t *testing.T) {
	const rest = ` - - [01/May/2020:12:00:00 +0000] "GET /m.mp4 HTTP/1.1" 200 10 "-" "-" "198.51.100.7, 10.0.0.9"` + "\n"
	wantTranscript(t, read(t, "10.0.0.1"+rest+"203.0.113.5"+rest, traces.Options{}), `
		0s 198.51.100.7 /m.mp4[0+10]
		0s 203.0.113.5 /m.mp4[0+10]`)
}
