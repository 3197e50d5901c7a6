package formats

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"testbed/internal/testenv"
	"testbed/traces/internal/record"
	"testbed/units"
)

type vendorSample struct{ format, name, want, log string }

func vendorSamples(t *testing.T) (samples []vendorSample) {
	t.Helper()
	for _, text := range strings.Split(string(testenv.Must(os.ReadFile("testdata/vendors.txt"))), "\n== ")[1:] {
		parts := strings.SplitN(text, "\n", 3)
		format, _, _ := strings.Cut(parts[0], ":")
		samples = append(samples, vendorSample{format, parts[0], parts[1], parts[2]})
	}
	return samples
}

func describe(r record.Record) string {
	text := fmt.Sprintf("%v %s %s%s %d", r.Took, r.Client, r.Host, r.Target, r.Bytes)
	if r.Offset > 0 {
		text += fmt.Sprintf(" at %d", r.Offset)
	}
	if r.Size > 0 {
		text += fmt.Sprintf(" of %d", r.Size)
	}
	if r.Has(record.WithHeaders) {
		text += " headers"
	}
	return strings.TrimSpace(text + []string{"", " hit", " miss"}[r.Cache] + " " + string(r.CMCD))
}

func TestVendors(t *testing.T) {
	for _, s := range vendorSamples(t) {
		t.Run(s.name, func(t *testing.T) {
			resaved := "\ufeff" + strings.ReplaceAll(s.log, "\n", " \r\n\r\n")
			for _, c := range []struct{ log, format string }{{s.log, ""}, {s.log, s.format}, {resaved, ""}} {
				got, err := parse(t, c.log, Settings{Format: c.format, Strict: true})
				if err != nil || got.format != s.format || len(got.records) != 1 {
					t.Fatalf("with --format %q it is read as %q: %v, %v", c.format, got.format, got, err)
				}
				if r := got.records[0]; describe(r) != s.want || r.Start != 1588334400*time.Second {
					t.Fatalf("got  %s at %d\nwant %s", describe(r), r.Start/time.Second, s.want)
				}
			}
		})
	}
}

func TestEveryFormInAnOrderIsDefined(t *testing.T) {
	for _, d := range dialects() {
		for spec := range strings.FieldsSeq(d.order) {
			if _, name, found := strings.Cut(spec, ":"); found && forms[name].fits == nil {
				t.Errorf("%s: %s", d.name, spec)
			}
		}
	}
}

func TestCacheStatuses(t *testing.T) {
	for want, texts := range map[record.CacheStatus]string{
		record.CacheHit:     "UPDATING|TCP_MEM_HIT|TCP_REFRESH_FAIL_OLD|RefreshHit from cdn|MISS, HIT|1|edge; hit",
		record.CacheMiss:    "TCP_REFRESH_MODIFIED|TCP_MISS from a1-hit|HIT, MISS|CONFIG_NOCACHE|0|edge; fwd=stale",
		record.CacheUnknown: "Error|N/A|unknown|TCP_TUNNEL|white",
	} {
		for text := range strings.SplitSeq(texts, "|") {
			if got := cacheStatus([]byte(text)); got != want {
				t.Errorf("%s is %d, want %d", text, got, want)
			}
		}
	}
}

// timed is a W3C log of responses that end a minute apart.
func timed(lines int, name string, sent, took int) string {
	log := "#Fields: date time c-ip cs-uri sc-status sc-bytes time-taken\n"
	for i := range lines {
		log += fmt.Sprintf("2020-05-01 12:%02d:00 a %s 200 %d %d\n", i, name, sent, took)
	}
	return log
}

