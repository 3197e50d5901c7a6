package units

import (
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// Rate is a bit rate in bits per second.
type Rate int64

// Decimal rates.
const (
	Kbit Rate = 1e3
	Mbit Rate = 1e6
	Gbit Rate = 1e9
)

var rateScales = []scale{{"gbit", int64(Gbit)}, {"mbit", int64(Mbit)}, {"kbit", int64(Kbit)}, {"bit", 1}}

// ParseRate reads a rate such as "9mbit", "1.5 Mbit/s" or "800kbps". A bare
// number is in bit/s. "MBps" and "MB/s" are refused: they count bytes.
func ParseRate(text string) (Rate, error) {
	number, unit, ok := split(text)
	if prefix, found := strings.CutSuffix(unit, "bps"); found || unit == "" {
		unit = prefix + "bit"
	}
	n, known := inBaseUnits(number, strings.TrimSuffix(unit, "/s"), rateScales)
	if !ok || !known {
		return 0, fmt.Errorf("%q is not a bit rate: write one such as 800kbit, 9mbit or 1gbit", text)
	}
	return Rate(n), nil
}

// RateOf is the rate that carries size in d, which must be positive.
func RateOf(size Bytes, d time.Duration) Rate {
	return Rate(math.Round(min(8*float64(size)/d.Seconds(), largest)))
}

// Time is how long size takes at a positive rate.
func (r Rate) Time(size Bytes) time.Duration {
	return time.Duration(min(8e9*float64(size)/float64(r)+0.5, 4*largest))
}

// Bytes is how much passes in d, to the nearest byte.
func (r Rate) Bytes(d time.Duration) Bytes {
	return Bytes(min(float64(r)*float64(d)/8e9+0.5, 4*largest))
}

// String rounds the rate for people: "55.8 Mbit/s".
func (r Rate) String() string { return rounded(int64(r), "bit/s", "kbit/s", "Mbit/s", "Gbit/s") }

// MarshalText writes the rate exactly, as ParseRate reads it.
func (r Rate) MarshalText() ([]byte, error) { return []byte(exact(int64(r), rateScales)), nil }

// UnmarshalText is ParseRate.
func (r *Rate) UnmarshalText(text []byte) (err error) {
	*r, err = ParseRate(string(text))
	return err
}

// MarshalJSON writes a number of bits per second.
func (r Rate) MarshalJSON() ([]byte, error) { return strconv.AppendInt(nil, int64(r), 10), nil }

// UnmarshalJSON reads a number of bits per second.
func (r *Rate) UnmarshalJSON(data []byte) error { return json.Unmarshal(data, (*int64)(r)) }
