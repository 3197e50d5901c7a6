package cell

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"time"
)

var (
	// ErrDate is for text that is no date between 1970 and 2200.
	ErrDate = errors.New("not a date or a time")
	// ErrDateOrder is for a date such as 01/02/2024 when the order is unknown.
	ErrDateOrder = errors.New("its day and month may be either way round: say which comes first with --date-order dmy, mdy or ymd")
)

// Order is the order of a date that is all numbers and does not begin with a four-digit year.
type Order string

// The orders.
const (
	UnknownOrder Order = ""
	DayFirst     Order = "dmy"
	MonthFirst   Order = "mdy"
	YearFirst    Order = "ymd"
)

// Stamp is a date, a time of day, or both, as written.
type Stamp struct {
	// Day is the midnight that begins the date, in UTC; zero if there is no date.
	Day time.Time
	// Clock is the time since midnight.
	Clock time.Duration
	// Offset is the zone's, if Zoned.
	Offset time.Duration
	Zoned  bool
	// Ordered says that the Order decided the date.
	Ordered bool
	// UnknownZone is a zone's name that has several meanings, or none.
	UnknownZone string
}

// In returns the instant, taking a stamp with no zone of its own to be in zone.
func (s Stamp) In(zone *time.Location) time.Time {
	t := s.Day.Add(s.Clock)
	if s.Zoned || zone == nil {
		return t.Add(-s.Offset)
	}
	return time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), t.Nanosecond(), zone)
}

// OrderOf returns the order that text proves, if it proves one.
func OrderOf(text []byte) Order { return proven(text, ParseStamp, DayFirst, MonthFirst) }

// ParseStamp reads ISO 8601 and the spellings of servers, mail and spreadsheets.
func ParseStamp(text []byte, order Order) (Stamp, error) {
	if stamp, ok := parseCommonLog(text); ok {
		return stamp, nil
	}
	var buffer [maxStamp]byte
	if len(text) > maxStamp {
		return Stamp{}, ErrDate
	}
	for i, c := range text {
		if buffer[i] = c; c >= 'A' && c <= 'Z' {
			buffer[i] += 'a' - 'A'
		}
	}
	var p stampParser
	if !p.scan(buffer[:len(text)]) || !p.hasClock && p.count == 0 {
		return Stamp{}, ErrDate
	}
	if p.count == 0 && p.month == 0 {
		return p.Stamp, nil
	}
	year, month, day, err := p.date(order)
	if err != nil {
		return Stamp{}, err
	}
	if p.Day = midnight(year, month, day); p.Day.IsZero() || p.Clock > 24*time.Hour {
		return Stamp{}, ErrDate
	}
	return p.Stamp, nil
}

const maxStamp = 80

// parseCommonLog is a short cut for 10/Oct/2000:13:55:36 -0700, which most lines of most logs have.
func parseCommonLog(text []byte) (stamp Stamp, ok bool) {
	const shape = "00/Mmm/0000:00:00:00 +0000"
	if len(text) != len(shape) || text[21] != '+' && text[21] != '-' {
		return stamp, false
	}
	for i, c := range text {
		if want := shape[i]; want == '0' && !isDigit(c) || (want == '/' || want == ':' || want == ' ') && c != want {
			return stamp, false
		}
	}
	two := func(at int) int { return int(text[at]-'0')*10 + int(text[at+1]-'0') }
	month := bytes.Index([]byte("JanFebMarAprMayJunJulAugSepOctNovDec"), text[3:6])
	stamp = Stamp{Day: midnight(two(7)*100+two(9), month/3+1, two(0)), Clock: clockOf(two(12), two(15), two(18)), Zoned: true}
	if stamp.Offset = clockOf(two(22), two(24), 0); text[21] == '-' {
		stamp.Offset = -stamp.Offset
	}
	return stamp, month%3 == 0 && !stamp.Day.IsZero() && two(12) < 24 && two(15) < 60 && two(18) < 60 && two(22) <= 14 && two(24) < 60
}

type stampParser struct {
	Stamp
	hasClock bool
	// numbers are the date's, with the digits that each was written in.
	numbers, widths [3]int
	count           int
	month           int
	dotted          bool
}

func (p *stampParser) scan(text []byte) bool {
	for ok := true; len(text) > 0; {
		switch c := text[0]; {
		case isDigit(c):
			text, ok = p.number(text)
		case c >= 'a' && c <= 'z':
			end := 1
			for end < len(text) && text[end] >= 'a' && text[end] <= 'z' {
				end++
			}
			text, ok = text[end:], p.word(text[:end])
		case (c == '+' || c == '-') && p.hasClock:
			text, ok = p.offset(text)
		case c >= 0x80 || strings.IndexByte(" \t/-.,:_[]()", c) >= 0:
			p.dotted = p.dotted || c == '.' && p.count == 1
			text = text[1:]
		default:
			ok = false
		}
		if !ok {
			return false
		}
	}
	return true
}

func isDigit(c byte) bool { return c >= '0' && c <= '9' }

func leadingDigits(text []byte) (n, width int) {
	for width < len(text) && isDigit(text[width]) {
		n = n*10 + int(text[width]-'0')
		width++
	}
	return n, width
}

