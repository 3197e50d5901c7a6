package captured

import (
	"cmp"
	"net/http"
	"net/netip"
	"net/url"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"
	"unique"

	"testbed/internal/traffic"
	"testbed/internal/traffic/exchange"
	"testbed/units"
)

const (
	// These bound the memory under a flood of addresses or of redirects.
	mostServers, mostRedirects = 1 << 16, 1 << 12
	// A player follows a redirect within this time.
	longestRedirect = 10 * time.Second
)

var (
	pageTypes          = []string{"html", "css", "javascript", "json", "xml", "image/", "font/"}
	manifestTypes      = []string{"mpegurl", "dash+xml"}
	manifestExtensions = []string{".m3u8", ".m3u", ".mpd"}
	cmcdHeaders        = []string{"Cmcd-Object", "Cmcd-Request", "Cmcd-Session"}
)

// role is what an exchange is to the log.
type role struct {
	number int32
	// request indexes the log's, or is -1. It is settled with the first byte of the body.
	request                              int
	settled, media, manifest, fromOrigin bool
	// redirect is the exchange's own request if none led to it.
	redirect
}

type destination struct {
	client       netip.Addr
	host, target string
}

// redirect is the request with which a chain of them began.
type redirect struct {
	host, target string
	began, ended int64
}

// Began implements traffic.Observer.
func (l *Log) Began(first int64) { l.First = first }

// Closed implements traffic.Observer.
func (l *Log) Closed(c *traffic.Connection) {
	if c.Opaque && (c.Protocol == traffic.TLS || c.Protocol == traffic.QUIC || c.ServerName != "") {
		l.Encrypted++
	}
}

// Asked implements traffic.Observer.
func (l *Log) Asked(e *exchange.Exchange) {
	if !l.Origins.Has(e.Server) && len(l.caches) < mostServers {
		l.caches[e.Server.Addr()] = true
	}
	l.asked++
	r := &role{number: l.asked, request: -1}
	r.redirect = redirect{host: e.Request.Host, target: e.Request.URL.RequestURI(), began: e.Began}
	key := destination{e.Client.Addr(), hostName(r.host), r.target}
	if first, found := l.redirects[key]; found && e.Began-first.ended <= int64(longestRedirect) {
		delete(l.redirects, key)
		r.redirect = first
	}
	e.Note = r
}

func hostName(host string) string { return strings.ToLower((&url.URL{Host: host}).Hostname()) }

// ContentType is the media type of an exchange's response, in lower case.
func ContentType(e *exchange.Exchange) string {
	kind, _, _ := strings.Cut(e.Response.Header.Get("Content-Type"), ";")
	return strings.ToLower(strings.TrimSpace(kind))
}

func mentions(text string, words []string) bool {
	return slices.ContainsFunc(words, func(word string) bool { return strings.Contains(text, word) })
}

func isGet(e *exchange.Exchange) bool {
	return e.Request.Method == http.MethodGet || e.Request.Method == ""
}

func succeeded(e *exchange.Exchange) bool {
	return e.Response.StatusCode == http.StatusOK || e.Response.StatusCode == http.StatusPartialContent
}

// Answered implements traffic.Observer. It takes everything for media but pages and manifests,
// since servers often do not know a video's type.
func (l *Log) Answered(e *exchange.Exchange) {
	r := e.Note.(*role)
	if !isGet(e) || !succeeded(e) && e.Response.StatusCode != http.StatusNotModified {
		return
	}
	kind, extension := ContentType(e), strings.ToLower(path.Ext(e.Request.URL.Path))
	r.manifest = mentions(kind, manifestTypes) || slices.Contains(manifestExtensions, extension)
	r.media = succeeded(e) && !r.manifest && !mentions(kind, pageTypes)
	e.Keep = succeeded(e) && r.manifest && e.Offset == 0 || r.media && l.mayHoldIndex(e)
}

// isPlayer takes a host that also serves for a cache, except when it asks a cache on the same host.
func (l *Log) isPlayer(client, server netip.AddrPort) bool {
	if len(l.Players) > 0 && !l.Players.Has(client) {
		return false
	}
	if client.Addr() == server.Addr() {
		return !l.caches[client.Addr()] || !l.Origins.Has(server)
	}
	return len(l.Players) > 0 || !l.caches[client.Addr()]
}

