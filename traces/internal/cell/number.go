// Package cell reads the numbers and dates in a log, however they are spelled.
package cell

import (
	"bytes"
	"errors"
	"math"
	"strconv"
)

var (
	// ErrNumber is for text that is no number, or a negative or enormous one.
	ErrNumber = errors.New("not a number from zero up")
	// ErrDecimalMark is for a number such as 1,234 when the decimal mark is unknown.
	ErrDecimalMark = errors.New("its mark may set off decimals or thousands: say which is the decimal mark with --decimal point or --decimal comma")
)

// Mark is a decimal mark.
type Mark byte

// The decimal marks.
const (
	UnknownMark Mark = 0
	Point       Mark = '.'
	Comma       Mark = ','
)

const billion = 1e9

// Number is exact to nine decimals, which a float64 is not for a Unix time.
type Number struct{ Whole, Billionths int64 }

// Times converts to a unit that is factor times smaller, and reports whether the result fits.
func (n Number) Times(factor int64) (int64, bool) {
	// Most numbers are too small to need the division, which is slow.
	if (n.Whole|factor)>>31 != 0 && n.Whole >= math.MaxInt64/factor-1 {
		return 0, false
	}
	if n.Billionths == 0 || factor == billion {
		return n.Whole*factor + n.Billionths, true
	}
	return n.Whole*factor + int64(math.Round(float64(n.Billionths)*float64(factor)/billion)), true
}

// Digits reads a whole number of up to 18 digits.
func Digits(text []byte) (n int64, ok bool) {
	for _, c := range text {
		if c -= '0'; c > 9 {
			return 0, false
		}
		n = n*10 + int64(c)
	}
	return n, len(text) > 0 && len(text) <= 18
}

// MarkOf returns the decimal mark that text proves, if it proves one.
func MarkOf(text []byte) Mark { return proven(text, ParseNumber, Point, Comma) }

// proven returns the only one of two spellings in which text can be read, or else the zero spelling.
func proven[S, T any](text []byte, parse func([]byte, S) (T, error), a, b S) (unknown S) {
	_, aErr := parse(text, a)
	_, bErr := parse(text, b)
	switch {
	case aErr == nil && bErr != nil:
		return a
	case bErr == nil && aErr != nil:
		return b
	}
	return unknown
}

// ParseNumber reads "1234.5", "1,234.5", "1 234,5" or "1.2E+3".
func ParseNumber(text []byte, mark Mark) (Number, error) {
	if n, ok := Digits(text); ok {
		return Number{Whole: n}, nil
	}
	if mark == UnknownMark {
		return parseEitherWay(text)
	}
	if n, ok := plainDecimal(text, mark); ok {
		return n, nil
	}
	text = bytes.TrimPrefix(text, []byte("+"))
	var exponent []byte
	if at := bytes.IndexAny(text, "eE"); at >= 0 {
		text, exponent = text[:at], text[at:]
	}
	whole, decimals, _ := bytes.Cut(text, []byte{byte(mark)})
	n, ok := Number{}, len(decimals) > 0
	if len(whole) > 0 {
		n.Whole, ok = grouped(whole)
	}
	scale := int64(billion)
	for _, c := range decimals {
		ok = ok && c >= '0' && c <= '9'
		scale /= 10
		n.Billionths += int64(c-'0') * scale
	}
	if !ok {
		return Number{}, ErrNumber
	}
	if exponent != nil {
		return scientific(strconv.FormatInt(n.Whole, 10) + "." + string(decimals) + string(exponent))
	}
	return n, nil
}

// plainDecimal is a short cut for 0.125, which is how servers write times.
func plainDecimal(text []byte, mark Mark) (Number, bool) {
	scales := [...]int64{1e9, 1e8, 1e7, 1e6, 1e5, 1e4, 1e3, 100, 10, 1}
	whole, at := leadingDigits(text)
	if at == 0 || at > 18 || at == len(text) || text[at] != byte(mark) || len(text)-at > len(scales) {
		return Number{}, false
	}
	decimals, ok := Digits(text[at+1:])
	return Number{int64(whole), decimals * scales[len(text)-at-1]}, ok
}

func parseEitherWay(text []byte) (Number, error) {
	withPoint, pointErr := ParseNumber(text, Point)
	withComma, commaErr := ParseNumber(text, Comma)
	switch {
	case pointErr != nil:
		return withComma, commaErr
	case commaErr == nil && withPoint != withComma:
		return Number{}, ErrDecimalMark
	}
	return withPoint, nil
}

func scientific(text string) (Number, error) {
	value, err := strconv.ParseFloat(text, 64)
	if err != nil || value > 9e18 {
		return Number{}, ErrNumber
	}
	whole, fraction := math.Modf(value)
	return Number{int64(whole), int64(math.Round(fraction * billion))}, nil
}

// grouped reads a whole number whose thousands may be set off, all by the same sign.
func grouped(text []byte) (int64, bool) {
	_, lead := leadingDigits(text)
	if lead == len(text) {
		n, err := strconv.ParseInt(string(text), 10, 64)
		return n, err == nil
	}
	if lead == 0 || lead > 3 || text[0] == '0' {
		return 0, false
	}
	for _, sign := range []string{",", ".", " ", "'", "\u2019", "\u00a0", "\u202f", "\xa0"} {
		if !bytes.HasPrefix(text[lead:], []byte(sign)) {
			continue
		}
		groups := bytes.Split(text, []byte(sign))
		for i, group := range groups[1:] {
			lakhs := sign == "," && len(group) == 2 && i < len(groups)-2
			if len(group) != 3 && !lakhs {
				return 0, false
			}
		}
		return Digits(bytes.Join(groups, nil))
	}
	return 0, false
}

// Cut is bytes.Cut at one byte, at half the cost.
func Cut(text []byte, separator byte) (before, after []byte, found bool) {
	at := bytes.IndexByte(text, separator)
	if at < 0 {
		return text, nil, false
	}
	return text[:at], text[at+1:], true
}
