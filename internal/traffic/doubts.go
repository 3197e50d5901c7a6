package traffic

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"testbed/internal/traffic/decrypt"
	"testbed/internal/traffic/exchange"
	"testbed/internal/traffic/packets"
	"testbed/units"
)

// doubts counts what the captures could not show.
type doubts struct {
	missed                                                 units.Bytes
	cutHeads, evicted, unasked, incomplete, estimated, odd int
	// firstOdd describes the first connection that broke HTTP's rules.
	firstOdd string
	// opaque is by obstacle.
	opaque map[string]tally
}

type tally struct {
	connections int
	bytes       units.Bytes
}

func (d *doubts) countExchange(e *exchange.Exchange) {
	if e.Request.Method == "" {
		d.unasked++
	}
	if !e.Complete {
		d.incomplete++
	}
	if e.Estimated {
		d.estimated++
	}
}

func (d *doubts) countConnection(c *Connection, obstacle string, err error) {
	if obstacle != "" {
		t := d.opaque[obstacle]
		t.connections++
		t.bytes += c.ToClient + c.ToServer
		d.opaque[obstacle] = t
	}
	if errors.Is(err, exchange.ErrHeadCut) {
		d.cutHeads++
	} else if err != nil {
		d.odd++
		d.firstOdd = cmp.Or(d.firstOdd, fmt.Sprintf("from %v to %v, %v", c.Client, c.Server, err))
	}
}

func (s *Summary) warn(format string, args ...any) {
	s.Warnings = append(s.Warnings, fmt.Sprintf(format, args...))
}

// warnOf warns of a count, unless it is zero.
func warnOf[N int | int64](s *Summary, count N, what, advice string) {
	if count > 0 {
		s.warn("%s: %d; %s", what, count, advice)
	}
}

func (s *Summary) warnOfFile(path string, f packets.File) {
	if f.Err != nil {
		s.warn("%s: %v; the figures are for what came before", path, f.Err)
	}
	for _, link := range slices.Sorted(maps.Keys(f.UnknownLinks)) {
		warnOf(s, f.UnknownLinks[link], fmt.Sprintf("%s: packets of link type %d, which cannot be read", path, link),
			"capture on an Ethernet, loopback or IP interface, or with -i any")
	}
	warnOf(s, f.Malformed, path+": packets with cut or impossible headers", "they are left out")
	warnOf(s, f.Fragments, path+": later fragments of IP packets", "they are not reassembled")
	warnOf(s, f.Untimed, path+": packets stored without a time", "no time can be trusted")
	warnOf(s, f.Dropped, path+": packets dropped while capturing", "use a larger buffer, as with tcpdump -B")
}

var obstacles = []struct {
	obstacle     decrypt.Problem
	name, advice string
}{
	{decrypt.NoKey, "TLS connections with no key",
		"their requests cannot be known; capture with SSLKEYLOGFILE set for the client, and give it as --keylog"},
	{decrypt.NoEarlyKey, "TLS connections with no key for early data",
		"the key log lacks CLIENT_EARLY_TRAFFIC_SECRET; turn 0-RTT off in the client or the server"},
	{decrypt.NoHandshake, "TLS connections with no handshake",
		"no key can be matched to them; start the capture before the player"},
	{decrypt.Gap, "TLS connections with a gap",
		"they are decrypted up to the first packet that the capture missed; use a larger buffer, as with tcpdump -B"},
	{decrypt.CutShort, "TLS connections whose packets were cut short",
		"decrypting needs every byte; capture whole packets, as with tcpdump -s 0"},
	{decrypt.BadTag, "TLS connections with a bad tag",
		"they are decrypted up to a record that the key does not open; the key log or the capture is damaged"},
	{decrypt.UnknownCipher, "TLS connections with an unknown cipher",
		"only AES-GCM and ChaCha20-Poly1305 in TLS 1.2 and 1.3 are decrypted; --json names each connection's"},
	{decrypt.Malformed, "TLS connections that are malformed",
		"they are decrypted up to the first record that is not TLS"},
	{QUIC, "QUIC flows",
		"their requests cannot be known; turn QUIC off in the player, as with chromium --disable-quic"},
	{HTTP2, "unread HTTP/2 connections", "they show no request"},
	{Tunnel, "connections that CONNECT or Upgrade turned to another protocol",
		"what followed has per-connection figures alone"},
	{Unknown, "connections that show no HTTP message",
		"they carry something else, began before the capture, or were captured without payload"},
}

func (d *doubts) explain(s *Summary) {
	if s.Connections == 0 {
		s.warn("the captures hold no TCP connection, and no QUIC")
	}
	for _, kind := range obstacles {
		t := d.opaque[string(kind.obstacle)]
		warnOf(s, t.connections, kind.name, fmt.Sprintf("they carried %v; %s", t.bytes, kind.advice))
	}
	if d.missed > 0 {
		s.warn("%v were delivered but are in no captured packet; "+
			"they are counted, at the time of their acknowledgement", d.missed)
	}
	warnOf(s, d.cutHeads, "connections on which the head of a message was not captured whole",
		"deliveries may be missing; capture whole packets, as with tcpdump -s 0")
	warnOf(s, d.odd, "connections that could not be followed throughout", "the first is "+d.firstOdd)
	warnOf(s, d.unasked, "responses whose request was not captured", "they have no path, and start with the response")
	warnOf(s, d.incomplete, "deliveries that did not come to their end", "they count as far as they arrived in order")
	warnOf(s, d.estimated, "deliveries whose size is an estimate",
		"their length or the sizes of their chunks were not captured")
	warnOf(s, d.evicted, "idle connections that were forgotten to save memory",
		"a response that went on later counts as incomplete")
}