// settle comes as late as it can, since by then more hosts are known for caches.
func (l *Log) settle(e *exchange.Exchange, r *role) {
	r.settled = true
	r.fromOrigin = r.media && l.Origins.Has(e.Server)
	switch {
	case !isGet(e):
		l.skip("not a GET", r)
	case !r.manifest && (e.Response == nil || !succeeded(e)):
		l.skip("no answer, or one other than 200 or 206", r)
	case !l.isPlayer(e.Client, e.Server):
		l.skip("asked for by a host that also serves, and so is taken for a cache", r)
	case !r.manifest && !r.media && !l.Pages:
		l.skip("page, script or image (--include all replays it)", r)
	case !r.manifest && e.Bytes == 0:
		l.skip("no byte of the body came", r)
	default:
		r.request = len(l.Requests)
		l.Requests = append(l.Requests, newRequest(e, r))
	}
}

func (l *Log) skip(reason string, r *role) {
	at := slices.IndexFunc(l.Skipped, func(s Skip) bool { return s.Reason == reason })
	if at < 0 {
		at = len(l.Skipped)
		l.Skipped = append(l.Skipped, Skip{Reason: reason, First: int(r.number)})
	}
	l.Skipped[at].Count++
}

func newRequest(e *exchange.Exchange, r *role) Request {
	host, target := r.host, r.target
	if r.manifest {
		// Its segments lie beside where it was found.
		host, target = e.Request.Host, e.Request.URL.RequestURI()
	}
	var cmcd []string
	for _, name := range cmcdHeaders {
		cmcd = append(cmcd, e.Request.Header[name]...)
	}
	return Request{
		Party:  unique.Make(Party{e.Client.Addr(), e.Request.UserAgent(), host, ContentType(e)}),
		Target: strings.Clone(target), CMCD: strings.Join(cmcd, ","), Began: r.began, Offset: e.Offset,
		Number: r.number, Viewing: -1, Ranged: e.Response.StatusCode == http.StatusPartialContent, Manifest: r.manifest,
	}
}

// Arrived implements traffic.Observer.
func (l *Log) Arrived(e *exchange.Exchange, n units.Bytes) {
	r := e.Note.(*role)
	if n <= 0 {
		return
	}
	if !r.settled {
		l.settle(e, r)
	}
	if r.fromOrigin {
		l.FromOrigins += n
	}
	if r.request < 0 {
		return
	}
	l.Requests[r.request].Bytes += n
	if r.media {
		l.Delivered += n
	}
	if l.Timing && !r.manifest {
		l.noteArrival(r.request, e.Ended, n)
	}
}

// Ended implements traffic.Observer.
func (l *Log) Ended(e *exchange.Exchange) {
	r := e.Note.(*role)
	if !r.settled {
		l.settle(e, r)
	}
	if e.Response != nil && e.Response.StatusCode/100 == 3 {
		l.noteRedirect(e, r)
	}
	if r.request < 0 {
		return
	}
	request := &l.Requests[r.request]
	request.Ended, request.Complete, request.Size = max(e.Ended, request.Began), e.Complete, sizeOf(e)
	if e.Keep {
		l.keepBody(e, r)
	}
}

// sizeOf is that of the whole resource, or zero.
func sizeOf(e *exchange.Exchange) units.Bytes {
	switch {
	case e.Response.StatusCode == http.StatusPartialContent:
		_, total, _ := strings.Cut(e.Response.Header.Get("Content-Range"), "/")
		size, err := strconv.ParseUint(strings.TrimSpace(total), 10, 46)
		if err != nil {
			return 0
		}
		return units.Bytes(size)
	case e.Complete:
		return e.Bytes
	}
	return max(e.Length, 0)
}

func (l *Log) noteRedirect(e *exchange.Exchange, r *role) {
	location := e.Response.Header.Get("Location")
	to, err := e.Request.URL.Parse(location)
	if err != nil || location == "" {
		return
	}
	if len(l.redirects) == mostRedirects {
		clear(l.redirects)
	}
	r.ended = max(e.Ended, e.Answered)
	l.redirects[destination{e.Client.Addr(), hostName(cmp.Or(to.Host, e.Request.Host)), to.RequestURI()}] = r.redirect
}
