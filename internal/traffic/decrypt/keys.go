// Package decrypt opens the records of TLS 1.2 and 1.3 with secrets from key logs, and the Initial packets of QUIC,
// which need none. It checks no certificate and no transcript. No secret leaves it, not even in an error.
package decrypt

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"slices"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// label says which of a connection's secrets a line of a key log holds.
type label uint8

// Those of a server follow those of its client, so that an end can be added.
const (
	master label = iota
	early
	clientHandshake
	serverHandshake
	clientTraffic
	serverTraffic
)

var labels = []string{
	"CLIENT_RANDOM", "CLIENT_EARLY_TRAFFIC_SECRET",
	"CLIENT_HANDSHAKE_TRAFFIC_SECRET", "SERVER_HANDSHAKE_TRAFFIC_SECRET",
	"CLIENT_TRAFFIC_SECRET_0", "SERVER_TRAFFIC_SECRET_0",
}

const (
	mostSecrets  = 2_000_000
	mostSessions = 1 << 14
	// mostTrials bounds the search for connections whose ClientHello is encrypted, to about a second in all.
	mostTrials = 200_000
)

// random is the ClientHello's, by which a key log names a connection.
type random [32]byte

type name struct {
	random
	label
}

type secret struct {
	value   string
	sources Sources
}

// Sources is a set of key logs, a bit each.
type Sources uint64

// Keys is the secrets that are known, and what their sessions share. The zero value has none.
type Keys struct {
	// More, if not nil, is called once to add secrets, when one is first missed.
	More func()
	// Used is the key logs that had a secret which a session asked for.
	Used Sources

	secrets map[name]secret
	// randoms are those of TLS 1.3 in the order of the logs. A search starts at next, where the last one ended.
	randoms      []random
	next, trials int
	// sessions has the master secrets of TLS 1.2 by the hash of a session's ID or ticket.
	sessions map[[sha256.Size]byte][]byte
	// plain holds the record that was opened last, and spare the buffers of records that are done with.
	plain []byte
	spare [][]byte
}

// Account is what a key log held.
type Account struct {
	Secrets int
	// BadLines counts those that are no comment and not of the form LABEL RANDOM SECRET. FirstBad is a line's number.
	BadLines, FirstBad int
}

// Add reads a key log in the format of RFC 9850.
func (k *Keys) Add(log io.Reader, source Sources) (Account, error) {
	var account Account
	lines := bufio.NewScanner(transform.NewReader(log, unicode.BOMOverride(transform.Nop)))
	lines.Split(scanLine)
	for number := 1; lines.Scan(); number++ {
		// Files that were joined have byte-order marks in their midst.
		fields := bytes.Fields(bytes.TrimPrefix(lines.Bytes(), []byte("\ufeff")))
		if len(fields) == 0 || fields[0][0] == '#' {
			continue
		}
		if len(k.secrets) >= mostSecrets {
			return account, fmt.Errorf("over %d secrets: keep the lines from the capture's time", mostSecrets)
		}
		if k.addLine(fields, source) {
			account.Secrets++
			continue
		}
		account.BadLines++
		if account.FirstBad == 0 {
			account.FirstBad = number
		}
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		return account, errors.New("it has a line of over 64 KiB, so it is no key log")
	}
	return account, lines.Err()
}

// scanLine also ends a line at a lone carriage return, as the format asks.
func scanLine(data []byte, atEOF bool) (advance int, line []byte, err error) {
	advance, line, err = bufio.ScanLines(data, atEOF)
	i := bytes.IndexByte(data, '\r')
	if i >= 0 && i+1 < len(data) && data[i+1] != '\n' && (advance == 0 || i < advance) {
		return i + 1, data[:i], nil
	}
	return advance, line, err
}

// addLine reports whether a line is well formed. Secrets of other kinds are, and are passed over.
func (k *Keys) addLine(fields [][]byte, source Sources) bool {
	if len(fields) != 3 {
		return false
	}
	id, idErr := hex.AppendDecode(nil, fields[1])
	value, valueErr := hex.AppendDecode(nil, fields[2])
	if idErr != nil || valueErr != nil {
		return false
	}
	kind := slices.Index(labels, string(bytes.ToUpper(fields[0])))
	if kind < 0 {
		return len(id) >= 8
	}
	if len(id) != len(random{}) || len(value) != 48 && (len(value) != 32 || label(kind) == master) {
		return false
	}
	if k.secrets == nil {
		k.secrets = map[name]secret{}
	}
	key := name{random(id), label(kind)}
	old, known := k.secrets[key]
	if !known && key.label == serverHandshake {
		k.randoms = append(k.randoms, key.random)
	}
	k.secrets[key] = secret{string(value), old.sources | source}
	return true
}

// find returns nil if there is no such secret.
func (k *Keys) find(r random, l label) []byte {
	found, known := k.secrets[name{r, l}]
	if !known {
		return nil
	}
	k.Used |= found.sources
	return []byte(found.value)
}

// need is find for a secret that the connection must have.
func (k *Keys) need(r random, l label) []byte {
	if more := k.More; more != nil && k.find(r, l) == nil {
		k.More = nil
		more()
	}
	return k.find(r, l)
}

// lacks reports whether a connection is sure to have no secret. A random that was cut ends in zeros, and tells nothing.
func (k *Keys) lacks(r random) bool {
	if k.find(r, master) != nil {
		return false
	}
	cut := bytes.HasSuffix(r[:], []byte{0, 0})
	return k.need(r, serverHandshake) == nil && k.find(r, master) == nil && (!cut || len(k.secrets) == 0)
}

// search finds the connection whose secret for the server's handshake fits.
func (k *Keys) search(fits func(secret []byte) bool) (r random, found bool) {
	for range min(len(k.randoms), mostTrials-k.trials) {
		r = k.randoms[k.next]
		k.next = (k.next + 1) % len(k.randoms)
		k.trials++
		if fits([]byte(k.secrets[name{r, serverHandshake}].value)) {
			return r, true
		}
	}
	return r, false
}

// remember keeps a master secret for those programs that do not log it again when they resume a session.
func (k *Keys) remember(idOrTicket, masterSecret []byte) {
	if k.sessions == nil || len(k.sessions) == mostSessions {
		k.sessions = map[[sha256.Size]byte][]byte{}
	}
	if len(idOrTicket) > 0 {
		k.sessions[sha256.Sum256(idOrTicket)] = masterSecret
	}
}

func (k *Keys) recall(idOrTicket []byte) []byte { return k.sessions[sha256.Sum256(idOrTicket)] }
