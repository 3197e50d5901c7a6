package formats

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"time"

	"testbed/traces/internal/cell"
	"testbed/traces/internal/names"
	"testbed/traces/internal/record"
	"testbed/units"
)

// What a response can be expected to do, by which the unit of its duration is judged.
const (
	// tellingCount is the least number that rounding to seconds does not explain.
	tellingCount = 3
	// No media plays below slowestMedia, and little video below slowestVideo.
	slowestMedia = 16 * units.Kbit
	slowestVideo = 200 * units.Kbit
	// A player gives up on a segment before segmentTimeout.
	segmentTimeout = 30 * time.Second
	// Responses under smallResponse may stall for any reason, so it takes manySmall of them to tell.
	smallResponse = 100 * units.KB
	manySmall     = 20
)

// durations holds the first responses of a log that does not say in which unit they lasted.
type durations struct {
	responses []response
	// timed counts also those that were too short to tell.
	timed, small int
}

type response struct {
	count          int64
	sent           units.Bytes
	video, segment bool
}

// guessesTookUnit leaves out NCSA, whose durations have a known unit or are not used.
func (l *layout) guessesTookUnit() bool {
	return l.mode == httpRequests && l.header != nil && l.has(fTook) && l.columns[fTook].unit == 0
}

func (d *durations) addDuration(r *row) {
	if !r.guessesTookUnit() {
		return
	}
	whole, _, fractional := bytes.Cut(r.text(fTook), []byte("."))
	count, timed := cell.Digits(whole)
	sent, sized := cell.Digits(r.text(fBytes))
	if !r.has(fBytes) {
		sent, sized = cell.Digits(r.text(fSize))
	}
	status, _ := httpStatus(r.text(fStatus))
	// With decimals, nginx's request_time and W3C's time-taken are seconds.
	if !timed || !sized || sent == 0 || status >= 300 || fractional && r.columns[fTook].marks == atEnd {
		return
	}
	d.timed++
	if _, err := cell.ParseNumber(r.text(fTook), cell.Point); err != nil || count < tellingCount {
		return
	}
	target := r.text(fObject)
	if r.has(fRequest) {
		_, target = splitRequest(r.text(fRequest))
	}
	target, _, _ = bytes.Cut(target, []byte("?"))
	next := response{count: count, sent: units.Bytes(sent) * units.Bytes(max(r.columns[fBytes].unit, 1))}
	next.video = names.KindOf(target) == names.Video
	segmentName := bytes.HasSuffix(target, []byte(".ts")) || bytes.HasSuffix(target, []byte(".m4s"))
	next.segment = segmentName && next.sent < largestChunk
	if next.sent < smallResponse {
		d.small++
	}
	d.responses = append(d.responses, next)
}

// judge reports whether, in this unit, most responses are too slow to be real, or slow enough to doubt it.
func (d *durations) judge(unit time.Duration) (absurd, doubtful bool) {
	var voters, absurdVotes, doubtfulVotes int
	for _, r := range d.responses {
		if r.sent < smallResponse && d.small < manySmall {
			continue
		}
		voters++
		took := time.Duration(min(r.count, int64(maxDuration/unit))) * unit
		rate := units.RateOf(r.sent, took)
		switch {
		case took < tellingCount*time.Second:
		case rate < slowestMedia, r.segment && took >= segmentTimeout:
			absurdVotes++
			doubtfulVotes++
		case r.video && rate < slowestVideo && took >= time.Minute, r.segment && took >= segmentTimeout/2:
			doubtfulVotes++
		}
	}
	// A few stalls among many quick responses prove nothing.
	most := max(voters/2, d.timed/10)
	return absurdVotes > most, doubtfulVotes > most
}

// settleTookUnit takes seconds, unless the first responses rule them out.
func (in *interpreter) settleTookUnit(d durations) error {
	if in.DurationUnit != 0 {
		return nil
	}
	absurd, doubtful := d.judge(time.Second)
	_, doubtfulInMilliseconds := d.judge(time.Millisecond)
	switch {
	case absurd && doubtfulInMilliseconds:
		return errors.New("its durations are too long to be seconds or milliseconds: " +
			"give their unit with --duration-unit us or --duration-unit ns")
	case absurd:
		in.guessedUnit = time.Millisecond
	case doubtful:
		return errors.New("its durations may be seconds, which makes most video very slow, or milliseconds: " +
			"say which with --duration-unit s or --duration-unit ms")
	}
	return nil
}

