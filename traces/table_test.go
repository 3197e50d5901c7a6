package traces_test

import (
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"testbed/traces"
	"testbed/units"
)

const cleanTable = "time,client,object,size\n1.5,tv,café,1200000\n20,pc,b,300\n"

func encoded(e encoding.Encoding) string {
	text, _ := e.NewEncoder().String(cleanTable)
	return text
}

func TestTablesAsPeopleSaveThem(t *testing.T) {
	for name, content := range map[string]string{
		"clean":              cleanTable,
		"byte-order mark":    "\ufeff" + cleanTable,
		"UTF-16":             encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"UTF-16BE, no mark":  encoded(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)),
		"UTF-32":             encoded(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)),
		"Windows-1252":       encoded(charmap.Windows1252),
		"CRLF":               strings.ReplaceAll(cleanTable, "\n", "\r\n"),
		"CR":                 strings.ReplaceAll(cleanTable, "\n", "\r"),
		"no last newline":    strings.TrimSpace(cleanTable),
		"tabs":               strings.ReplaceAll(cleanTable, ",", "\t"),
		"spaces":             strings.ReplaceAll(cleanTable, ",", "   "),
		"title":              "Video views by time, March\n,,,\n\n" + cleanTable + ",,,\n",
		"comments":           "# time,client,object,size\n1.5,tv,café,1200000\n# a note\n20,pc,b,300\n",
		"header again":       strings.Replace(cleanTable, "20,", "time,client,object,size\n20,", 1),
		"decimal commas":     "sep=;\nTime;Client;Object;Size\n1,5;tv;café;1.200.000\n20;pc;b;300\n",
		"quoted and padded":  "\"TIME\", \"Client ID\" ,video_id,File Size\n\"1.5\", tv ,\"café\",\"1,200,000\"\n20,pc,b,300.0\n",
		"units in names":     "time (ms),user,video,size_kb\n1500,tv,café,1200\n20000,pc,b,0.3\n",
		"units in cells":     "time,client,object,size\n00:00:01.5,tv,café,1.2MB\n20s,pc,b,3E+2\n",
		"unsorted":           "size,object,client,time\n300,b,pc,20\n1200000,café,tv,1.5\n",
		"cell over lines":    "time,client,object,size,note\n1.5,tv,café,1200000,\"one\n\"\"two\"\"\"\n20,pc,b,300,\n",
		"optional cells":     "time,client,object,size,bitrate,offset,bytes\n1.5,tv,café,1200000,,,\n20,pc,b,300\n",
		"status of its own":  "time,client,object,size,status\n1.5,tv,café,1200000,completed\n20,pc,b,300,left\n",
		"a JSON object each": `{"time":1.5,"client":"tv","object":"caf\u00e9","size":1200000}` + "\n" + `{"size":300,"time":20,"client":"pc","object":"b"}`,
	} {
		t.Run(name, func(t *testing.T) {
			wantTranscript(t, read(t, content, traces.Options{Strict: true}), "1.5s tv café[0+1200000]\n20s pc b[0+300]")
		})
	}
}

func TestDateSpellings(t *testing.T) {
	want := time.Date(2024, 3, 25, 14, 5, 9, 0, time.UTC)
	for _, date := range []string{
		"2024-03-25T14:05:09Z", "2024-03-25 15:05:09+01:00", "2024/3/25 14:05:09", "25/03/2024 14:05:09", "3/25/24 2:05:09 PM",
		"25.03.2024 14.05.09", "25-MAR-2024 14:05:09", "25/Mar/2024:10:05:09 -0400", "March 25th, 2024 at 2:05:09 pm",
		"Mon, 25 Mar 2024 14:05:09 GMT", "Mon Mar 25 07:05:09 PDT 2024", "20240325T140509Z", "20240325140509",
		"1711375509", "1711375509000", "1711375509000000000",
	} {
		if got := read(t, "time;client;object;size\n"+date+";a;b;1\n", traces.Options{}).Epoch; !got.Equal(want) {
			t.Errorf("%s is read as %v", date, got)
		}
	}
	if got := read(t, "date,time,client,object,size\n25 Mar 2024,14:05:09,a,b,1\n", traces.Options{}).Epoch; !got.Equal(want) {
		t.Errorf("two columns are read as %v", got)
	}
}

