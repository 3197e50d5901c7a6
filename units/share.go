package units

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Share is a fraction, written as a percentage: Share(0.25) is "25%".
type Share float64

// ParseShare reads a percentage. The sign is required, since "0.5" could mean
// a half or half a percent; only "0" stands without it.
func ParseShare(text string) (Share, error) {
	number, unit, ok := split(text)
	if !ok || unit != "%" && (unit != "" || number != 0) {
		return 0, fmt.Errorf("%q is not a percentage: write one with its sign, such as 0.5%%", text)
	}
	return Share(number / 100), nil
}

// String writes the share as a percentage.
func (s Share) String() string {
	percent, _ := strconv.ParseFloat(strconv.FormatFloat(float64(s)*100, 'g', 14, 64), 64)
	return strconv.FormatFloat(percent, 'f', -1, 64) + "%"
}

// MarshalText is String.
func (s Share) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText is ParseShare.
func (s *Share) UnmarshalText(text []byte) (err error) {
	*s, err = ParseShare(string(text))
	return err
}

// Quota is a cache size: either Bytes, or a Share of a trace's distinct bytes.
type Quota struct {
	Bytes Bytes
	Share Share
}

// ParseQuota reads a size ("2GB") or a percentage ("10%").
func ParseQuota(text string) (q Quota, err error) {
	if strings.Contains(text, "%") {
		q.Share, err = ParseShare(text)
	} else {
		q.Bytes, err = ParseBytes(text)
	}
	if err != nil {
		return Quota{}, fmt.Errorf("%q is not a cache size: write a size such as 2GB, or a share of the trace such as 10%%", text)
	}
	return q, nil
}

// Of resolves the quota against the trace's distinct bytes.
func (q Quota) Of(distinct Bytes) Bytes {
	return q.Bytes + Bytes(math.Round(min(float64(q.Share)*float64(distinct), largest)))
}

// String writes the quota exactly, as ParseQuota reads it.
func (q Quota) String() string {
	if q.Share > 0 {
		return q.Share.String()
	}
	return exact(int64(q.Bytes), byteScales)
}

// MarshalText is String.
func (q Quota) MarshalText() ([]byte, error) { return []byte(q.String()), nil }

// UnmarshalText is ParseQuota.
func (q *Quota) UnmarshalText(text []byte) (err error) {
	*q, err = ParseQuota(string(text))
	return err
}
