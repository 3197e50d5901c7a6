package traces_test

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"time"

	"testbed/traces"
)

// A download is the truth that each server writes down in its own way.
type download struct {
	start        time.Time
	took         time.Duration
	client, path string
	status       int
	bytes        int64
}

func (d download) end() time.Time { return d.start.Add(d.took) }

func unixMillis(t time.Time) string { return fmt.Sprintf("%d.%03d", t.Unix(), t.Nanosecond()/1e6) }

const (
	ncsaTime = "02/Jan/2006:15:04:05 -0700"
	tabTime  = "2006-01-02\t15:04:05"
)

type logWriter struct {
	name, format, header string
	opts                 traces.Options
	// anonymous formats have no clients, and numbered ones no paths either.
	anonymous, numbered bool
	// everything is replayed, since there are no statuses.
	everything bool
	line       func(i int, d download) string
}

func (w logWriter) write(downloads []download) string {
	var b strings.Builder
	b.WriteString(w.header)
	for i, d := range downloads {
		if b.WriteString(w.line(i, d)); !w.numbered {
			b.WriteByte('\n')
		}
	}
	return b.String()
}

func streamEvents(i int, d download, extra string) string {
	status := 200
	if d.status >= 300 {
		status = 404
	}
	event := func(name string, at time.Time, sent int64) string {
		return fmt.Sprintf("%s\t%s\t%d\t%s\t%d\t%s\t%d\t%d\t%d\t60.0\t0%s",
			name, at.Format(tabTime), status, d.client, 4702111234474983000+i, d.path, 999999+sent, sent, d.bytes, extra)
	}
	if status != 200 {
		return event("play", d.start, 0)
	}
	return event("play", d.start, 0) + "\n" + event("stop", d.end(), d.bytes)
}

const eventFields = "#Fields: x-event date time x-status c-ip c-client-id x-sname sc-bytes sc-stream-bytes x-file-size x-file-length x-spos"