func TestAmbiguityNamesTheFlagThatSettlesIt(t *testing.T) {
	const header = "time;client;object;size\n"
	for _, c := range []struct {
		content, flag string
		opts          traces.Options
		want          string
	}{
		{header + "01/02/2024;a;b;1\n01/03/2024;a;b;1\n", "--date-order", traces.Options{DateOrder: "mdy"}, "0s a b[0+1]\n24h0m0s a b[0+1]"},
		{header + "0;a;b;1.234\n", "--decimal", traces.Options{Decimal: "comma"}, "0s a b[0+1234]"},
		{header + "1,500;a;b;1\n", "--decimal", traces.Options{Decimal: "comma"}, "1.5s a b[0+1]"},
		{header + "45356,5;a;b;1\n45356,53125;a;b;1\n", "--time-unit d", traces.Options{TimeUnit: "d"}, "0s a b[0+1]\n45m0s a b[0+1]"},
		{"when,who,what,payload_kb\n1,a,b,2\n", "--column", traces.Options{
			Columns: map[string]string{"time": "When", "client": "who", "object": "what", "size": "payload_kb"},
		}, "1s a b[0+2000]"},
		{"a,1,b,2\na,2,b,2\n", "--column", traces.Options{
			Columns: map[string]string{"time": "2", "client": "1", "object": "3", "size": "4"},
		}, "1s a b[0+2]\n2s a b[0+2]"},
		{"time,client,object,size,size\n1,a,b,2,3\n", "--column", traces.Options{Columns: map[string]string{"size": "5"}}, "1s a b[0+3]"},
		{"time,client,object\n1,a,b\n", "--object-size", traces.Options{ObjectSize: 7}, "1s a b[0+7]"},
	} {
		_, err := tryRead(t, c.content, traces.Options{})
		wantRefusal(t, err, c.flag)
		wantTranscript(t, read(t, c.content, c.opts), c.want)
	}
}

func TestNativeRows(t *testing.T) {
	trace := read(t, unindent(`
		time,client,object,size,bitrate,offset,bytes,viewing
		5,tv,notes.txt,100,,,,
		5,tv,notes.txt,100,,40,,
		7,tv,Who? Me.mp4,100,4mbit,10,20,x
		8,pc,Who? Me.mp4,100,,,5,x
		7,tv,Who? Me.mp4,100,8000000,30,20,x`), traces.Options{Strict: true, Bitrate: units.Mbit})
	wantTranscript(t, trace, `
		5s tv notes.txt[0+100]
		5s tv notes.txt[40+60]
		7s tv Who? Me.mp4[10+20] Who? Me.mp4[30+20]
		8s pc Who? Me.mp4[0+5]`)
	rates := [3]units.Rate{trace.Viewings[0].Parts[0].Bitrate, trace.Viewings[2].Parts[1].Bitrate, trace.Viewings[3].Parts[0].Bitrate}
	if rates != [3]units.Rate{units.Mbit, 8 * units.Mbit, 4 * units.Mbit} || !trace.Epoch.IsZero() {
		t.Errorf("bit rates %v, epoch %v", rates, trace.Epoch)
	}
}

func TestPlayingTimesStandInForBytes(t *testing.T) {
	wantTranscript(t, read(t, "time,user,video,video_length,bitrate_kbps,position,watch_time\n0,a,b,100,8,10,00:00:30\n", traces.Options{}),
		"0s a b[10000+30000]")
}

func TestCacheTracesHaveNoClients(t *testing.T) {
	trace := read(t, "1000;x;10,5\n3000;y;20\n3000;x;10,5\n", traces.Options{TimeUnit: "ms", AssumeClients: 2})
	wantTranscript(t, trace, "1s client1 x[0+11]\n3s client2 y[0+20]\n3s client1 x[0+11]")
	wantAssumption(t, trace, "rounded")
}
