// Package codec is the one encoding of control messages and saved state.
package codec

import (
	"io"
	"math"

	"github.com/fxamacker/cbor/v2"
)

// Sorted keys make a message's bytes repeatable.
var encoding = must(cbor.EncOptions{Sort: cbor.SortCoreDeterministic}.EncMode())

// Saved state can have more entries than the default limits allow. The decoder
// checks a length against the data before it allocates. Strings need not be UTF-8.
var decoding = must(cbor.DecOptions{
	MaxArrayElements: math.MaxInt32, MaxMapPairs: math.MaxInt32, UTF8: cbor.UTF8DecodeInvalid,
}.DecMode())

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Encode writes the exported fields of value.
func Encode(value any) ([]byte, error) { return encoding.Marshal(value) }

// Decode reads what Encode wrote.
func Decode(data []byte, into any) error { return decoding.Unmarshal(data, into) }

// NewDecoder reads one encoded value after another.
func NewDecoder(r io.Reader) *cbor.Decoder { return decoding.NewDecoder(r) }

// Write encodes value in a single write, which keeps writers to a shared pipe apart.
func Write(w io.Writer, value any) error {
	data, err := Encode(value)
	if err == nil {
		_, err = w.Write(data)
	}
	return err
}