var logWriters = []logWriter{
	{name: "common", format: "ncsa", line: func(_ int, d download) string {
		return fmt.Sprintf(`%s - ann lee [%s] "GET %s HTTP/1.0" %d %d`, d.client, d.start.In(time.FixedZone("", -4*3600)).Format(ncsaTime), d.path, d.status, d.bytes)
	}},
	{name: "nginx with request time", format: "ncsa", line: func(_ int, d download) string {
		return fmt.Sprintf(`web-1  | %s - - [%s] "GET %s?token=SECRET HTTP/2.0" %d %d "-" "a \"quoted\" agent" "-" rt=%.3f`,
			d.client, d.end().Format(ncsaTime), d.path, d.status, d.bytes, d.took.Seconds())
	}},
	{name: "apache with vhost and %D", format: "ncsa", opts: traces.Options{DurationUnit: "us"}, line: func(_ int, d download) string {
		return fmt.Sprintf(`example.org:443 %s - - [%s] "GET %s HTTP/1.1" %d %d "-" "VLC" %d`, d.client, d.start.Format(ncsaTime), d.path, d.status, d.bytes, d.took.Microseconds())
	}},
	{name: "traefik common", format: "ncsa", line: func(i int, d download) string {
		return fmt.Sprintf(`%s - - [%s] "GET %s HTTP/1.1" %d %d "-" "-" %d "web@docker" "http://192.0.2.9:80" %dms`,
			d.client, d.start.Format(ncsaTime), d.path, d.status, d.bytes, i, d.took.Milliseconds())
	}},
	{name: "squid", format: "squid", line: func(_ int, d download) string {
		return fmt.Sprintf("%s %6d %s TCP_MISS/%d %d GET http://ann:SECRET@Example.org:80%s? - HIER_DIRECT/192.0.2.9 video/mp4",
			unixMillis(d.end()), d.took.Milliseconds(), d.client, d.status, d.bytes, d.path)
	}},
	{
		name: "iis", format: "iis",
		header: "#Software: Microsoft Internet Information Services 10.0\n#Fields: date time s-ip cs-method cs-uri-stem cs-uri-query c-ip sc-status sc-substatus sc-bytes time-taken\n",
		line: func(_ int, d download) string {
			return fmt.Sprintf("%s 192.0.2.9 GET %s sig=SECRET %s %d 0 %d %d", d.end().Format(time.DateTime), d.path, d.client, d.status, d.bytes, d.took.Milliseconds())
		},
	},
	{
		name: "cloudfront", format: "cloudfront",
		header: "#Version: 1.0\n#Fields: date time x-edge-location sc-bytes c-ip cs-method cs(Host) cs-uri-stem sc-status cs-uri-query time-taken sc-content-len sc-range-start\n",
		line: func(_ int, d download) string {
			return fmt.Sprintf("%s\tLHR3\t%d\t%s\tGET\td1.example.net\t%s\t%d\tSignature=SECRET\t%.3f\t%d\t-",
				d.end().Format(tabTime), d.bytes+431, d.client, d.path, d.status, d.took.Seconds(), d.bytes)
		},
	},
	{
		name: "akamai", format: "akamai", opts: traces.Options{DurationUnit: "s"},
		header: "#Fields: date time cs-ip cs-method cs-uri sc-status sc-bytes time-taken cs(Referer) cs(User-Agent)\n",
		line: func(_ int, d download) string {
			return fmt.Sprintf("%s\t%s\tGET\t%s?hdnts=SECRET\t%d\t%d\t%.0f\t\"-\"\t\"Some Player 1.0\"\t", d.end().Format(tabTime), d.client, d.path, d.status, d.bytes, d.took.Seconds())
		},
	},
	{
		name: "windows media", format: "wms",
		header: "#Software: Windows Media Services\n#Fields: c-ip date time cs-uri-stem c-starttime x-duration c-status filelength filesize avgbandwidth protocol sc-bytes c-bytes\n",
		line: func(_ int, d download) string {
			status := map[bool]int{true: 200, false: 404}[d.status < 300]
			return fmt.Sprintf("%s %s mms://example.org%s 0 %.0f %d 60 %d 99999 rtsp %d %[7]d ", d.client, d.end().Format(time.DateTime), d.path, d.took.Seconds(), status, d.bytes, d.bytes)
		},
	},
	{name: "fms", format: "fms", header: eventFields + "\n", line: func(i int, d download) string { return streamEvents(i, d, "") }},
	{name: "wowza", format: "wowza", header: eventFields + " x-stream-id\n", line: func(i int, d download) string { return streamEvents(i, d, "\t1") }},
	{name: "caddy", format: "caddy", line: func(_ int, d download) string {
		return fmt.Sprintf(`caddy  | {"level":"info","ts":%s,"request":{"remote_ip":%q,"proto":"HTTP/2.0","method":"GET","host":"example.org","uri":"%s?t=SECRET"},`+
			`"bytes_read":0,"user_id":"","duration":%g,"size":%d,"status":%d,"resp_headers":{"Content-Type":["video/mp4"]}}`,
			unixMillis(d.end()), d.client, d.path, d.took.Seconds(), d.bytes, d.status)
	}},
	{name: "traefik", format: "traefik", line: func(_ int, d download) string {
		return fmt.Sprintf(`{"ClientHost":%q,"DownstreamContentSize":%d,"DownstreamStatus":%d,"Duration":%d,"RequestMethod":"GET","RequestPath":%q,"StartUTC":%q,"level":"info","time":%q}`,
			d.client, d.bytes, d.status, d.took.Nanoseconds(), d.path, d.start.Format(time.RFC3339Nano), d.end().Format(time.RFC3339))
	}},
	{name: "nginx json", format: "json", line: func(_ int, d download) string {
		return fmt.Sprintf(`{"time_local":%q,"remote_addr":%q,"request":"GET %s HTTP/1.1","status":"%d","body_bytes_sent":"%d","request_time":"%.3f"}`,
			d.end().Format(ncsaTime), d.client, d.path, d.status, d.bytes, d.took.Seconds())
	}},
	{
		name: "log_format", format: "log_format",
		opts: traces.Options{Format: `log_format mine '$time_local|$upstream_addr $remote_addr ' '$scheme://$host$request_uri $status ${body_bytes_sent}B $request_time';`},
		line: func(_ int, d download) string {
			return fmt.Sprintf("%s|192.0.2.8:80, 192.0.2.9:80 %s https://example.org%s %d %dB %.3f", d.end().Format(ncsaTime), d.client, d.path, d.status, d.bytes, d.took.Seconds())
		},
	},
	{name: "exported requests", format: "csv", header: "Timestamp\tClient IP\tURL\tStatus Code\tBytes\n", line: func(_ int, d download) string {
		return fmt.Sprintf("%d\t%s\t%s\t%d\t%d", d.start.UnixMilli(), d.client, d.path, d.status, d.bytes)
	}},
	{name: "native", format: "csv", everything: true, header: "time,client,object,size\n", line: func(_ int, d download) string {
		return fmt.Sprintf("%s,%s,%s,%d", d.start.Format(time.RFC3339), d.client, d.path, d.bytes)
	}},
	{name: "time id size", format: "time-id-size", everything: true, anonymous: true, line: func(_ int, d download) string {
		return fmt.Sprintf("%d %s %d", d.start.Unix(), d.path, d.bytes)
	}},
	{name: "oracleGeneral", format: "oracle-general", everything: true, anonymous: true, numbered: true, line: func(_ int, d download) string {
		record := binary.LittleEndian.AppendUint32(nil, uint32(d.start.Unix()))
		record = binary.LittleEndian.AppendUint64(record, 1<<63+uint64(len(d.path)))
		record = binary.LittleEndian.AppendUint32(record, uint32(d.bytes))
		return string(binary.LittleEndian.AppendUint64(record, 1<<64-1))
	}},
}

var sampleDownloads = []download{
	{time.Date(2024, 2, 29, 23, 59, 50, 0, time.UTC), 20 * time.Second, "198.51.100.7", "/films/long.mp4", 200, 3_000_017},
	{time.Date(2024, 2, 29, 23, 59, 55, 0, time.UTC), time.Second, "2001:db8::1", "/films/a.mp4", 200, 1234},
	{time.Date(2024, 3, 1, 0, 0, 1, 0, time.UTC), time.Second, "host.example.org", "/films/gone.webm", 404, 153},
	{time.Date(2024, 3, 1, 0, 0, 2, 0, time.UTC), 2 * time.Second, "198.51.100.7", "/films/a.mp4", 200, 1234},
}

func writerOf(name string) logWriter {
	return logWriters[slices.IndexFunc(logWriters, func(w logWriter) bool { return w.name == name })]
}
