package traces

import (
	"bufio"
	"cmp"
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"testbed/internal/fault"
	"testbed/units"
)

// Options says how to read a log. The zero value detects everything.
type Options struct {
	// Format overrides detection.
	Format string `yaml:"format,omitempty"`
	// Include is "media", "all" or a glob.
	Include string `yaml:"include,omitempty"`
	// Bitrate is that of objects whose bit rate the log does not tell.
	Bitrate units.Rate `yaml:"bitrate,omitempty"`
	// Strict makes the first bad line an error.
	Strict bool `yaml:"strict,omitempty"`
}

type row struct {
	at             time.Duration
	client, object string
	size           units.Bytes
	part           Part
}

var ncsaLine = regexp.MustCompile(`^(\S+) \S+ \S+ \[([^]]+)\] "(\S+) ([^ ?"]+)[^"]*" (\d+) (\S+)`)

// Read reads logs into one trace. The path "-" is standard input.
func Read(paths []string, opts Options) (*Trace, error) {
	t := &Trace{}
	var rows []row
	for _, name := range paths {
		more, err := t.readFile(name, opts)
		if err != nil {
			return nil, fault.Input(err)
		}
		rows = append(rows, more...)
	}
	if len(rows) == 0 {
		return nil, fault.Inputf("%s has nothing to replay", strings.Join(paths, ", "))
	}
	slices.SortStableFunc(rows, func(a, b row) int { return cmp.Compare(a.at, b.at) })
	var zero time.Duration
	if t.Format == "ncsa" {
		zero, t.Epoch = rows[0].at, time.Unix(0, int64(rows[0].at)).UTC()
	}
	rate := cmp.Or(opts.Bitrate, 2*units.Mbit)
	clients, objects := map[string]int{}, map[string]int{}
	for _, r := range rows {
		if r.part.Bitrate == 0 {
			r.part.Bitrate = rate
			t.Assumptions = []string{fmt.Sprintf("The log has no bit rates: videos play at %v (--bitrate sets it).", rate)}
		}
		if _, ok := clients[r.client]; !ok {
			clients[r.client] = len(t.Clients)
			t.Clients = append(t.Clients, r.client)
		}
		if _, ok := objects[r.object]; !ok {
			objects[r.object] = len(t.Objects)
			t.Objects = append(t.Objects, Object{Name: r.object, Bitrate: r.part.Bitrate})
		}
		r.part.Object = objects[r.object]
		t.Objects[r.part.Object].Size = max(t.Objects[r.part.Object].Size, r.size)
		t.Viewings = append(t.Viewings, Viewing{Start: r.at - zero, Client: clients[r.client], Parts: []Part{r.part}})
	}
	return t, nil
}

func (t *Trace) readFile(name string, opts Options) (rows []row, err error) {
	f := os.Stdin
	if name != "-" {
		if f, err = os.Open(name); err != nil {
			return nil, err
		}
		defer f.Close()
	}
	buffered := bufio.NewReader(f)
	var in io.Reader = buffered
	if magic, _ := buffered.Peek(2); string(magic) == "\x1f\x8b" {
		if in, err = gzip.NewReader(buffered); err != nil {
			return nil, err
		}
	}
	var header []string
	lines := bufio.NewScanner(in)
	for n := 1; lines.Scan(); n++ {
		if n == 1 {
			t.Format = cmp.Or(opts.Format, "ncsa")
			if !ncsaLine.MatchString(lines.Text()) && opts.Format != "ncsa" {
				t.Format, header = "csv", strings.Split(lines.Text(), ",")
				continue
			}
		}
		r, reason := parseRow(lines.Text(), header, opts.Include)
		if reason == "" {
			rows = append(rows, r)
			continue
		}
		if reason == "unreadable" && opts.Strict {
			return nil, fmt.Errorf("%s:%d: unreadable line", name, n)
		}
		i := slices.IndexFunc(t.Skipped, func(s Skip) bool { return s.Reason == reason })
		if i < 0 {
			i, t.Skipped = len(t.Skipped), append(t.Skipped, Skip{Reason: reason, File: name, Line: n})
		}
		t.Skipped[i].Lines++
	}
	return rows, lines.Err()
}

func parseRow(line string, header []string, include string) (r row, skip string) {
	if header != nil {
		cells := map[string]string{}
		for i, cell := range strings.SplitN(line, ",", len(header)) {
			cells[header[i]] = cell
		}
		number := func(name string) int64 { n, _ := strconv.ParseInt(cells[name], 10, 64); return n }
		at, err := time.ParseDuration(cells["time"] + "s")
		r = row{at: at, client: cells["client"], object: cells["object"], size: units.Bytes(number("size"))}
		r.part = Part{Offset: units.Bytes(number("offset")), Bitrate: units.Rate(number("bitrate"))}
		r.part.Bytes = cmp.Or(units.Bytes(number("bytes")), r.size-r.part.Offset)
		if err != nil || r.part.Bytes <= 0 {
			return r, "unreadable"
		}
		return r, ""
	}
	m := ncsaLine.FindStringSubmatch(line)
	if m == nil {
		return r, "unreadable"
	}
	at, err := time.Parse("02/Jan/2006:15:04:05 -0700", m[2])
	size, _ := strconv.ParseInt(m[6], 10, 64)
	matched, _ := path.Match(include, path.Base(m[4]))
	switch {
	case err != nil:
		return r, "unreadable"
	case m[3] != "GET" || m[5] != "200" && m[5] != "206" || size <= 0:
		return r, "no content sent"
	case include != "all" && !matched && !slices.Contains([]string{".mpg", ".mp4", ".ts"}, path.Ext(m[4])):
		return r, "not media"
	}
	return row{time.Duration(at.UnixNano()), m[1], m[4], units.Bytes(size), Part{Bytes: units.Bytes(size)}}, ""
}
