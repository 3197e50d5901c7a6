package formats

import (
	"bytes"

	"testbed/traces/internal/cell"
	"testbed/traces/internal/names"
	"testbed/traces/internal/record"
	"testbed/units"
)

const skipNoBytes = skip("no bytes sent")

// interpreter turns the cells of a row into a record.
type interpreter struct {
	Settings
	row
	notes *record.Notes
	clock
	mark cell.Mark
	// sizeMark is the mark where it is bytes or bit/s that are counted.
	sizeMark cell.Mark
	did      inferences
	// bad is the first unreadable cell of the line.
	bad error
	// scratch backs the record's names that are not in the line as they are.
	scratch, cmcdText []byte
}

// inferences are remembered line by line and reported once.
type inferences struct {
	movedToStart, keptStart, absurdDuration, forwarded, roundedSize, readDecimals, lowBitrate bool
}

// text returns a cell, or nothing for the dash that logs write in its place.
func (r *row) text(f field) []byte {
	if text := r.cells[f]; len(text) != 1 || text[0] != '-' {
		return text
	}
	return nil
}

func (in *interpreter) interpret(rec *record.Record) error {
	in.bad = nil
	rec.Traits, rec.Bytes, rec.Offset = in.traits, record.Unknown, record.Unknown
	if err := in.when(rec); err != nil {
		return err
	}
	rec.Client, rec.Agent, rec.Target, rec.ContentType = in.text(fClient), in.text(fAgent), in.text(fObject), in.text(fType)
	var err error
	switch in.mode {
	case viewingRows:
		err = in.viewing(rec)
	case httpRequests:
		err = in.request(rec)
	case streamEvents:
		err = in.event(rec)
	case playReports:
		err = in.playReport(rec)
	}
	switch {
	case in.bad != nil:
		return in.bad
	case err == nil && len(rec.Target) == 0:
		return badLine{reason: "no object named"}
	}
	return err
}

func (in *interpreter) viewing(rec *record.Record) error {
	rec.Kind, rec.Traits, rec.Group = record.Row, 0, in.text(fViewing)
	size := in.size(fFileSize)
	if in.has(fSize) || size == record.Unknown {
		size = max(in.size(fSize), in.size(fContentLength))
	}
	rec.Size, rec.Bytes, rec.Offset = max(size, 0), in.size(fBytes), in.size(fOffset)
	rec.Bitrate = in.bitrate()
	rec.Length, rec.Position, rec.Watched = in.duration(fLength), in.duration(fPosition), in.duration(fWatched)
	rec.Cache = cacheStatus(in.text(fCache))
	if len(in.text(fTitle)) > 0 {
		in.list(&rec.Listing)
	}
	unsized := size == record.Unknown && rec.Bytes == record.Unknown && rec.Length == 0 && rec.Watched == 0
	switch {
	case in.has(fClient) && len(rec.Client) == 0:
		return badLine{reason: "no client named"}
	case size == 0 || rec.Bytes == 0 || rec.Bytes == record.Unknown && rec.Watched == 0 && len(in.text(fWatched)) > 0:
		return skip("size or bytes is zero")
	case unsized && !in.needsNoSize():
		return badLine{reason: "no size given"}
	case size > 0 && max(rec.Offset, 0)+max(rec.Bytes, 1) > size:
		return badLine{reason: "offset and bytes reach beyond the size"}
	}
	return nil
}

// status reads 206 and TCP_MISS/206, and returns -1 if there is none.
func (in *interpreter) status() int64 {
	text := in.text(fStatus)
	if len(text) == 0 {
		return -1
	}
	status, ok := cell.Digits(text)
	if !ok {
		status, ok = httpStatus(text)
	}
	if !ok || status > 999 {
		in.reject(fStatus, cell.ErrNumber)
	}
	return status
}

func httpStatus(text []byte) (int64, bool) {
	text, _, _ = bytes.Cut(text[bytes.IndexByte(text, '/')+1:], []byte(" "))
	status, ok := cell.Digits(bytes.TrimSuffix(text, []byte(".0")))
	return status, ok && status <= 999
}

func (in *interpreter) request(rec *record.Record) error {
	method, status := in.text(fMethod), in.status()
	if line := in.text(fRequest); len(line) > 0 && (line[0] == '/' || bytes.HasPrefix(line, []byte("http"))) {
		rec.Target = line
	} else if in.has(fRequest) && (len(line) > 0 || len(rec.Target) == 0) {
		if method, rec.Target = splitRequest(line); len(rec.Target) == 0 {
			return skip("not an HTTP request")
		}
	}
	in.sentBytes(rec)
	switch {
	case len(method) > 0 && string(method) != "GET" && !bytes.EqualFold(method, []byte("GET")):
		if string(method) == "CONNECT" {
			return skip("CONNECT tunnel")
		}
		return skip("not a GET")
	case status == 304:
		return skip("not modified (304)")
	case status >= 300 && status < 400:
		return skip("redirect (3xx)")
	case status >= 400 && status != 499: // Like a CDN's 000, nginx's 499 is a viewer who left.
		return skip("error status (4xx or 5xx)")
	case rec.Bytes == 0, status > 0 && status < 200, status == 204:
		return skipNoBytes
	}
	in.placeResponse(rec, status)
	rec.Host, rec.Query = in.text(fHost), in.text(fQuery)
	rec.Bitrate, rec.Length = in.bitrate(), in.duration(fLength)
	rec.Cache, rec.CMCD = cacheStatus(in.text(fCache)), in.cmcd()
	in.moveToStart(rec)
	in.followForwarded(rec)
	if rec.Bytes == 0 {
		return skipNoBytes
	}
	return nil
}

