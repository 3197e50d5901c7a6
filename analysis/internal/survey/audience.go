package survey

import (
	"cmp"
	"maps"
	"net/http"
	"net/netip"
	"path"
	"slices"
	"strings"
	"time"

	"testbed/analysis/internal/times"
	"testbed/analysis/playout"
	"testbed/internal/traffic/exchange"
	"testbed/traces"
	"testbed/units"
)

const (
	// longestPause is how long a player may ask for nothing, and still be in the same viewing.
	longestPause = time.Minute
	// endless stands for the length of a viewing, which is known only when it is over.
	endless = 1 << 56
	// These bound the memory under a flood of addresses or of paths.
	mostServers, mostPaused = 1 << 16, 1 << 15
)

// Playback is what the players would have shown.
type Playback struct {
	Viewings int `json:"viewings"`
	// Unstarted counts the viewings that broke off before their startup buffer had come.
	Unstarted      int                `json:"unstarted_viewings"`
	StartupLatency times.Distribution `json:"startup_latency_s"`
	LateByteRatio  float64            `json:"late_byte_ratio"`
	Stalls         int                `json:"stalls"`
	StallTime      times.Seconds      `json:"stall_time_s"`
}

// audience tells media for players from all else, and joins it into viewings.
type audience struct {
	Options
	// caches is the hosts, other than origins, that have been asked for something.
	caches                 map[netip.Addr]bool
	delivered, originBytes units.Bytes

	// paused is the viewings that are between two responses.
	paused   map[watching]*viewing
	sweptAt  int64
	playback Playback
	startups []time.Duration
	late     units.Bytes
	stalled  time.Duration
}

// watching is a player and a file, or a folder of segments.
type watching struct {
	player netip.Addr
	what   string
}

type viewing struct {
	watching
	model       playout.Model
	began, last int64
	// next is the offset at which a further response would continue the file.
	next     units.Bytes
	complete bool
}

var (
	pageTypes          = []string{"html", "css", "javascript", "json", "xml", "mpegurl", "image/", "font/"}
	playlistExtensions = []string{".m3u8", ".mpd"}
)

// isMedia takes everything for media but pages and playlists, since servers often do not know a video's type.
func isMedia(e *exchange.Exchange) bool {
	kind, status := contentType(e), e.Response.StatusCode
	return (status == http.StatusOK || status == http.StatusPartialContent) && (e.Request.Method == http.MethodGet || e.Request.Method == "") &&
		!slices.ContainsFunc(pageTypes, func(page string) bool { return strings.Contains(kind, page) }) &&
		!slices.Contains(playlistExtensions, path.Ext(e.Request.URL.Path))
}

func (a *audience) sawServer(server netip.AddrPort) {
	if !a.Origins.Has(server) && len(a.caches) < mostServers {
		a.caches[server.Addr()] = true
	}
}

// isPlayer takes a host that also serves for a cache, except when it asks a cache on the same host.
func (a *audience) isPlayer(client, server netip.AddrPort) bool {
	if len(a.Players) > 0 && !a.Players.Has(client) {
		return false
	}
	if client.Addr() == server.Addr() {
		return !a.caches[client.Addr()] || !a.Origins.Has(server)
	}
	return len(a.Players) > 0 || !a.caches[client.Addr()]
}

// viewingOf finds the viewing that a response continues, or starts one.
func (a *audience) viewingOf(player netip.Addr, e *exchange.Exchange) *viewing {
	key := watching{player, e.Request.URL.Path}
	segmented := traces.IsSegment(key.what)
	if segmented {
		key.what = path.Dir(key.what) + "/*" + path.Ext(key.what)
	}
	if v := a.paused[key]; v != nil && e.Began-v.last <= int64(longestPause) && (segmented || v.next == e.Offset) {
		delete(a.paused, key)
		return v
	}
	model := playout.New([]traces.Part{{Bytes: endless, Bitrate: a.Bitrate}}, a.StartupBuffer)
	return &viewing{watching: key, began: e.Began, last: e.Began, model: model}
}

func (v *viewing) arrive(e *exchange.Exchange, n units.Bytes) {
	v.last = max(v.last, e.Ended)
	at := time.Duration(v.last - v.began)
	if _, room := v.model.Next(); room {
		v.model.Arrive(playout.Arrival{Start: at, End: at, Bytes: n})
	}
}

// pause keeps a viewing for the response that may continue it.
func (a *audience) pause(v *viewing, e *exchange.Exchange) {
	if old := a.paused[v.watching]; old != nil {
		a.end(old)
	}
	v.next, v.complete, a.paused[v.watching] = e.Offset+e.Bytes, e.Complete, v
	if crowded := len(a.paused) > mostPaused; crowded || v.last-a.sweptAt > int64(longestPause) {
		a.sweptAt = v.last
		// A response may come a while after the request that it answers.
		a.endViewings(func(old *viewing) bool { return crowded || v.last-old.last > 2*int64(longestPause) })
	}
}

func (a *audience) endViewings(over func(*viewing) bool) {
	maps.DeleteFunc(a.paused, func(_ watching, v *viewing) bool {
		if !over(v) {
			return false
		}
		a.end(v)
		return true
	})
}

// end takes a viewing to be as long as what arrived: a capture cannot tell a viewer who left from a failure.
func (a *audience) end(v *viewing) {
	took := time.Duration(v.last - v.began)
	seen := v.model.Summarize(took)
	a.playback.Viewings++
	switch {
	case seen.Started:
		a.startups = append(a.startups, seen.StartedAt)
	case v.complete:
		a.startups = append(a.startups, took)
	default:
		a.playback.Unstarted++
	}
	a.late, a.stalled, a.playback.Stalls = a.late+seen.Late, a.stalled+seen.StallTime, a.playback.Stalls+seen.Stalls
}

func (a *audience) summarise(s *Summary) {
	s.BytesDelivered = a.delivered
	if s.Deliveries == 0 {
		if len(a.Origins) > 0 || a.Bitrate > 0 {
			s.warn("the captures show no HTTP delivery, so the origin and the bit rate give no figures")
		}
		return
	}
	if len(a.Origins) == 0 {
		s.Needs = append(s.Needs, "--origin ADDRESS, the origin server, for the byte hit ratio")
	}
	if a.Bitrate == 0 {
		s.Needs = append(s.Needs, "--bitrate RATE, that of the media, for startup latency, late bytes and stalls")
	} else {
		s.Playback = &a.playback
		s.StartupLatency, s.StallTime = times.Summarize(a.startups), seconds(int64(a.stalled))
		s.LateByteRatio = float64(a.late) / float64(cmp.Or(a.delivered, 1))
	}
	if a.delivered == 0 {
		s.warn("no media reached a player: the responses are pages, errors or empty, or went to other hosts (--player names the hosts that watch)")
	}
	if len(a.Origins) > 0 {
		s.Hits = &Hits{OriginBytes: a.originBytes}
		if a.delivered > 0 {
			s.ByteHitRatio = 1 - float64(a.originBytes)/float64(a.delivered)
		}
		if a.originBytes == 0 {
			s.warn("the origin sent no media in these captures: unless everything was a hit, check --origin, and capture where the origin's traffic passes")
		}
	}
}
