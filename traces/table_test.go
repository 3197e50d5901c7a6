package traces_test

import (
	"testing"

	"testbed/traces"
	"testbed/units"
)

const cleanTable = "time,client,object,size\n1.5,tv,café,1200000\n20,pc,b,300\n"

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

func TestALegacyCodePageAndRowsOutOfOrder(t *testing.T) {
	trace := read(t, "size,object,client,time\n300,b,pc,20\n1200000,caf\xe9,tv,1.5\n", traces.Options{Strict: true})
	wantTranscript(t, trace, "1.5s tv café[0+1200000]\n20s pc b[0+300]")
	wantAssumption(t, trace, "Windows-1252")
}

func TestMinusOneIsNoRange(t *testing.T) {
	const table = "time,client,object,objectSize,rangeStart,rangeEnd\n0,a,b,100,-1,-1\n1,a,b,100,10,29\n"
	wantTranscript(t, read(t, table, traces.Options{Strict: true}), "0s a b[0+100]\n1s a b[10+20]")
}

func TestAnEmptyClientColumn(t *testing.T) {
	trace := read(t, "time,client,object,size\n0,,b,1\n1,,b,1\n", traces.Options{Strict: true})
	wantTranscript(t, trace, "0s client1 b[0+1]\n1s client2 b[0+1]")
	wantAssumption(t, trace, "nothing in the client column")
	trace = read(t, "time,client_ip,user,object,size\n0,-,ann,b,1\n", traces.Options{Strict: true})
	wantTranscript(t, trace, "0s ann b[0+1]")
	wantAssumption(t, trace, `client from "user"`)
}

func TestUnusedColumnsThatMatterAreNamed(t *testing.T) {
	opts := traces.Options{Columns: map[string]string{"time": "w", "object": "o"}}
	for _, log := range []string{
		"w,o,size,edge_ip,p,rc,part\n1,a,9,192.0.2.9,192.0.2.1,200,bytes=0-\n",
		`{"w":1,"o":"a","size":9,"edge_ip":"192.0.2.9","p":"192.0.2.1","rc":200,"part":"bytes=0-"}`,
		"#Fields: w o size edge_ip p rc part\n1 a 9 192.0.2.9 192.0.2.1 200 bytes=0-\n",
	} {
		trace := read(t, log, opts)
		for _, words := range []string{`time from "w"`, `--column client="p"`, `--column status="rc"`, `--column range="part"`} {
			wantAssumption(t, trace, words)
		}
	}
}
