package decrypt

import (
	"crypto/tls"
	"encoding/binary"
	"slices"
)

// End is the one that sent some bytes.
type End uint8

// The ends of a connection.
const (
	Client End = iota
	Server
)

// Problem is why a connection was not decrypted to its end.
type Problem string

// The problems.
const (
	NoKey         Problem = "no key"
	NoEarlyKey    Problem = "no key for early data"
	NoHandshake   Problem = "no handshake"
	Gap           Problem = "gap"
	CutShort      Problem = "cut short"
	BadTag        Problem = "bad tag"
	UnknownCipher Problem = "unknown cipher"
	Malformed     Problem = "malformed"
)

const (
	// The types of record.
	changeCipher, alert, handshake, applicationData = 20, 21, 22, 23

	recordHeader  = 5
	longestRecord = 1<<14 + 2048
)

// OpensRecord reports whether a payload starts as a TLS record does.
func OpensRecord(p []byte) bool {
	return len(p) >= recordHeader && p[0] >= changeCipher && p[0] <= applicationData && p[1] == 3 && p[2] <= 4 &&
		binary.BigEndian.Uint16(p[3:]) <= longestRecord
}

// OpensHello reports whether a payload starts as a TLS client's first does.
func OpensHello(p []byte) bool {
	return OpensRecord(p) && len(p) > recordHeader && p[0] == handshake && p[recordHeader] == clientHello
}

// Facts is what a session showed.
type Facts struct {
	// ServerName is the one that the client asked for. Version and Cipher are those that the server chose.
	ServerName, Version, Cipher string
	// Problem is empty if all was decrypted. After one, the session takes nothing more.
	Problem Problem
}

// Session is one TLS connection.
type Session struct {
	Facts
	// Closed is set once the server has said that it will send no more.
	Closed bool

	keys   *Keys
	pass   func(End, []byte)
	halves [2]half
	client hello
	server hello
	// suite is nil until the server has chosen, and keyed is set once a record has opened.
	suite *suite
	keyed bool
	// ticket is the one that a server of TLS 1.2 has issued.
	ticket []byte
	early  earlyData
}

// half is one direction.
type half struct {
	// record and message are under way.
	record, message []byte
	// label is that of the secret in use in TLS 1.3, and opener is nil until a record needs it.
	label  label
	opener *opener
}

// Open starts a session at its ClientHello. It lends pass the application's data, a record at a time.
func (k *Keys) Open(pass func(from End, data []byte)) *Session {
	return &Session{keys: k, pass: pass, halves: [2]half{{label: clientHandshake}, {label: serverHandshake}}}
}

// Write takes the next bytes that an end sent.
func (s *Session) Write(from End, data []byte) {
	h, k := &s.halves[from], s.keys
	for len(data) > 0 && s.Problem == "" {
		if last := len(k.spare) - 1; h.record == nil && last >= 0 {
			h.record, k.spare = k.spare[last], k.spare[:last]
		}
		n := min(recordSize(h.record)-len(h.record), len(data))
		h.record, data = append(h.record, data[:n]...), data[n:]
		if len(h.record) == recordHeader && !OpensRecord(h.record) {
			s.Stop(Malformed)
		} else if record := h.record; len(record) == recordSize(record) {
			h.record = nil
			s.read(from, record)
			k.spare = append(k.spare, record[:0])
		}
	}
}

// recordSize is that of a record which starts so, as far as that tells.
func recordSize(start []byte) int {
	if len(start) < recordHeader {
		return recordHeader
	}
	return recordHeader + int(binary.BigEndian.Uint16(start[3:]))
}

// Stop gives up on the session.
func (s *Session) Stop(why Problem) {
	if s.Problem != "" {
		return
	}
	if h := &s.halves[Client]; s.client.random == (random{}) {
		// The part of a ClientHello that there is may show the name.
		s.client = readHello(slices.Concat(h.message, h.record[min(recordHeader, len(h.record)):]))
		s.ServerName = s.client.serverName
	}
	s.Problem = why
	// Without a key, the rest would not have mattered.
	if why != UnknownCipher && !s.keyed && s.keys.lacks(s.client.random) {
		s.Problem = NoKey
	}
}

func (s *Session) read(from End, record []byte) {
	h, kind, content := &s.halves[from], record[0], record[recordHeader:]
	is12 := s.server.version == tls.VersionTLS12
	switch {
	case is12 && h.opener != nil:
		kind, content = s.open(h.opener, record)
	case is12 && kind == applicationData:
		s.Stop(Malformed)
		return
	case kind == applicationData:
		kind, content = s.open13(from, record)
	}
	switch {
	case kind == changeCipher && is12:
		s.changeCipher(from)
	case kind == handshake:
		s.readHandshake(from, content)
	case kind == alert && from == Server:
		const closeNotify = 0
		s.Closed = s.Closed || len(content) == 2 && content[1] == closeNotify
	case kind == applicationData && h.label == early:
		s.early.data = append(s.early.data, content...)
		s.settleEarlyData()
	case kind == applicationData && len(content) > 0:
		s.pass(from, content)
	}
}

// open gives the type 0 for a record that does not open.
func (s *Session) open(o *opener, record []byte) (kind byte, content []byte) {
	kind, content, ok := o.open(&s.keys.plain, record)
	if !ok {
		s.Stop(BadTag)
	}
	s.keyed = s.keyed || ok
	return kind, content
}

func (s *Session) open13(from End, record []byte) (kind byte, content []byte) {
	h := &s.halves[from]
	if h.label == early {
		return s.openEarly(record)
	}
	if h.opener == nil {
		if s.suite == nil {
			s.Stop(Malformed)
			return 0, nil
		}
		secret := s.keys.need(s.client.random, h.label)
		if secret == nil && h.label == serverHandshake && s.client.encrypted {
			secret = s.searchSecret(record)
		}
		if secret == nil {
			s.Stop(NoKey)
			return 0, nil
		}
		h.opener = s.suite.opener13(secret)
	}
	return s.open(h.opener, record)
}

// searchSecret is for an Encrypted ClientHello: the key log names the connection by a random that is in no packet.
func (s *Session) searchSecret(record []byte) []byte {
	inner, found := s.keys.search(func(secret []byte) bool {
		_, _, ok := s.suite.opener13(secret).open(&s.keys.plain, record)
		return ok
	})
	if !found {
		return nil
	}
	s.client.random = inner
	return s.keys.find(inner, serverHandshake)
}