// splitRequest reads a request line, whose protocol may be missing and whose path may hold spaces.
func splitRequest(line []byte) (method, target []byte) {
	method, target, _ = bytes.Cut(line, []byte(" "))
	if at := bytes.LastIndexByte(target, ' '); at >= 0 {
		if protocol, _, _ := bytes.Cut(target[at+1:], []byte("/")); bytes.EqualFold(protocol, []byte("HTTP")) || string(protocol) == "ICE" {
			target = target[:at]
		}
	}
	return method, bytes.TrimSpace(target)
}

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
}

// placeResponse finds where in its object a response lies, and leaves out headers where their size shows.
func (in *interpreter) placeResponse(rec *record.Record, status int64) {
	rec.Kind, rec.Offset = record.Range, in.size(fOffset)
	body := in.size(fContentLength)
	if first, last, size, ok := parseRange(in.text(fContentRange)); ok && first >= 0 && last >= first {
		rec.Offset, rec.Size, body = first, max(rec.Size, size), last-first+1
	} else if first, last, _, ok := parseRange(in.text(fRange)); ok && status != 200 && rec.Offset == record.Unknown {
		if rec.Offset = first; first >= 0 && last >= first && body == record.Unknown && rec.Bytes > last-first {
			body = last - first + 1
		}
	}
	if status != 206 && rec.Offset <= 0 {
		if rec.Kind, rec.Offset = record.Response, 0; status == 200 {
			rec.Size = max(rec.Size, body)
		}
	}
	if rest := rec.Size - max(rec.Offset, 0); rec.Size > 0 && body == record.Unknown && (rec.Bytes == record.Unknown || rec.Has(record.WithHeaders)) {
		body = max(rest, 0)
	}
	if body != record.Unknown {
		if rec.Traits &^= record.WithHeaders; rec.Bytes == record.Unknown || rec.Bytes > body {
			rec.Bytes = body
		}
	}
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

// followForwarded looks behind a load balancer. A public peer could forge the header, and is kept.
func (in *interpreter) followForwarded(rec *record.Record) {
	chain := in.text(fForwarded)
	if len(chain) == 0 || in.columns[fClient].rank == mappedRank {
		return
	}
	first, _, _ := bytes.Cut(chain, []byte(","))
	peer, known := names.Address(rec.Client)
	if _, isAddress := names.Address(first); isAddress && (len(rec.Client) == 0 || known && (peer.IsPrivate() || peer.IsLoopback())) {
		rec.Client, in.did.forwarded = first, true
	}
}

var eventKinds = map[string]record.Kind{"play": record.Play, "seek": record.Seek, "stop": record.Stop, "destroy": record.Destroy}

func (in *interpreter) event(rec *record.Record) error {
	kind, known := eventKinds[string(bytes.ToLower(in.text(fEvent)))]
	if !known || len(rec.Target) == 0 && kind == record.Destroy {
		return skip("event other than play, seek or stop")
	}
	status := in.status()
	if kind == record.Play && status >= 400 {
		return skip("play refused")
	}
	if status == 210 {
		rec.Traits |= record.Switch
	}
	if in.has(fFileSize) && kind == record.Play { // A stop may come after the file is closed.
		rec.Traits |= record.MayBeLive
	}
	rec.Kind, rec.Bytes, rec.Size = kind, max(in.size(fBytes), 0), max(in.size(fFileSize), 0)
	rec.Length, rec.Position, rec.Took = in.duration(fLength), in.duration(fPosition), in.took()
	in.scratch = append(append(append(in.scratch[:0], in.text(fConnection)...), '/'), in.text(fStreamID)...)
	rec.Group, rec.Target = in.scratch, names.Stream(rec.Target)
	if application := in.text(fApplication); len(application) > 0 && len(rec.Target) > 0 {
		in.scratch = append(append(append(in.scratch, application...), '/'), rec.Target...)
		rec.Target = in.scratch[len(rec.Group):]
	}
	return nil
}

func (in *interpreter) playReport(rec *record.Record) error {
	status := in.status()
	rec.Size, rec.Length = max(in.size(fFileSize), 0), in.duration(fLength)
	rec.Took, rec.Position, rec.Bytes = in.took(), in.duration(fPosition), in.size(fBytes)
	if rec.Kind, rec.Watched = record.Response, rec.Took; rec.Position > 0 {
		rec.Kind = record.Range
	} else {
		rec.Offset = 0
	}
	if in.has(fFileSize) {
		rec.Traits |= record.MayBeLive
	}
	switch {
	case bytes.EqualFold(in.text(fProtocol), []byte("cache")):
		return skip("played from the player's own cache")
	case status >= 400 && status != 408 && status != 420: // These two are viewers who were cut off.
		return skip("error status (4xx or 5xx)")
	case rec.Bytes == 0, rec.Bytes == record.Unknown && rec.Watched == 0:
		return skipNoBytes
	}
	return nil
}
