package units

import (
	"encoding/json"
	"fmt"
	"strconv"
)

// Bytes is a size, or a position in an object.
type Bytes int64

// Decimal and binary sizes.
const (
	KB  Bytes = 1e3
	MB  Bytes = 1e6
	GB  Bytes = 1e9
	TB  Bytes = 1e12
	KiB Bytes = 1 << 10
	MiB Bytes = 1 << 20
	GiB Bytes = 1 << 30
	TiB Bytes = 1 << 40
)

var byteScales = []scale{
	{"TiB", int64(TiB)}, {"TB", int64(TB)}, {"GiB", int64(GiB)}, {"GB", int64(GB)},
	{"MiB", int64(MiB)}, {"MB", int64(MB)}, {"kB", int64(KB)}, {"KiB", int64(KiB)}, {"B", 1},
}

// ParseBytes reads a size such as "500MB", "1.5GiB" or "4096".
func ParseBytes(text string) (Bytes, error) {
	number, unit, ok := split(text)
	if unit == "" {
		unit = "B"
	}
	n, known := inBaseUnits(number, unit, byteScales)
	if !ok || !known {
		return 0, fmt.Errorf("%q is not a size: write one such as 500MB, 2GB or 64KiB", text)
	}
	return Bytes(n), nil
}

// String rounds the size for people: "109 MB".
func (b Bytes) String() string { return rounded(int64(b), "B", "kB", "MB", "GB", "TB", "PB") }

// MarshalText writes the size exactly, as ParseBytes reads it.
func (b Bytes) MarshalText() ([]byte, error) { return []byte(exact(int64(b), byteScales)), nil }

// UnmarshalText is ParseBytes.
func (b *Bytes) UnmarshalText(text []byte) (err error) {
	*b, err = ParseBytes(string(text))
	return err
}

// MarshalJSON writes a number of bytes.
func (b Bytes) MarshalJSON() ([]byte, error) { return strconv.AppendInt(nil, int64(b), 10), nil }

// UnmarshalJSON reads a number of bytes.
func (b *Bytes) UnmarshalJSON(data []byte) error { return json.Unmarshal(data, (*int64)(b)) }