func (p *stampParser) number(text []byte) (rest []byte, ok bool) {
	n, width := leadingDigits(text)
	rest = text[width:]
	dateDone := p.count == 3 || p.count == 2 && p.month != 0
	// In 10/Oct/2000:13:55:36 a colon follows the year too.
	colon := len(rest) > 0 && rest[0] == ':' && (width < 4 || p.count == 0)
	switch {
	case !p.hasClock && width <= 6 && (colon || dateDone && width <= 2):
		return p.clock(n, rest)
	case !p.hasClock && dateDone && width == 6:
		p.hasClock, p.Clock = true, clockOf(n/1e4, n/100%100, n%100)
		return p.fraction(rest), n/100%100 < 60 && n%100 <= 60
	case p.count == 0 && width == 8:
		p.numbers, p.widths, p.count = [3]int{n / 1e4, n / 100 % 100, n % 100}, [3]int{4, 2, 2}, 3
		return rest, true
	case p.count == 0 && width == 14:
		_, _ = p.number(text[:8])
		return text[8:], true
	case dateDone || width > 4:
		return nil, false
	}
	p.numbers[p.count], p.widths[p.count] = n, width
	p.count++
	return rest, true
}

func clockOf(hour, minute, second int) time.Duration {
	return time.Duration((hour*60+minute)*60+second) * time.Second
}

func (p *stampParser) clock(hour int, text []byte) (rest []byte, ok bool) {
	if len(text) == 0 || text[0] != ':' && text[0] != '.' {
		return nil, false
	}
	separator := text[0]
	minute, width := leadingDigits(text[1:])
	ok, rest = width >= 1 && width <= 2 && minute < 60, text[1+width:]
	p.hasClock, p.Clock = true, clockOf(hour, minute, 0)
	if len(rest) < 2 || rest[0] != separator {
		return rest, ok
	}
	second, width := leadingDigits(rest[1:])
	p.Clock += clockOf(0, 0, second)
	return p.fraction(rest[1+width:]), ok && width >= 1 && width <= 2 && second <= 60
}

func (p *stampParser) fraction(text []byte) []byte {
	if len(text) < 2 || text[0] != '.' && text[0] != ',' {
		return text
	}
	text = text[1:]
	for scale := time.Second / 10; len(text) > 0 && isDigit(text[0]); scale, text = scale/10, text[1:] {
		p.Clock += time.Duration(text[0]-'0') * scale
	}
	return text
}

func (p *stampParser) offset(text []byte) (rest []byte, ok bool) {
	hours, width := leadingDigits(text[1:])
	minutes, rest := 0, text[1+width:]
	if width > 2 {
		hours, minutes = hours/100, hours%100
	} else if len(rest) >= 3 && rest[0] == ':' {
		minutes, _ = leadingDigits(rest[1:3])
		rest = rest[3:]
	}
	if p.Offset, p.Zoned, p.UnknownZone = clockOf(hours, minutes, 0), true, ""; text[0] == '-' {
		p.Offset = -p.Offset
	}
	return rest, width >= 1 && width <= 4 && hours <= 14 && minutes < 60
}

var (
	months   = strings.Fields("january february march april may june july august september october november december")
	weekdays = strings.Fields("monday tuesday wednesday thursday friday saturday sunday")
	// IST, CST and the like are left out: they name several zones.
	zoneHours = map[string]time.Duration{
		"z": 0, "ut": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "msk": 3,
		"sgt": 8, "hkt": 8, "jst": 9, "kst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13,
		"edt": -4, "est": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8, "hst": -10,
	}
)

// place finds a name by three or more of its first letters, counting from 1.
func place(names []string, word []byte) int {
	begins := func(name string) bool { return len(word) >= 3 && strings.HasPrefix(name, string(word)) }
	return slices.IndexFunc(names, begins) + 1
}

func (p *stampParser) word(word []byte) bool {
	switch string(word) {
	case "t", "at", "of", "st", "nd", "rd", "th":
		return true
	case "am", "pm":
		ok := p.hasClock && p.Clock < 13*time.Hour
		if p.Clock %= 12 * time.Hour; word[0] == 'p' {
			p.Clock += 12 * time.Hour
		}
		return ok
	}
	if month := place(months, word); month > 0 && p.month == 0 {
		p.month = month
		return true
	}
	if place(weekdays, word) > 0 {
		return true
	}
	if hours, known := zoneHours[string(word)]; known && !p.Zoned {
		p.Offset, p.Zoned = hours*time.Hour, true
	} else if !p.Zoned {
		p.UnknownZone = string(bytes.ToUpper(word))
	}
	return p.hasClock && len(word) <= 5
}

func (p *stampParser) date(order Order) (year, month, day int, err error) {
	a, b, c := p.numbers[0], p.numbers[1], p.numbers[2]
	switch {
	case p.month != 0 && p.count == 2 && p.widths[0] == 4:
		return a, p.month, b, nil
	case p.month != 0 && p.count == 2:
		return b, p.month, a, nil
	case p.month != 0 || p.count != 3:
		return 0, 0, 0, ErrDate
	case p.widths[0] == 4:
		return a, b, c, nil
	}
	p.Ordered = true
	switch {
	case order == YearFirst:
		return a, b, c, nil
	case order == MonthFirst:
		return c, a, b, nil
	case order == DayFirst, p.dotted, a == b: // Nobody writes the month first with dots.
		return c, b, a, nil
	case midnight(c, a, b).IsZero() && midnight(c, b, a).IsZero():
		return 0, 0, 0, ErrDate
	}
	return 0, 0, 0, ErrDateOrder
}

// midnight returns the zero Time for a date that does not exist or is out of range.
func midnight(year, month, day int) time.Time {
	if year < 70 {
		year += 2000
	} else if year < 100 {
		year += 1900
	}
	t := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	if year < 1970 || year > 2200 || month < 1 || month > 12 || day < 1 || day > 31 || day > 28 && t.Day() != day {
		return time.Time{}
	}
	return t
}
