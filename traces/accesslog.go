package traces

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"path"
	"slices"
	"time"

	"testbed/internal/fault"
	"testbed/units"
)

const (
	// A player fetches this many segments ahead, over a line this many times as fast as its viewing's busiest segment.
	segmentsAhead = 5
	lineHeadroom  = 4
	roundTrip     = 20 * time.Millisecond
	// Lines are sorted and written each time that viewings' starts have moved on this far.
	sortInterval = 10 * time.Minute
)

// logDate is time zero in a generated log.
var logDate = time.Date(2025, time.January, 1, 0, 0, 0, 0, time.UTC)

// GenerateLog is Generate for a workload with a SegmentDuration. It also writes what the service's
// nginx would have logged, in the combined format with $request_time, as players fetched playlists and segments.
func GenerateLog(w Workload, out io.Writer) (*Trace, error) {
	if w.SegmentDuration == 0 {
		return nil, fault.Inputf("only a workload in segments can be written as a log: give it a --segment-duration")
	}
	t, err := Generate(w)
	if err != nil {
		return nil, err
	}
	log := accessLog{out: bufio.NewWriterSize(out, 1<<16)}
	var written time.Duration
	for _, v := range t.Viewings {
		if v.Start-written > sortInterval {
			written = v.Start
			if err := log.writeUntil(written); err != nil {
				return nil, err
			}
		}
		log.play(t, v, w.SegmentDuration)
	}
	if err := log.writeUntil(3 * longestTrace); err != nil {
		return nil, err
	}
	return t, log.out.Flush()
}

// accessLog writes requests in the order in which they end, as a server does.
type accessLog struct {
	out     *bufio.Writer
	pending []loggedRequest
}

type loggedRequest struct {
	end, took    time.Duration
	client, path string
	bytes        units.Bytes
}

// play adds a viewing's requests: one after another until the buffer is full, and then one as each segment is played.
func (l *accessLog) play(t *Trace, v Viewing, segmentDuration time.Duration) {
	busiest := slices.MaxFunc(v.Parts, func(a, b Part) int { return cmp.Compare(a.Bitrate, b.Bitrate) })
	now, line := v.Start, lineHeadroom*busiest.Bitrate
	fetch := func(path string, bytes units.Bytes) {
		took := roundTrip + line.Time(bytes)
		now += took
		l.pending = append(l.pending, loggedRequest{now, took, t.Clients[v.Client], path, bytes})
	}
	const masterBytes, playlistBytes = 400, 2000
	var renditions []string
	for i, p := range v.Parts {
		now = max(now, v.Start+time.Duration(i-segmentsAhead)*segmentDuration)
		name := t.Objects[p.Object].Name
		folder, _ := path.Split(name)
		if i == 0 {
			fetch(path.Join(folder, "../master.m3u8"), masterBytes)
		}
		if !slices.Contains(renditions, folder) {
			renditions = append(renditions, folder)
			fetch(folder+"index.m3u8", playlistBytes)
		}
		fetch(name, p.Bytes)
	}
}

func (l *accessLog) writeUntil(until time.Duration) error {
	slices.SortFunc(l.pending, func(a, b loggedRequest) int { return cmp.Compare(a.end, b.end) })
	const format = `%s - - [%s] "GET %s HTTP/1.1" 200 %d "-" "testbed-player/1.0" %d.%03d` + "\n"
	for len(l.pending) > 0 && l.pending[0].end < until {
		r := l.pending[0]
		l.pending = l.pending[1:]
		date, ms := logDate.Add(r.end).Format("02/Jan/2006:15:04:05 -0700"), r.took.Milliseconds()
		if _, err := fmt.Fprintf(l.out, format, r.client, date, r.path, int64(r.bytes), ms/1000, ms%1000); err != nil {
			return err
		}
	}
	return nil
}
