package formats

import (
	"bytes"
	"time"

	"testbed/traces/internal/cell"
	"testbed/traces/internal/names"
	"testbed/traces/internal/record"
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
	// guessedUnit is that of durations, where the first lines rule out seconds.
	guessedUnit time.Duration
	stretch     stretch
	// clientOptional and playsMarkStart are what the first lines show, and spares the columns that they leave unused.
	clientOptional, playsMarkStart bool
	spares                         spares
	did                            inferences
	// bad is the first unreadable cell of the line.
	bad error
	// scratch backs the record's names that are not in the line as they are.
	scratch, cmcdText []byte
}

// inferences are remembered line by line and reported once.
type inferences struct {
	movedToStart, keptStart, absurdDuration, fractionalTook bool
	forwarded, unnamedClient                                bool
	sizedByRange, roundedSize, readDecimals, lowBitrate     bool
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
	if last := in.size(fRangeEnd); rec.Bytes == record.Unknown && rec.Offset >= 0 && last >= rec.Offset {
		rec.Bytes = last - rec.Offset + 1
	}
	rec.Bitrate = in.bitrate()
	rec.Length, rec.Position, rec.Watched = in.duration(fLength), in.duration(fPosition), in.duration(fWatched)
	rec.Cache = in.cache()
	if len(in.text(fTitle)) > 0 {
		in.list(&rec.Listing)
	}
	unsized := size == record.Unknown && rec.Bytes == record.Unknown && rec.Length == 0 && rec.Watched == 0
	unnamed := in.has(fClient) && len(rec.Client) == 0
	in.did.unnamedClient = in.did.unnamedClient || unnamed && in.clientOptional
	switch {
	case unnamed && !in.clientOptional:
		return badLine{reason: "no client named"}
	case size > 0 && rec.Bytes == 0 && rec.Listing.Bitrate > 0 && len(rec.Listing.Title) > 0:
		return nil // It lists an object of a title, and is no viewing.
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
	if len(text) == 0 || string(text) == "-1" {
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
	if err := in.fromViewer(); err != nil {
		return err
	}
	method, status := in.text(fMethod), in.status()
	switch line := in.text(fRequest); {
	case len(line) > 0 && (line[0] == '/' || bytes.HasPrefix(line, []byte("http"))):
		rec.Target = line
	case !in.has(fRequest), len(line) == 0 && len(rec.Target) > 0:
	case len(rec.Target) > 0 && bytes.IndexByte(line, ' ') < 0: // As in Fastly's req.request.
		method = line
	default:
		method, rec.Target = splitRequest(line)
		if len(rec.Target) == 0 {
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
	case rec.Bytes == 0, status > 0 && status < 200, status == 204, string(in.cells[fStatus]) == "-1":
		return skipNoBytes
	case rec.Has(record.Radio) && isIcecastPage(rec):
		return skip("Icecast's own page or admin call")
	}
	if in.has(fCaptures) {
		in.readCaptures()
	}
	in.placeResponse(rec, status)
	if in.vendor.rootless && len(rec.Target) > 0 && rec.Target[0] != '/' {
		in.scratch = append(append(in.scratch[:0], '/'), rec.Target...)
		rec.Target = in.scratch
	}
	rec.Host, rec.Query = in.text(fHost), in.text(fQuery)
	rec.Bitrate, rec.Length = in.bitrate(), in.duration(fLength)
	rec.Cache, rec.CMCD = in.cache(), in.cmcd()
	in.timeResponse(rec)
	if in.columns[fClient].withPort {
		rec.Client = withoutPort(rec.Client)
	}
	in.followForwarded(rec)
	if rec.Bytes == 0 {
		return skipNoBytes
	}
	return nil
}

// fromViewer skips what a CDN or a store logs beside its viewers' downloads.
func (in *interpreter) fromViewer() error {
	subrequest, operation := in.text(fSubrequest), in.text(fOperation)
	switch {
	case isFalse(in.text(fAtEdge)), len(subrequest) > 0 && !isFalse(subrequest):
		return skip("the CDN's own request, such as to a shield")
	case len(operation) > 0 && !bytes.HasSuffix(operation, []byte(".GET.OBJECT")):
		return skip("S3 operation other than GET.OBJECT")
	}
	return nil
}

func isFalse(text []byte) bool {
	return len(text) > 0 && (string(text) == "0" || bytes.EqualFold(text, []byte("false")))
}

// withoutPort is for servers that put no brackets round an IPv6 address.
func withoutPort(address []byte) []byte {
	if colon := bytes.LastIndexByte(address, ':'); colon > 0 {
		return address[:colon]
	}
	return address
}

// splitRequest reads a request line, whose protocol may be missing and whose path may hold spaces.
func splitRequest(line []byte) (method, target []byte) {
	method, target, _ = cell.Cut(line, ' ')
	if at := bytes.LastIndexByte(target, ' '); at >= 0 && isProtocol(target[at+1:]) {
		target = target[:at]
	}
	return method, bytes.TrimSpace(target)
}

func isProtocol(text []byte) bool {
	if bytes.HasPrefix(text, []byte("HTTP/")) {
		return true
	}
	name, _, _ := cell.Cut(text, '/')
	return bytes.EqualFold(name, []byte("HTTP")) || string(name) == "ICE"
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
	rec.Position, rec.Bytes = in.duration(fPosition), in.size(fBytes)
	in.timeResponse(rec)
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
