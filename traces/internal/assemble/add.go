package assemble

import (
	"errors"
	"hash/crc32"
	"math"
	"time"

	"testbed/traces/internal/cell"
	"testbed/traces/internal/names"
	"testbed/traces/internal/record"
	"testbed/units"
)

// A line waits with some others to be taken in, so that their objects can be preloaded together.
// Of its record's text, it has only what take reads.
type line struct {
	record.Record
	said cmcd
	key  key
	// file counts those that had been begun.
	file  int
	agent uint16
}

var agentHash = crc32.MakeTable(crc32.Castagnoli)

// Add takes in one line.
func (l *Log) Add(rec *record.Record) error {
	if !l.started {
		l.started, l.dated = true, rec.Dated
	}
	switch {
	case rec.Dated != l.dated:
		return errors.New("one file has dates and another plain seconds, so they cannot be merged: read them apart")
	case l.requests.Len()+l.events.Len() >= maxRequests || rec.Line > math.MaxUint32:
		return errors.New("the log is over the limit of 200 million requests: read a part of it, or narrow --include")
	case rec.HasZero && (!l.hasZero || rec.Zero < l.zero):
		l.hasZero, l.zero = true, rec.Zero
	}
	next := &l.waiting[l.waitingCount]
	next.said = cmcd{}
	if rec.Kind == record.Response || rec.Kind == record.Range {
		next.said.read(rec)
	}
	l.name(rec, &next.key)
	next.key.kind = next.said.kind(next.key.kind)
	if l.skipsAsNotMedia(rec, next.key.kind) {
		return nil
	}
	next.Record, next.file, next.agent = *rec, l.notes.Files(), uint16(crc32.Checksum(rec.Agent, agentHash))
	l.held.Hold(&next.Client, &next.Group, &next.Listing.Title, &next.Listing.Rendition)
	l.held.Hold(&next.said.session, &next.said.content, &next.said.objectType, &next.said.streamType)
	l.waitingCount++
	if l.waitingCount == len(l.waiting) {
		l.takeWaiting()
	}
	return nil
}

func (l *Log) skipsAsNotMedia(rec *record.Record, kind names.Kind) bool {
	skips := kind == names.Other && l.sawVideo && l.picksMedia(rec.Kind)
	if skips {
		l.notes.Skip(skipNotMedia, rec.Line)
	}
	return skips
}

func (l *Log) takeWaiting() {
	var hashes [len(l.waiting)]uint64
	for i := range l.waitingCount {
		hashes[i] = l.objectIndex.Hash(l.waiting[i].key.name)
	}
	l.preloadNamed(hashes[:l.waitingCount])
	for i := range l.waitingCount {
		l.take(&l.waiting[i], hashes[i])
	}
	l.waitingCount, l.held = 0, l.held[:0]
}

func (l *Log) take(line *line, hash uint64) {
	rec := &line.Record
	if l.skipsAsNotMedia(rec, line.key.kind) { // The first video may have come just before it.
		return
	}
	index := l.internObject(&line.key, hash)
	o := l.objects.At(index)
	if l.globs != nil && !o.chosen && o.kind != names.Manifest && rec.Kind < record.Play {
		l.notes.Skip(skipNoMatch, rec.Line)
		return
	}
	r := request{
		start: rec.Start, bytes: rec.Bytes, client: l.clientOf(line), object: index, kind: rec.Kind,
		place: uint32(rec.Line), agent: line.agent,
		tookMilliseconds: uint32(min(rec.Took/time.Millisecond, math.MaxUint32)),
	}
	l.learn(o, rec)
	if rec.Kind >= record.Play {
		l.addEvent(r, rec)
		return
	}
	d := l.measure(o, rec, &r)
	d.group = l.groupOf(line)
	l.learnCMCD(&line.said, o, &r, &d)
	if rec.Cache != record.CacheUnknown {
		l.verdicts.Add(verdict{l.requests.Len(), rec.Cache})
	}
	l.keep(&r, d)
}

func (l *Log) keep(r *request, d detail) {
	l.objects.At(r.object).sent(r, d.offset)
	if d.offset == 0 && r.kind != record.Range {
		d.offset = record.Unknown // The kind implies it.
	}
	if d != noDetail {
		r.detail = l.details.add(d, r.start)
	}
	l.requests.add(*r, r.start)
}

// offsetOf is Unknown only for a range.
func (l *Log) offsetOf(r *request) units.Bytes {
	offset := l.details.At(r.detail).offset
	if r.kind != record.Range {
		return max(offset, 0)
	}
	return offset
}

// measure turns playing times into bytes, and completes a row.
func (l *Log) measure(o *object, rec *record.Record, r *request) detail {
	d := detail{offset: rec.Offset, rate: rec.Bitrate}
	size := rec.Size
	if rec.Kind != record.Row {
		d.size = size
	}
	bytesIn := func(length time.Duration) units.Bytes {
		rate := rec.Bitrate
		if rate == 0 {
			rate = l.rateOf(o)
		}
		l.counts.timed = true
		return min(rate.Bytes(length), record.MaxSize)
	}
	if size == 0 && rec.Length > 0 {
		size = max(bytesIn(rec.Length), 1)
		o.size = max(o.size, size)
	}
	if d.offset == record.Unknown && rec.Position > 0 {
		if d.offset = bytesIn(rec.Position); size > 0 {
			d.offset = min(d.offset, size-min(max(r.bytes, 1), size))
		}
	}
	if r.bytes == record.Unknown && rec.Watched > 0 {
		if r.bytes = max(bytesIn(rec.Watched), 1); size > 0 && rec.Kind == record.Row {
			r.bytes = min(r.bytes, size-max(d.offset, 0))
		}
	}
	if r.bytes == record.Unknown && rec.Kind == record.Row && size > 0 {
		r.bytes = max(size-max(d.offset, 0), 1)
	}
	return d
}

// groupOf keeps the viewings of different files apart. Numbers, which convert writes, need no table.
func (l *Log) groupOf(line *line) uint64 {
	const fileShift = 40
	if len(line.Group) == 0 {
		return 0
	}
	number, numeric := cell.Digits(line.Group)
	if !numeric || number >= 1<<(fileShift-1) {
		number = 1<<(fileShift-1) | int64(l.groups.of(string(line.Group)))
	}
	return uint64(line.file)<<fileShift | uint64(number)
}
