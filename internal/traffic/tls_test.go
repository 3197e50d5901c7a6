package traffic

import (
	"crypto/ecdh"
	"crypto/rand"
	"crypto/tls"
	"encoding/hex"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"testbed/internal/fault"
	"testbed/internal/testenv"
)

func withSuite(id uint16) func(client, server *tls.Config) {
	return func(client, server *tls.Config) {
		client.CipherSuites, server.CipherSuites = []uint16{id}, []uint16{id}
	}
}

// withECH gives the server a key, and the client its ECHConfig, for the public name front.test.
func withECH(client, server *tls.Config) {
	key := testenv.Must(ecdh.X25519().GenerateKey(rand.Reader))
	body := "\x01\x00\x20\x00\x20" + string(key.PublicKey().Bytes()) + "\x00\x04\x00\x01\x00\x01\x20\x0afront.test\x00\x00"
	config := append([]byte{0xfe, 0x0d, 0, byte(len(body))}, body...)
	client.EncryptedClientHelloConfigList = append([]byte{0, byte(len(config))}, config...)
	server.EncryptedClientHelloKeys = []tls.EncryptedClientHelloKey{{Config: config, PrivateKey: key.Bytes()}}
}

func TestGosClientIsDecrypted(t *testing.T) {
	resuming := func(client, _ *tls.Config) { client.ClientSessionCache = tls.NewLRUClientSessionCache(1) }
	retrying := func(_, server *tls.Config) { server.CurvePreferences = []tls.CurveID{tls.CurveP384} }
	for name, test := range map[string]struct {
		version uint16
		adjust  func(client, server *tls.Config)
	}{
		"1.3, resumed":           {tls.VersionTLS13, resuming},
		"1.3, HelloRetryRequest": {tls.VersionTLS13, retrying},
		"1.3, ECH":               {tls.VersionTLS13, withECH},
		"1.2, resumed":           {tls.VersionTLS12, resuming},
		"1.2, AES-256":           {tls.VersionTLS12, withSuite(tls.TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384)},
		"1.2, ChaCha20":          {tls.VersionTLS12, withSuite(tls.TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256)},
	} {
		for _, protocol := range []string{HTTP, HTTP2} {
			if protocol == HTTP2 && name == "1.2, AES-256" || protocol == HTTP2 && name == "1.2, ChaCha20" {
				continue // Go's server of HTTP/2 insists on AES-128.
			}
			s := newSite(t, protocol == HTTP2, test.version, test.adjust)
			s.visit("/70000", "/0")
			got := analyse(t, pcap(s.visit("/kept/3")), s.keys.String())
			if got.String() != "/70000=70000 /0=0 /kept/3=3" || len(got.Warnings) > 0 || got.kept[0] != "xxx" {
				t.Fatalf("%s, %s: %v, %q", name, protocol, got, got.Warnings)
			}
			serverName := map[bool]string{false: "video.test", true: "front.test"}[name == "1.3, ECH"]
			if c := got.connections[1]; c.Protocol != TLS || c.Inside != protocol || c.Version != "TLS "+name[:3] ||
				c.ServerName != serverName || c.Opaque {
				t.Errorf("%s, %s: %+v", name, protocol, c)
			}
		}
	}
}

// testdata/README.md says how the capture was made.
func TestOpenSSLsRareTurnsAreDecrypted(t *testing.T) {
	got := analyse(t, testenv.Must(os.ReadFile("testdata/openssl.pcapng.gz")))
	const want = "/first=100 /early-accepted=100 /early-refused=100 /padded=100 /updated=100 /before=100 /renegotiated=100"
	if got.String() != want || len(got.Warnings) > 0 {
		t.Errorf("%v, %q", got, got.Warnings)
	}
}

func TestLossAndReorderingChangeOnlyTheTime(t *testing.T) {
	s := newSite(t, true, tls.VersionTLS13, nil)
	frames := s.visit("/50000")
	// The ClientHello takes two packets.
	frames[3], frames[4] = frames[4], frames[3]
	for i, f := range frames {
		if i < len(frames)/2 || len(f.ip) < headers+mss {
			continue
		}
		// The packet comes twice, and five places late: after its acknowledgement.
		late := slices.Insert(slices.Clone(frames), min(i+6, len(frames)), f, f)
		got := analyse(t, pcap(slices.Delete(late, i, i+1)), s.keys.String())
		if got.String() != "/50000=50000" || len(got.Warnings) > 0 {
			t.Fatalf("with packet %d late: %v, %q", i, got, got.Warnings)
		}
	}
}

func TestAByteArrivesWithItsRecord(t *testing.T) {
	s := newSite(t, false, tls.VersionTLS13, func(_, server *tls.Config) { server.DynamicRecordSizingDisabled = true })
	frames := s.visit("/2000")
	last := len(frames) - 1
	for len(frames[last].ip) != headers+mss {
		last--
	}
	frames[last+1].at += time.Second
	got := analyse(t, pcap(frames), s.keys.String())
	if e := got.exchanges[0]; time.Duration(e.Answered-e.Began) != frames[last+1].at || e.Ended != e.Answered {
		t.Errorf("%+v", e)
	}
}

