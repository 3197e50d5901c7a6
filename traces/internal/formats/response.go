package formats

import (
	"bytes"

	"testbed/traces/internal/cell"
	"testbed/traces/internal/record"
	"testbed/units"
)

// largestChunk is above the ranges that players ask for, other than all the rest of a file.
const largestChunk = 16 * units.MiB

func (in *interpreter) sentBytes(rec *record.Record) {
	sent := fBytes
	if !in.has(fBytes) && in.has(fSize) && (in.has(fFileSize) || !in.has(fOffset)) {
		sent = fSize
	} else {
		rec.Size = max(in.size(fSize), 0)
	}
	rec.Size = max(rec.Size, in.size(fFileSize))
	if in.has(sent) {
		rec.Bytes = max(in.size(sent), 0)
	}
	if in.columns[fBytes].withHeaders {
		rec.Traits |= record.WithHeaders
	}
}

// placeResponse finds where in its object a response lies, and leaves out headers where their size shows.
func (in *interpreter) placeResponse(rec *record.Record, status int64) {
	rec.Kind, rec.Offset = record.Range, in.size(fOffset)
	body := in.locate(rec, status)
	if status != 206 && rec.Offset <= 0 {
		rec.Kind, rec.Offset = record.Response, 0
		if status == 200 {
			rec.Size = max(rec.Size, body)
		}
	}
	if rec.Size > 0 && body == record.Unknown && (rec.Bytes == record.Unknown || rec.Has(record.WithHeaders)) {
		body = max(rec.Size-max(rec.Offset, 0), 0)
	}
	if body == record.Unknown {
		return
	}
	rec.Traits &^= record.WithHeaders
	if rec.Bytes == record.Unknown || rec.Bytes > body {
		rec.Bytes = body
	}
}

// locate sets what a line's ranges tell of the offset and the size, and returns the body's length or Unknown.
func (in *interpreter) locate(rec *record.Record, status int64) units.Bytes {
	length := in.size(fContentLength)
	if first, last, size, ok := parseRange(in.text(fContentRange)); ok && first >= 0 && last >= first {
		rec.Offset, rec.Size = first, max(rec.Size, size)
		return last - first + 1
	}
	if last := in.size(fRangeEnd); rec.Offset >= 0 && last >= rec.Offset {
		body := last - rec.Offset + 1
		switch {
		case length > body && length > last: // The length is then the whole object's.
			rec.Size = max(rec.Size, length)
		case rec.Size == 0 && body > largestChunk && rec.Bytes >= 0 && rec.Bytes < body:
			rec.Size = last + 1
			in.did.sizedByRange = true
		}
		return body
	}
	first, last, _, ok := parseRange(in.text(fRange))
	if !ok || status == 200 || rec.Offset != record.Unknown {
		return length
	}
	rec.Offset = first
	if first >= 0 && last >= first && length == record.Unknown && rec.Bytes > last-first {
		return last - first + 1
	}
	return length
}

// parseRange reads "bytes=0-" and "bytes 0-99/1000". What is left out is Unknown.
func parseRange(text []byte) (first, last, size units.Bytes, ok bool) {
	if len(text) == 0 {
		return 0, 0, 0, false
	}
	text = bytes.TrimLeft(bytes.TrimPrefix(bytes.TrimPrefix(text, []byte("bytes")), []byte("%20")), " =+")
	span, total, _ := bytes.Cut(text, []byte("/"))
	from, to, ok := bytes.Cut(span, []byte("-"))
	number := func(digits []byte) units.Bytes {
		if n, ok := cell.Digits(digits); ok && units.Bytes(n) <= record.MaxSize {
			return units.Bytes(n)
		}
		return record.Unknown
	}
	return number(from), number(to), number(total), ok
}

// knowHeader files a header that is logged without its name, if its form tells which it is.
func (r *row) knowHeader(value []byte) bool {
	switch {
	case bytes.HasPrefix(value, []byte("bytes=")):
		r.cells[fRange] = value
	case bytes.HasPrefix(value, []byte("bytes ")):
		r.cells[fContentRange] = value
	case isNginxCacheStatus(value):
		r.cells[fCache] = value
	case looksLikeCMCD(value):
		f := fCMCDRequest
		for f < fCMCDStatus && r.cells[f] != nil {
			f++
		}
		r.cells[f] = value
	default:
		return false
	}
	return true
}

// forgetHeaders undoes knowHeader.
func (r *row) forgetHeaders() {
	r.cells[fRange], r.cells[fContentRange], r.cells[fCache] = nil, nil, nil
	clear(r.cells[fCMCDRequest : fCMCDStatus+1])
}

// readCaptures reads HAProxy's {request|headers} {response|headers}.
func (r *row) readCaptures() {
	r.forgetHeaders()
	_, captures, _ := bytes.Cut(r.cells[fCaptures], []byte("{"))
	for value := range bytes.FieldsFuncSeq(captures, func(c rune) bool { return c == '{' || c == '|' || c == '}' }) {
		r.knowHeader(value)
	}
}
