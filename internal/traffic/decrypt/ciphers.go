package decrypt

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/sha256"
	"crypto/sha512"
	"crypto/tls"
	"encoding/binary"
	"hash"
	"slices"

	"golang.org/x/crypto/chacha20poly1305"
)

// suite is what matters here of a cipher suite: the key exchange does not.
type suite struct {
	keySize int
	hash    func() hash.Hash
	chacha  bool
}

var (
	aes128 = &suite{keySize: 16, hash: sha256.New}
	aes256 = &suite{keySize: 32, hash: sha512.New384}
	chacha = &suite{keySize: 32, hash: sha256.New, chacha: true}
	// suites13 is in the order of their numbers.
	suites13 = []*suite{aes128, aes256, chacha}
)

// suiteOf returns nil for what is neither AES-GCM nor ChaCha20-Poly1305.
func suiteOf(version, id uint16) *suite {
	// The registry lists those of AES-GCM in pairs, with the shorter key first.
	pair := []*suite{aes128, aes256}
	switch {
	case version == tls.VersionTLS13 && id >= 0x1301 && id <= 0x1303:
		return suites13[id-0x1301]
	case version != tls.VersionTLS12:
		return nil
	case id >= 0x009c && id <= 0x00ad:
		return pair[(id-0x009c)%2]
	case id >= 0xc02b && id <= 0xc032:
		return pair[(id-0xc02b)%2]
	case id >= 0xcca8 && id <= 0xccae:
		return chacha
	}
	return nil
}

// must is for steps that fail only on sizes, which are constants here.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (s *suite) aead(key []byte) cipher.AEAD {
	if s.chacha {
		return must(chacha20poly1305.New(key))
	}
	return must(cipher.NewGCM(must(aes.NewCipher(key))))
}

// expand is HKDF-Expand-Label of RFC 8446, section 7.1, with no context.
func (s *suite) expand(secret []byte, purpose string, size int) []byte {
	purpose = "tls13 " + purpose
	info := string([]byte{0, byte(size), byte(len(purpose))}) + purpose + "\x00"
	return must(hkdf.Expand(s.hash, secret, info, size))
}

const nonceSize = 12

// opener opens the records of one direction, in order, for as long as its key lasts.
type opener struct {
	*suite
	cipher.AEAD
	iv       []byte
	sequence uint64
	// secret is nil in TLS 1.2.
	secret []byte
	nonce  [nonceSize]byte
	header [8 + recordHeader]byte
}

func (s *suite) opener13(secret []byte) *opener {
	key := s.expand(secret, "key", s.keySize)
	return &opener{suite: s, AEAD: s.aead(key), iv: s.expand(secret, "iv", nonceSize), secret: secret}
}

// updated is what follows a KeyUpdate.
func (o *opener) updated() *opener {
	return o.opener13(o.expand(o.secret, "traffic upd", o.hash().Size()))
}

// opener12 cuts an end's key and IV from the key block of RFC 5246, section 6.3.
func (s *suite) opener12(masterSecret []byte, client, server random, end End) *opener {
	ivSize := 4
	if s.chacha {
		ivSize = nonceSize
	}
	sum := func(text []byte) []byte {
		mac := hmac.New(s.hash, masterSecret)
		mac.Write(text)
		return mac.Sum(nil)
	}
	seed := slices.Concat([]byte("key expansion"), server[:], client[:])
	var block []byte
	for a := sum(seed); len(block) < 2*(s.keySize+ivSize); a = sum(a) {
		block = append(block, sum(slices.Concat(a, seed))...)
	}
	key := block[int(end)*s.keySize:][:s.keySize]
	return &opener{suite: s, AEAD: s.aead(key), iv: block[2*s.keySize+int(end)*ivSize:][:ivSize]}
}

// nonceOf mixes a record's or a packet's number into the IV.
func (o *opener) nonceOf(number uint64) []byte {
	copy(o.nonce[:], o.iv)
	binary.BigEndian.PutUint64(o.nonce[4:], binary.BigEndian.Uint64(o.iv[4:])^number)
	return o.nonce[:]
}

// open gives a record's true type and its content, in a buffer that it reuses. One that does not open leaves no trace.
func (o *opener) open(buffer *[]byte, record []byte) (kind byte, content []byte, ok bool) {
	header, sealed := record[:recordHeader], record[recordHeader:]
	if len(sealed) < nonceSize-len(o.iv)+o.Overhead() {
		return 0, nil, false
	}
	if len(o.iv) == nonceSize {
		o.nonceOf(o.sequence)
	} else {
		copy(o.nonce[:], o.iv)
		sealed = sealed[copy(o.nonce[len(o.iv):], sealed):]
	}
	if o.secret == nil {
		header = append(binary.BigEndian.AppendUint64(o.header[:0], o.sequence), header[:3]...)
		header = binary.BigEndian.AppendUint16(header, uint16(len(sealed)-o.Overhead()))
	}
	content, err := o.Open((*buffer)[:0], o.nonce[:], sealed, header)
	if err != nil {
		return 0, nil, false
	}
	*buffer = content
	o.sequence++
	if o.secret == nil {
		return record[0], content, true
	}
	content = bytes.TrimRight(content, "\x00")
	if len(content) == 0 {
		return 0, nil, false
	}
	return content[len(content)-1], content[:len(content)-1], true
}
