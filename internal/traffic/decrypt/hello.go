package decrypt

import "bytes"

// The types of handshake message that matter here.
const (
	clientHello, serverHello, newSessionTicket, encryptedExtensions, finished, keyUpdate = 1, 2, 4, 8, 20, 24

	messageHeader = 4
)

// cursor reads fields. Past the end it gives short ones and zeros, so that a message which was cut gives what it has.
type cursor []byte

func (c *cursor) take(n int) []byte {
	taken := (*c)[:min(n, len(*c))]
	*c = (*c)[len(taken):]
	return taken
}

func (c *cursor) number(size int) (n int) {
	for _, b := range c.take(size) {
		n = n<<8 | int(b)
	}
	return n
}

// vector takes a field that follows its length.
func (c *cursor) vector(lengthSize int) cursor { return c.take(c.number(lengthSize)) }

// hello is what matters here of a ClientHello or a ServerHello.
type hello struct {
	version, suite    uint16
	random            random
	sessionID, ticket []byte
	serverName        string
	// earlyData is offered by a client, or accepted by a server.
	earlyData bool
	// encrypted is set if the true ClientHello may be inside this one. Browsers pretend that it always is.
	encrypted bool
}

// readHello reads as much of a message as there is.
func readHello(message cursor) (h hello) {
	kind := message.number(1)
	body := message.vector(3)
	h.version = uint16(body.number(2))
	copy(h.random[:], body.take(len(h.random)))
	h.sessionID = bytes.Clone(body.vector(1))
	if kind == clientHello {
		body.vector(2) // Cipher suites.
		body.vector(1) // Compression methods.
	} else {
		h.suite = uint16(body.number(2))
		body.take(1)
	}
	h.readExtensions(body.vector(2))
	return h
}

func (h *hello) readExtensions(list cursor) {
	const serverName, sessionTicket, earlyData, supportedVersions, encryptedHello = 0, 35, 42, 43, 0xfe0d
	const longestName = 255
	for len(list) >= 4 {
		kind := list.number(2)
		value := list.vector(2)
		switch kind {
		case serverName:
			value.take(3)
			length := value.number(2)
			if length <= min(len(value), longestName) {
				h.serverName = string(value.take(length))
			}
		case sessionTicket:
			h.ticket = bytes.Clone(value)
		case earlyData:
			h.earlyData = true
		case supportedVersions:
			h.version = uint16(value.number(2)) // Only a server's means something.
		case encryptedHello:
			h.encrypted = true
		}
	}
}
