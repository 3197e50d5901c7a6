package analysis

import (
	"bufio"
	"bytes"
	"io"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"testbed/internal/runs/record"
	"testbed/internal/safetext"
)

const viewingsHeader = "viewing,start_s,client,node,object,bytes,bytes_delivered,origin_bytes," +
	"startup_latency_s,late_bytes,stalls,stall_time_s,packet_jitter_s,outcome,cause," +
	"title,played_s,mean_bitrate_bps,switches,qoe_lin,wasted_bytes,live_delay_s\n"

func (c *Collector) writeViewings(w io.Writer) error {
	table := bufio.NewWriterSize(w, 1<<16)
	_, _ = table.WriteString(viewingsHeader)
	var r row
	for i := range c.viewings {
		if c.counted(i + 1) {
			r = c.viewingRow(r[:0], i+1)
			r[len(r)-1] = '\n'
			_, _ = table.Write(r)
		}
	}
	return table.Flush()
}

func (c *Collector) viewingRow(r row, viewing int) row {
	v, asked := &c.viewings[viewing-1], c.w.Trace.Viewings[viewing-1]
	r = r.number(int64(viewing)).seconds(asked.Start, true).text(safetext.Cell(c.w.Trace.Clients[asked.Client]))
	r = r.text(c.w.Topology.Nodes[c.w.Node(viewing)].Name)
	r = r.text(safetext.Cell(c.w.Trace.Objects[asked.Parts[0].Object].Name))
	r = r.number(int64(v.Received + v.Missing)).number(int64(v.Received)).number(int64(v.OriginBytes))
	r = r.seconds(v.startup(), v.Started).number(int64(v.Late + v.waitedInVain()))
	r = r.number(int64(v.Stalls)).seconds(v.StallTime, true).seconds(v.Jitter, v.HasJitter)
	r = r.text(record.Outcome(v.Outcome).String()).text(safetext.Cell(c.causes[viewing])).text(safetext.Cell(c.titleOf(asked)))
	r = r.seconds(v.Played, true).number(int64(v.MeanBitrate())).number(int64(v.Switches))
	qoe, known := v.QoE(v.StallTime)
	if known {
		r = strconv.AppendFloat(r, math.Round(qoe*1e4)/1e4, 'f', -1, 64)
	}
	return append(r, ',').number(int64(v.Wasted)).seconds(v.LiveDelay, v.LiveDelay > 0)
}

// row is CSV cells, each with a comma after it. A string for each cell would cost more than simulating the viewing.
type row []byte

func (r row) number(n int64) row { return append(strconv.AppendInt(r, n, 10), ',') }

// seconds has whole microseconds, and is empty for a time that is not known.
func (r row) seconds(d time.Duration, known bool) row {
	if !known {
		return append(r, ',')
	}
	micros := d.Abs().Round(time.Microsecond).Microseconds()
	if d < 0 && micros > 0 {
		r = append(r, '-')
	}
	r = strconv.AppendInt(r, micros/1e6, 10)
	if micros%1e6 != 0 {
		// The leading 1 keeps the zeros after it, and gives way to the point.
		point := len(r)
		r = bytes.TrimRight(strconv.AppendInt(r, 1e6+micros%1e6, 10), "0")
		r[point] = '.'
	}
	return append(r, ',')
}

// text quotes as encoding/csv does.
func (r row) text(text string) row {
	first, _ := utf8.DecodeRuneInString(text)
	if strings.ContainsAny(text, ",\"\r\n") || unicode.IsSpace(first) || text == `\.` {
		text = `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
	}
	return append(append(r, text...), ',')
}