func TestTheUnitOfDurationsIsCheckedAgainstTheBytes(t *testing.T) {
	_, stalled, _ := strings.Cut(timed(1, "/m.mp4", 9e8, 20000), "\n")
	for _, c := range []struct {
		log  string
		want time.Duration // Zero for a refusal.
	}{
		{timed(3, "/m.mp4", 5e6, 12), 12 * time.Second},
		{timed(3, "/talk.mp3", 8e6, 1000), 1000 * time.Second},
		{timed(3, "/m.mp4", 5e6, 12000), 12 * time.Second},
		{timed(3, "/1.ts", 2e6, 45), 45 * time.Millisecond},
		{timed(30, "/a.html", 9000, 15), 15 * time.Millisecond},
		{timed(3, "/m.mp4", 2e6, 150), 0},
		{timed(3, "/m.mp4", 5e6, 12e6), 0},
		{timed(22, "/m.mp4", 5e6, 2) + stalled, 0},
	} {
		got, err := parse(t, c.log, Settings{})
		if c.want == 0 && (err == nil || !strings.Contains(err.Error(), "--duration-unit")) ||
			c.want != 0 && (err != nil || got.records[0].Took != c.want) {
			t.Errorf("%.130q: got %v, want %v", c.log, err, c.want)
		}
		if _, err := parse(t, c.log, Settings{DurationUnit: time.Second}); err != nil {
			t.Error(err)
		}
	}
}

func TestADurationsUnitDoesNotChangeWhatTheTimeMarks(t *testing.T) {
	for extra, want := range map[string]time.Duration{"rt=2.000": -2 * time.Second, "2.000": -2 * time.Second, "2": 0} {
		got, err := parse(t, strings.TrimSpace(combined)+" "+extra+"\n", Settings{DurationUnit: time.Second})
		if err != nil || got.records[0].Start != 1588334400*time.Second+want {
			t.Errorf("%s: %v, %v", extra, got, err)
		}
	}
}

func TestTheOrderOfWindowsMediaPlaysShowsWhatTheyMark(t *testing.T) {
	for _, marksStart := range []bool{false, true} {
		log := "#Fields: time c-ip cs-uri-stem c-starttime x-duration sc-bytes\n"
		for i := range 8 {
			minute, minutes := 20+i, 1+i%2*9
			if marksStart {
				minute -= minutes
			}
			log += fmt.Sprintf("00:%02d:00 a /m.wmv 0 %d 1000\n", minute, 60*minutes)
		}
		if got, err := parse(t, log, Settings{}); err != nil || got.records[1].Start != 11*time.Minute {
			t.Errorf("%s: %v, %v", log, got, err)
		}
	}
}

func TestISOTimesInALogFormat(t *testing.T) {
	for _, stamp := range []string{"12:00:00Z", "12:00:00.000Z", "07:00:00-05:00", "07:00:00.000-05:00", "12:00:00"} {
		got, err := parse(t, "2020-05-01T"+stamp+" - /m.mp4 7\n", Settings{Format: "$time_iso8601 - $uri $bytes_sent"})
		if err != nil || got.records[0].Start != 1588334400*time.Second {
			t.Errorf("%s: %v, %v", stamp, got, err)
		}
	}
}

func TestRowsThatListTitles(t *testing.T) {
	const rows = ",size,title,rendition,track,segment,segment_duration,rendition_bitrate,live_since\n" +
		"0,a,9,film,en,audio,3,2.5,128000,-4.5\n0,b,9,film,hd,video,init,,,\n0,c,9,clip\n0,d,9,film,hd,text,,,,\n"
	got, err := parse(t, "time,object"+rows, Settings{})
	var listings []record.Listing
	for _, r := range got.records {
		listings = append(listings, r.Listing)
	}
	want := []record.Listing{
		{
			Title: []byte("film"), Rendition: []byte("en"), Audio: true, Segment: 3, Duration: 2500 * time.Millisecond,
			Bitrate: 128 * units.Kbit, Live: true, Began: -4500 * time.Millisecond,
		},
		{Title: []byte("film"), Rendition: []byte("hd"), Segment: record.InitSegment},
		{Title: []byte("clip"), Segment: record.NoSegment},
	}
	if fmt.Sprint(listings) != fmt.Sprint(want) || err != nil || got.notes.Skips()[0].Reason != "unreadable track" {
		t.Errorf("got %v, %v", listings, err)
	}
	// Beside any other name for the object, these words may mean anything.
	got, err = parse(t, "time,url"+rows, Settings{Strict: true})
	if err != nil || got.records[0].Listing.Audio || string(got.records[0].Listing.Title) != "film" {
		t.Errorf("got %v, %v", got.records, err)
	}
}
