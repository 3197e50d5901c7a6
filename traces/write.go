package traces

import (
	"bufio"
	"io"
	"strconv"
	"time"

	"testbed/traces/internal/names"
)

// WriteCSV writes the native CSV, a row for each part. Read gives the same
// viewings, clients, objects and epoch back, and of the titles all that those objects show.
// A title with objects that nobody plays is listed in full at the end, in rows of no bytes.
func (t *Trace) WriteCSV(w io.Writer) error {
	clients, objects := make([]string, len(t.Clients)), make([]string, len(t.Objects))
	for i, name := range t.Clients {
		clients[i] = names.Escape(name)
	}
	for i, o := range t.Objects {
		objects[i] = names.Escape(o.Name) + "," + strconv.FormatInt(int64(o.Size), 10)
	}
	listed, listings := t.listings()
	header, ending := "time,client,object,size,bitrate,offset,bytes,viewing"+listed+"\n", "\n"
	if !t.Epoch.IsZero() {
		header, ending = header[:len(header)-1]+",time_zero\n", ","+t.Epoch.UTC().Format(time.RFC3339Nano)+"\n"
	}
	out := bufio.NewWriterSize(w, 1<<16)
	_, _ = out.WriteString(header) // The next write, or Flush, returns its error.
	var row []byte
	for i, v := range t.Viewings {
		for _, p := range v.Parts {
			row = t.appendTime(row[:0], v.Start)
			row = append(append(append(append(row, ','), clients[v.Client]...), ','), objects[p.Object]...)
			for _, n := range []int64{int64(p.Bitrate), int64(p.Offset), int64(p.Bytes), int64(i + 1)} {
				row = strconv.AppendInt(append(row, ','), n, 10)
			}
			row = append(row, listings[p.Object]...)
			if _, err := out.Write(append(row, ending...)); err != nil {
				return err
			}
		}
	}
	t.writeCatalogue(out, clients, objects, ending)
	return out.Flush()
}

// appendTime writes exact seconds, or a date where seconds would be taken for a Unix time.
func (t *Trace) appendTime(row []byte, start time.Duration) []byte {
	if start > longestTrace && !t.Epoch.IsZero() {
		return t.Epoch.Add(start).UTC().AppendFormat(row, time.RFC3339Nano)
	}
	return appendSeconds(row, start)
}
