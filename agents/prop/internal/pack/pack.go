// Package pack encodes the messages that are sent for every segment, as
// integers in a row. They are several times quicker and smaller than CBOR.
package pack

import (
	"encoding/binary"
	"errors"
)

var errShort = errors.New("the message is cut short or damaged")

// Message is a message that is being written.
type Message []byte

// New has room for the usual message.
func New() Message { return make(Message, 0, 32) }

// Number adds an integer that is usually small and not negative.
func (m Message) Number(n int64) Message { return binary.AppendUvarint(m, uint64(n)) }

// Hash adds 64 bits that are not likely to be small.
func (m Message) Hash(h uint64) Message { return binary.BigEndian.AppendUint64(m, h) }

// Reader reads a Message. Past the end it gives zeros, and Err says so.
type Reader struct {
	Rest []byte
	Err  error
}

// More reports whether anything is left.
func (r *Reader) More() bool { return len(r.Rest) > 0 }

// Number reads what Message.Number wrote.
func (r *Reader) Number() int64 {
	n, size := binary.Uvarint(r.Rest)
	if size <= 0 {
		r.Rest, r.Err = nil, errShort
		return 0
	}
	r.Rest = r.Rest[size:]
	return int64(n)
}

// Hash reads what Message.Hash wrote.
func (r *Reader) Hash() uint64 {
	if len(r.Rest) < 8 {
		r.Rest, r.Err = nil, errShort
		return 0
	}
	h := binary.BigEndian.Uint64(r.Rest)
	r.Rest = r.Rest[8:]
	return h
}
