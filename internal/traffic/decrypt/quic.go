package decrypt

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"encoding/binary"
	"slices"
)

// These bound the search for a server's name.
const mostInitials, longestQUICHello = 32, 16 << 10

// quicVersion is what differs in the Initial packets of RFC 9001 and RFC 9369.
type quicVersion struct {
	number       uint32
	initialType  byte
	prefix, salt string
}

var quicVersions = []quicVersion{
	{1, 0, "quic ", "\x38\x76\x2c\xf7\xf5\x59\x34\xb3\x4d\x17\x9a\xe6\xa4\xc8\x0c\xad\xcc\xbb\x7f\x0a"},
	{0x6b3343cf, 1, "quicv2 ", "\x0d\xed\xe3\xde\xf7\x00\xa6\xdb\x81\x93\x81\xbe\x6e\x26\x9d\xcb\xf9\xbd\x2e\xd9"},
}

// initialVersion returns nil for what is no Initial packet.
func initialVersion(packet []byte) *quicVersion {
	const longHeader = 0x80
	if len(packet) < 5 || packet[0]&longHeader == 0 {
		return nil
	}
	for i, v := range quicVersions {
		if v.number == binary.BigEndian.Uint32(packet[1:]) && v.initialType == packet[0]>>4&3 {
			return &quicVersions[i]
		}
	}
	return nil
}

// OpensInitial reports whether a datagram starts as an Initial packet of QUIC does.
func OpensInitial(datagram []byte) bool { return initialVersion(datagram) != nil }

// Initials gathers the ClientHello of a QUIC connection, which may be scattered over several packets in any order.
type Initials struct {
	// ServerName is the one that the client asked for, once it is known.
	ServerName string

	tried int
	keys  *initialKeys
	// hello has the bytes that have marks.
	hello []byte
	marks []bool
}

// Add takes a datagram from either end, and reports whether it opened as a client's.
func (q *Initials) Add(datagram []byte) (fromClient bool) {
	for rest := cursor(datagram); q.tried < mostInitials && OpensInitial(rest); {
		q.tried++
		whole, version := rest, initialVersion(rest)
		rest.take(5)
		destination := rest.vector(1)
		rest.vector(1)           // The source.
		rest.take(rest.varint()) // A token.
		length := rest.varint()
		numberAt := len(whole) - len(rest)
		packet := whole[:numberAt+len(rest.take(length))]
		// The keys come from the destination of the client's first packet, or of its first after a Retry.
		frames := q.keys.open(packet, numberAt)
		if frames == nil {
			keys := version.clientKeys(destination)
			frames = keys.open(packet, numberAt)
			if frames != nil {
				q.keys = keys
			}
		}
		fromClient = fromClient || frames != nil
		q.readFrames(frames)
	}
	if q.tried == mostInitials {
		q.keys, q.hello, q.marks = nil, nil, nil
	}
	return fromClient
}

// varint is that of RFC 9000, section 16, kept to what any int holds.
func (c *cursor) varint() int {
	first := c.number(1)
	value := uint64(first & 0x3f)
	for _, b := range c.take(1<<(first>>6) - 1) {
		value = value<<8 | uint64(b)
	}
	return int(min(value, 1<<28))
}

func (q *Initials) readFrames(frames cursor) {
	const padding, ping, ack, ackWithECN, crypto = 0, 1, 2, 3, 6
	for len(frames) > 0 {
		switch kind := frames.varint(); kind {
		case padding, ping:
		case ack, ackWithECN:
			frames.varint() // The largest acknowledged.
			frames.varint() // The delay.
			for range min(1+2*frames.varint()+3*(kind-ack), len(frames)) {
				frames.varint()
			}
		case crypto:
			offset := frames.varint()
			q.place(offset, frames.take(frames.varint()))
		default:
			frames = nil
		}
	}
	known := slices.Index(q.marks, false)
	if known < 0 {
		known = len(q.marks)
	}
	q.ServerName = readHello(q.hello[:known]).serverName
	if q.ServerName != "" {
		q.tried = mostInitials
	}
}

func (q *Initials) place(offset int, data []byte) {
	end := offset + len(data)
	if end > longestQUICHello {
		return
	}
	if more := end - len(q.hello); more > 0 {
		q.hello = append(q.hello, make([]byte, more)...)
		q.marks = append(q.marks, make([]bool, more)...)
	}
	copy(q.hello[offset:], data)
	for i := offset; i < end; i++ {
		q.marks[i] = true
	}
}

type initialKeys struct {
	opener
	headerKey cipher.Block
}

func (v *quicVersion) clientKeys(destination []byte) *initialKeys {
	secret := aes128.expand(must(hkdf.Extract(aes128.hash, destination, []byte(v.salt))), "client in", 32)
	derive := func(purpose string, size int) []byte { return aes128.expand(secret, v.prefix+purpose, size) }
	return &initialKeys{
		opener:    opener{AEAD: aes128.aead(derive("key", aes128.keySize)), iv: derive("iv", nonceSize)},
		headerKey: must(aes.NewCipher(derive("hp", aes128.keySize))),
	}
}

// open takes off the header's protection and then the payload's, or returns nil.
func (k *initialKeys) open(packet []byte, numberAt int) (frames []byte) {
	const longestNumber = 4
	sampleAt := numberAt + longestNumber
	if k == nil || len(packet) < sampleAt+aes.BlockSize {
		return nil
	}
	var mask [aes.BlockSize]byte
	k.headerKey.Encrypt(mask[:], packet[sampleAt:])
	header := slices.Clone(packet[:sampleAt])
	header[0] ^= mask[0] & 0x0f
	header = header[:numberAt+int(header[0]&3)+1]
	var number uint64
	for i := range header[numberAt:] {
		header[numberAt+i] ^= mask[1+i]
		number = number<<8 | uint64(header[numberAt+i])
	}
	frames, _ = k.Open(nil, k.nonceOf(number), packet[len(header):], header)
	return frames
}
