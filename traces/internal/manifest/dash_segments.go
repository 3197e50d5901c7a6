package manifest

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// addressing is a SegmentTemplate, a SegmentList or a SegmentBase.
type addressing struct {
	Timescale   uint64  `xml:"timescale,attr"`
	Duration    float64 `xml:"duration,attr"`
	StartNumber *uint64 `xml:"startNumber,attr"`
	EndNumber   *uint64 `xml:"endNumber,attr"`
	TimeOffset  uint64  `xml:"presentationTimeOffset,attr"`
	Media       string  `xml:"media,attr"`
	InitName    string  `xml:"initialization,attr"`
	IndexRange  string  `xml:"indexRange,attr"`
	Init        *struct {
		URL   string `xml:"sourceURL,attr"`
		Range string `xml:"range,attr"`
	} `xml:"Initialization"`
	Timeline []struct {
		Time     *uint64 `xml:"t,attr"`
		Duration uint64  `xml:"d,attr"`
		Repeat   int64   `xml:"r,attr"`
	} `xml:"SegmentTimeline>S"`
	URLs []struct {
		URL   string `xml:"media,attr"`
		Range string `xml:"mediaRange,attr"`
	} `xml:"SegmentURL"`
}

// inherit takes what an inner element sets, and keeps the rest.
func (a *addressing) inherit(inner *addressing) {
	if inner == nil {
		return
	}
	a.Timescale = cmp.Or(inner.Timescale, a.Timescale)
	a.Duration = cmp.Or(inner.Duration, a.Duration)
	a.StartNumber = cmp.Or(inner.StartNumber, a.StartNumber)
	a.EndNumber = cmp.Or(inner.EndNumber, a.EndNumber)
	a.TimeOffset = cmp.Or(inner.TimeOffset, a.TimeOffset)
	a.Media = cmp.Or(inner.Media, a.Media)
	a.InitName = cmp.Or(inner.InitName, a.InitName)
	a.IndexRange = cmp.Or(inner.IndexRange, a.IndexRange)
	a.Init = cmp.Or(inner.Init, a.Init)
	if len(inner.Timeline) > 0 {
		a.Timeline = inner.Timeline
	}
	if len(inner.URLs) > 0 {
		a.URLs = inner.URLs
	}
}

// trackBuilder lists the segments of one representation in one period.
type trackBuilder struct {
	Track
	addressing
	id, base string
	// length is the period's, in seconds, or 0 if it is unknown.
	length float64
	live   bool
	spent  *budget
}

func (b *trackBuilder) build(levels ...level) error {
	b.addressing = addressing{Timescale: 1, StartNumber: new(uint64(1))}
	for _, l := range levels {
		b.inherit(l.Base)
		b.inherit(l.List)
		b.inherit(l.Template)
	}
	b.Sequence = int64(*b.StartNumber % maxSequence)
	if err := b.initSegment(); err != nil {
		return err
	}
	switch {
	case b.Media == "" && len(b.URLs) == 0:
		return b.singleFile()
	case len(b.Timeline) > 0:
		return b.followTimeline()
	}
	return b.divideLength()
}

func (b *trackBuilder) initSegment() (err error) {
	switch {
	case b.InitName != "":
		name, err := b.expand(b.InitName, 0, 0)
		b.Track.Init.URI = join(b.base, name)
		return err
	case b.addressing.Init != nil:
		b.Track.Init, err = b.locate(b.addressing.Init.URL, b.addressing.Init.Range)
	}
	return err
}

// locate reads a URL and a range such as 800-1599. Either may be empty.
func (b *trackBuilder) locate(url, span string) (Segment, error) {
	s := Segment{URI: join(b.base, url)}
	if s.URI == "" || strings.HasSuffix(s.URI, "/") {
		return s, errors.New("it names no file: it needs a SegmentTemplate, a SegmentList or a BaseURL")
	}
	if span == "" {
		return s, nil
	}
	from, to, _ := strings.Cut(span, "-")
	first, firstOK := parseBytes(from)
	last, lastOK := parseBytes(to)
	if !firstOK || !lastOK || last < first {
		return s, fmt.Errorf("the byte range %s is not FIRST-LAST", quote(span))
	}
	s.Offset = first
	s.Bytes = last - first + 1
	return s, nil
}

var errEndless = errors.New("neither the MPD's duration nor a timeline says how many segments it has")