func (in *interpreter) tookUnit() time.Duration {
	return cmp.Or(in.DurationUnit, time.Duration(in.columns[fTook].unit), in.guessedUnit, time.Second)
}

// took does not give up a line for its duration: the bytes were still sent.
func (in *interpreter) took() time.Duration {
	text := in.number(fTook)
	if len(text) == 0 {
		return 0
	}
	d, err := in.parseDuration(text, in.tookUnit())
	in.did.fractionalTook = in.did.fractionalTook || d%time.Second != 0
	if errors.Is(err, cell.ErrDecimalMark) {
		in.reject(fTook, err)
	}
	if err != nil || d > maxTook {
		in.did.absurdDuration = true
		return 0
	}
	return d
}

// marksEnd reports whether a line's time is when it ended.
func (in *interpreter) marksEnd() bool {
	switch {
	case in.Stamp != "":
		return in.Stamp == "end"
	case in.mode == playReports:
		return !in.playsMarkStart
	}
	return in.marks == atEnd || in.timeField() == fEnd
}

// timeResponse sets how long a response lasted, and moves a time that marks its end back to its start.
func (in *interpreter) timeResponse(rec *record.Record) {
	rec.Took = in.took()
	if text := in.text(fEnd); rec.Took == 0 && len(text) > 0 && len(in.text(fTime)) > 0 {
		if end, _, err := in.readTime(text); err == nil && end > rec.Start && end-rec.Start <= maxTook {
			rec.Took = end - rec.Start
		}
		return
	}
	in.stretch.addTime(rec.Start)
	switch {
	case rec.Took == 0:
	case in.marksEnd():
		rec.Start = max(rec.Start-rec.Took, 0)
		in.did.movedToStart = true
		in.stretch.addStart(rec)
	default:
		in.did.keptStart = true
	}
}

// stretch compares the span of a log's times with how far before them its slow responses seem to begin.
type stretch struct{ first, last, earliest time.Duration }

func (s *stretch) addTime(at time.Duration) {
	s.first, s.last = min(cmp.Or(s.first, at), at), max(s.last, at)
}

func (s *stretch) addStart(rec *record.Record) {
	if rec.Took > time.Hour && units.RateOf(max(rec.Bytes, 0), rec.Took) < units.Mbit {
		s.earliest = min(cmp.Or(s.earliest, rec.Start), rec.Start)
	}
}

// checkStretch catches, once all is read, a guess of seconds that the first lines let pass.
func (in *interpreter) checkStretch() error {
	s := in.stretch
	span := s.last - s.first
	guessed := in.guessesTookUnit() && in.DurationUnit == 0 && in.guessedUnit == 0 && !in.did.fractionalTook
	if !guessed || s.earliest == 0 || s.first-s.earliest < max(span, time.Hour) {
		return nil
	}
	return fmt.Errorf("if its durations are seconds, they stretch a log of %v to %v: "+
		"give their unit with --duration-unit ms, or confirm it with --duration-unit s",
		span.Round(time.Second), (s.last - s.earliest).Round(time.Second))
}

func (in *interpreter) reportDurations() {
	notes, what := in.notes, "request"
	if in.mode == playReports {
		what = "play"
	}
	timed := in.has(fTook) && in.mode != viewingRows
	notes.Use("duration-unit", timed)
	notes.Use("stamp", timed && in.mode != streamEvents)
	notes.Assume(in.did.movedToStart,
		"Times mark a %s's end, and are moved back by its duration in %s (--stamp, --duration-unit).",
		what, unitNames[in.tookUnit()])
	keptStart := !in.did.movedToStart && in.did.keptStart
	notes.Assume(keptStart && in.Stamp == "" && in.marks != atStart,
		"Times mark a %s's start (--stamp end moves them back by its duration).", what)
	notes.Assume(keptStart && in.guessesTookUnit() && in.DurationUnit == 0 && in.guessedUnit == 0,
		"Durations with no unit are read as seconds (--duration-unit).")
	notes.Assume(in.guessedUnit != 0,
		"Durations are read as milliseconds: as seconds, most responses would be absurdly slow (--duration-unit).")
	notes.Assume(in.mode == httpRequests && !timed && in.marks != atStart,
		"The log has no durations, so a line's time is taken as the request's start.")
	notes.Assume(in.did.absurdDuration,
		"Durations that are unreadable or over 90 days are taken as zero (--duration-unit sets their unit).")
}
