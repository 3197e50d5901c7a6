package traffic

import (
	"encoding/binary"

	"testbed/internal/traffic/packets"
)

const (
	httpsPort = 443
	// The types of TLS record run from the first of these to the last.
	changeCipher, handshake, applicationData = 20, 22, 23
	recordHeader                             = 5
	longestRecord                            = 1<<14 + 2048
)

func opensTLSRecord(p []byte) bool {
	return len(p) > recordHeader && p[0] >= changeCipher && p[0] <= applicationData && p[1] == 3 && p[2] <= 4 &&
		binary.BigEndian.Uint16(p[3:]) <= longestRecord
}

func opensClientHello(record []byte) bool { return record[0] == handshake && record[recordHeader] == 1 }

// hello gathers a ClientHello, which may take several packets, until it shows the server's name.
type hello struct {
	next uint32
	text []byte
	over bool
	name string
}

func (h *hello) add(p *packets.Packet) {
	if h.over || p.Seq != h.next || p.Length == 0 {
		return
	}
	h.next += uint32(p.Length)
	h.text = append(h.text, p.Payload[:min(len(p.Payload), longestRecord)]...)
	h.name = serverName(h.text)
	whole := len(h.text) >= recordHeader+int(binary.BigEndian.Uint16(h.text[3:]))
	h.over = h.name != "" || whole || len(p.Payload) < p.Length
	if h.over {
		h.text = nil
	}
}

// serverName reads the extension of RFC 6066 from as much of a ClientHello as there is.
func serverName(rest []byte) string {
	// field skips some bytes, and takes a field that follows its length.
	field := func(skip, lengthSize int) (value []byte) {
		length := 0
		if len(rest) < skip+lengthSize {
			rest = nil
			return nil
		}
		for _, b := range rest[skip : skip+lengthSize] {
			length = length<<8 | int(b)
		}
		rest = rest[skip+lengthSize:]
		value, rest = rest[:min(length, len(rest))], rest[min(length, len(rest)):]
		return value
	}
	const beforeSession, longestName = recordHeader + 4 + 2 + 32, 255
	field(beforeSession, 1)
	field(0, 2) // Cipher suites.
	field(0, 1) // Compression methods.
	for rest = field(0, 2); len(rest) >= 4; {
		isName := binary.BigEndian.Uint16(rest) == 0
		if list := field(2, 2); isName && len(list) > 5 && len(list) <= 5+longestName && int(binary.BigEndian.Uint16(list[3:])) == len(list)-5 {
			return string(list[5:])
		}
	}
	return ""
}