func TestAProblemCostsOneConnectionAndIsNamed(t *testing.T) {
	s := newSite(t, false, tls.VersionTLS13, nil)
	first := len(s.visit("/10", "/60000"))
	firstKeys := s.keys.Len()
	frames, keys := s.visit("/5"), s.keys.String()
	inBody := first - 10
	for len(frames[inBody].ip) < 1000 {
		inBody--
	}
	spoil := func(index int, change func(*frame)) []frame {
		spoilt := slices.Clone(frames)
		spoilt[index].ip = slices.Clone(spoilt[index].ip)
		change(&spoilt[index])
		return spoilt
	}
	serverHello := 4 + slices.IndexFunc(frames[4:], func(f frame) bool { return len(f.ip) > headers && f.sender() == server })
	for problem, test := range map[string]struct {
		frames     []frame
		keys, rest string
	}{
		"no key":       {frames, keys[firstKeys:], "/5=5"},
		"gap":          {slices.Delete(slices.Clone(frames), inBody, inBody+1), keys, "/10=10 /5=5 /60000..."},
		"cut short":    {spoil(inBody, func(f *frame) { f.cut = 1 }), keys, "/10=10 /5=5 /60000..."},
		"bad tag":      {spoil(inBody, func(f *frame) { f.ip[900]++ }), keys, "/10=10 /5=5 /60000..."},
		"malformed":    {spoil(serverHello, func(f *frame) { f.ip[headers] = 99 }), keys, "/5=5"},
		"no handshake": {frames[serverHello:], keys, "/5=5"},
		// The suite follows the headers, the version, the random and the session's ID.
		"unknown cipher": {spoil(serverHello, func(f *frame) { f.ip[headers+5+4+2+32+33+1] = 4 }), keys, "/5=5"},
	} {
		got := analyse(t, pcap(test.frames), test.keys)
		var seen []string
		for _, e := range got.exchanges {
			seen = append(seen, e.Request.RequestURI+map[bool]string{true: fmt.Sprint("=", int64(e.Bytes)), false: "..."}[e.Complete])
		}
		slices.Sort(seen)
		bad, good := got.connections[0], got.connections[1]
		if strings.Join(seen, " ") != test.rest || bad.Problem != problem || !bad.Opaque || good.Problem != "" || !got.warns(problem+": 1;") {
			t.Errorf("%s: %v, %+v, %q", problem, got, bad, got.Warnings)
		}
	}
}

func TestSecretsInsideTheCaptureServeWhereverTheyStand(t *testing.T) {
	s := newSite(t, true, tls.VersionTLS12, nil)
	frames := s.visit("/9")
	// The block is longer than any that is held whole.
	secrets := strings.Repeat("# "+strings.Repeat("-", 999)+"\n", 2200) + s.keys.String()
	for _, before := range []int{0, len(frames)} {
		if got := analyse(t, pcapng(frames, secrets, before)); got.String() != "/9=9" || len(got.Warnings) > 0 {
			t.Errorf("before packet %d: %v, %q", before, got, got.Warnings)
		}
	}
}

func TestTLSIsFollowedThroughAProxy(t *testing.T) {
	s := newSite(t, true, tls.VersionTLS13, nil)
	frames := s.visit("/4000")
	for protocol, opening := range map[string][]string{
		Tunnel: {"CONNECT video.test:443 HTTP/1.1\r\nHost: video.test\r\n\r\n", "HTTP/1.1 200 OK\r\n\r\n"},
		TLS:    {"PROXY TCP4 10.0.0.9 10.0.0.1 5000 443\r\n", ""},
	} {
		var through tape
		c := through.dial()
		c.say(client, []byte(opening[client]))
		c.say(server, []byte(opening[server]))
		for _, f := range frames {
			c.say(f.sender(), f.ip[headers:])
		}
		got := analyse(t, pcap(through.frames), s.keys.String())
		if c := got.connections[0]; !strings.HasSuffix(got.String(), "/4000=4000") || len(got.Warnings) > 0 ||
			c.Protocol != protocol || c.Inside != HTTP2 || c.ServerName != "video.test" {
			t.Errorf("%v, %+v, %q", got, c, got.Warnings)
		}
	}
}

func TestKeyLogsAreExplainedAndNeverQuoted(t *testing.T) {
	s := newSite(t, false, tls.VersionTLS12, nil)
	capture, line := pcap(s.visit("/1")), s.keys.String()
	fields := strings.Fields(line)
	other := strings.Replace(line, fields[1], strings.Repeat("ab", 32), 1)
	for want, logs := range map[string][]string{
		"the first is line 3":           {"# A comment.\n\n" + line[:len(line)-9] + "\n" + line},
		"keys1 matches no TLS":          {line, other, line},
		"keys0 is empty":                {""},
		"is no key log: neither line 1": {fields[2] + "\n"},
		"a line of over 64 KiB":         {strings.Repeat(fields[2], 1000)},
		"is a capture":                  {string(capture)},
		"bad tag: 1":                    {line[:len(line)-9] + "00000000\n"},
	} {
		got, err := read(t.TempDir(), capture, logs...)
		said := fmt.Sprintf("%v %+v", err, got.connections)
		if err == nil && len(got.Warnings) <= 2 {
			said += strings.Join(got.Warnings, "\n")
		}
		if !strings.Contains(said, want) || err != nil && !fault.IsInput(err) || strings.Contains(said, "keys2") {
			t.Errorf("got %s, want %q", said, want)
		}
		if strings.Contains(said, fields[2][:8]) || strings.Contains(said, string(testenv.Must(hex.DecodeString(fields[2][:8])))) {
			t.Errorf("a secret is in %s", said)
		}
	}
}

// FuzzDecrypted has whole captures that hold their secrets, so what a change leaves whole is still decrypted.
func FuzzDecrypted(f *testing.F) {
	for _, version := range []uint16{tls.VersionTLS12, tls.VersionTLS13} {
		s := newSite(f, version == tls.VersionTLS13, version, nil)
		frames := s.visit("/kept/5", "/20")
		f.Add(pcapng(frames, s.keys.String(), 0))
		f.Add(pcapng(frames, s.keys.String(), len(frames)))
	}
	f.Add(pcap(quicTape().frames))
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, capture []byte) {
		if _, err := read(dir, capture); err != nil && !fault.IsInput(err) {
			t.Fatal(err)
		}
	})
}
