package decrypt

import (
	"bytes"
	"crypto/tls"
)

const (
	// longestMessage is far above any real chain of certificates, and mostEarlyData above what servers accept.
	longestMessage = 256 << 10
	mostEarlyData  = 256 << 10
)

// readHandshake cuts a record into messages, which need not end where it does.
func (s *Session) readHandshake(from End, content []byte) {
	h := &s.halves[from]
	h.message = append(h.message, content...)
	for len(h.message) >= messageHeader && s.Problem == "" {
		length := cursor(h.message[1:])
		size := messageHeader + length.number(3)
		if size > longestMessage {
			s.Stop(Malformed)
		}
		if size > len(h.message) {
			return
		}
		s.readMessage(from, h.message[:size])
		h.message = h.message[size:]
	}
	if len(h.message) == 0 {
		h.message = nil
	}
}

// readMessage needs no case for a HelloRetryRequest or a renegotiation: the later hellos replace the earlier.
func (s *Session) readMessage(from End, message []byte) {
	h, kind, body := &s.halves[from], message[0], cursor(message[messageHeader:])
	is13 := s.server.version == tls.VersionTLS13
	switch {
	case kind == clientHello && from == Client:
		s.client = readHello(message)
		s.ServerName = s.client.serverName
		if s.server.version != tls.VersionTLS12 {
			h.label, h.opener, s.early = clientHandshake, nil, earlyData{}
		}
		if s.client.earlyData && s.suite == nil {
			h.label = early
		}
	case kind == serverHello && from == Server:
		s.server = readHello(message)
		s.Version, s.Cipher = tls.VersionName(s.server.version), tls.CipherSuiteName(s.server.suite)
		s.suite = suiteOf(s.server.version, s.server.suite)
		if s.suite == nil {
			s.Stop(UnknownCipher)
		}
	case kind == newSessionTicket && !is13:
		body.take(4) // Its lifetime.
		s.ticket = bytes.Clone(body.vector(2))
	case kind == encryptedExtensions && from == Server:
		var answer hello
		answer.readExtensions(body.vector(2))
		s.early.decided, s.early.accepted = true, answer.earlyData
		s.settleEarlyData()
	case kind == finished && is13 && h.label == clientHandshake+label(from):
		h.label, h.opener = clientTraffic+label(from), nil
	case kind == keyUpdate && is13 && h.opener != nil:
		h.opener = h.opener.updated()
	}
}

// changeCipher starts an end's encryption in TLS 1.2.
func (s *Session) changeCipher(from End) {
	secret := s.keys.need(s.client.random, master)
	resumed := len(s.server.sessionID) > 0 && bytes.Equal(s.server.sessionID, s.client.sessionID)
	if secret == nil && resumed {
		secret = s.keys.recall(s.client.ticket)
	}
	if secret == nil && resumed {
		secret = s.keys.recall(s.client.sessionID)
	}
	if secret == nil {
		s.Stop(NoKey)
		return
	}
	if from == Server {
		s.keys.remember(s.server.sessionID, secret)
		s.keys.remember(s.ticket, secret)
	}
	s.halves[from].label = master
	s.halves[from].opener = s.suite.opener12(secret, s.client.random, s.server.random, from)
}

// earlyData is what a client of TLS 1.3 sends before the server has answered (0-RTT).
// It waits for the server's decision, since the client sends again what was refused.
type earlyData struct {
	data []byte
	// lost counts the bytes of records that did not open.
	lost              int
	decided, accepted bool
}

// openEarly opens a client's record while it may be early data. Nothing in the clear says where that ends.
func (s *Session) openEarly(record []byte) (kind byte, content []byte) {
	h := &s.halves[Client]
	opens := func(o *opener) (ok bool) {
		kind, content, ok = o.open(&s.keys.plain, record)
		if ok {
			h.opener = o
		}
		return ok
	}
	if h.opener != nil && opens(h.opener) {
		return kind, content
	}
	if secret := s.keys.need(s.client.random, early); secret != nil && h.opener == nil {
		// The suite is that of an earlier session.
		for _, suite := range suites13 {
			if opens(suite.opener13(secret)) {
				return kind, content
			}
		}
	}
	if s.early.decided && s.suite != nil {
		secret := s.keys.find(s.client.random, clientHandshake)
		if secret == nil {
			s.Stop(NoKey)
		} else if opens(s.suite.opener13(secret)) {
			h.label = clientHandshake
			return kind, content
		}
	}
	s.early.lost += len(record)
	s.settleEarlyData()
	return 0, nil
}

func (s *Session) settleEarlyData() {
	e := &s.early
	switch {
	case e.lost > 0 && e.accepted:
		s.Stop(NoEarlyKey)
	case e.lost+len(e.data) > mostEarlyData:
		s.Stop(Malformed)
	case e.accepted && len(e.data) > 0:
		s.pass(Client, e.data)
	}
	if e.decided {
		e.data = nil
	}
}