func (b *trackBuilder) singleFile() error {
	index, err := b.locate("", b.IndexRange)
	if err != nil {
		return err
	}
	duration, ok := toDuration(b.length)
	if !ok {
		return errEndless
	}
	b.Uncut = true
	b.Index = index
	b.Segments = []Segment{{URI: index.URI, Duration: duration}}
	return b.spent.spend(index.URI)
}

// slack is the share of a segment by which a period may overrun its last one, since MPDs round their durations.
const slack = 0.01

func (b *trackBuilder) followTimeline() error {
	var now uint64
	for i, s := range b.Timeline {
		if s.Time != nil {
			now = *s.Time
		}
		count := float64(s.Repeat) + 1
		if s.Repeat < 0 { // until the next entry, or the period's end
			end := float64(b.TimeOffset) + b.length*float64(b.Timescale)
			if i+1 < len(b.Timeline) && b.Timeline[i+1].Time != nil {
				end = float64(*b.Timeline[i+1].Time)
			} else if b.length == 0 {
				return errEndless
			}
			count = math.Ceil((end-float64(now))/float64(s.Duration) - slack)
		}
		for ; count > 0 && !b.ended(); count-- {
			if err := b.add(now, float64(s.Duration)/float64(b.Timescale)); err != nil {
				return err
			}
			now += s.Duration
		}
	}
	return nil
}

func (b *trackBuilder) divideLength() error {
	each := b.Duration / float64(b.Timescale)
	if each == 0 && len(b.URLs) > 0 {
		each = b.length / float64(len(b.URLs))
	}
	counted := len(b.URLs) > 0 || b.EndNumber != nil
	if !counted && b.length == 0 && b.live {
		// Only the clock says which segments there are. The first tells the names and durations of all.
		return b.add(b.TimeOffset, each)
	}
	if !counted && b.length == 0 {
		return errEndless
	}
	for n := 0.0; !b.ended(); n++ {
		left := b.length - n*each
		seconds := each
		switch {
		case left > slack*each:
			seconds = min(each, left)
		case !counted && n > 0:
			return nil
		}
		if err := b.add(b.TimeOffset+uint64(n*b.Duration), seconds); err != nil {
			return err
		}
	}
	return nil
}

func (b *trackBuilder) number() uint64 { return *b.StartNumber + uint64(len(b.Segments)) }

func (b *trackBuilder) ended() bool {
	return len(b.URLs) > 0 && len(b.Segments) == len(b.URLs) || b.EndNumber != nil && b.number() > *b.EndNumber
}

// add appends the next segment, which begins at a time in the track's own units.
func (b *trackBuilder) add(time uint64, seconds float64) error {
	var url, span string
	var err error
	if len(b.URLs) > 0 {
		url = b.URLs[len(b.Segments)].URL
		span = b.URLs[len(b.Segments)].Range
	} else {
		url, err = b.expand(b.Media, b.number(), time)
	}
	if err != nil {
		return err
	}
	s, err := b.locate(url, span)
	if err != nil {
		return err
	}
	var ok bool
	s.Duration, ok = toDuration(seconds)
	if !ok {
		return errors.New("its segments have no duration, or one of over a year")
	}
	b.Segments = append(b.Segments, s)
	return b.spent.spend(s.URI)
}

// expand fills in a template such as $RepresentationID$/seg$Number%05d$.m4s.
func (b *trackBuilder) expand(template string, number, time uint64) (string, error) {
	const longestURI, widest = 8192, 32
	var url strings.Builder
	for url.Len() <= longestURI {
		before, rest, found := strings.Cut(template, "$")
		url.WriteString(before)
		if !found {
			return url.String(), nil
		}
		field, after, closed := strings.Cut(rest, "$")
		name, format, _ := strings.Cut(field, "%")
		width, err := strconv.Atoi(cmp.Or(strings.TrimRight(format, "diu"), "0"))
		known := closed && err == nil && width <= widest
		var value string
		switch name {
		case "":
			value = "$"
		case "RepresentationID":
			value = b.id
		case "Bandwidth":
			value = strconv.FormatInt(int64(b.Bitrate), 10)
		case "Number":
			value = strconv.FormatUint(number, 10)
		case "Time":
			value = strconv.FormatUint(time, 10)
		default:
			known = false
		}
		if !known {
			return "", fmt.Errorf("its template has %s, which is not $RepresentationID$, $Bandwidth$, "+
				"$Number$ or $Time$", quote("$"+field))
		}
		url.WriteString(strings.Repeat("0", max(0, width-len(value))))
		url.WriteString(value)
		template = after
	}
	return "", fmt.Errorf("its template makes a URL of over %d bytes, which is the limit", longestURI)
}
