package cell

import (
	"errors"
	"math"
	"strconv"
	"testing"
	"time"
)

func TestParseNumber(t *testing.T) {
	for _, c := range []struct {
		text string
		mark Mark
		want Number
		err  error
	}{
		{"1709287201.123456789", Point, Number{1709287201, 123456789}, nil},
		{"1,234.5", UnknownMark, Number{1234, 5e8}, nil},
		{"1.234,5", UnknownMark, Number{1234, 5e8}, nil},
		{"0,500", UnknownMark, Number{0, 5e8}, nil},
		{"1\u202f234\u202f567", UnknownMark, Number{1234567, 0}, nil},
		{"12,34,567", Point, Number{1234567, 0}, nil},
		{"1,2E+3", Comma, Number{1200, 0}, nil},
		{"1,234", Comma, Number{1, 234e6}, nil},
		{"1,234", UnknownMark, Number{}, ErrDecimalMark},
		{"1,23", Point, Number{}, ErrNumber},
		{"192.168.1.1", Comma, Number{}, ErrNumber},
		{"18446744073709551615", Point, Number{}, ErrNumber},
		{"-1", Point, Number{}, ErrNumber},
		{"NaN", Point, Number{}, ErrNumber},
		{".", Point, Number{}, ErrNumber},
	} {
		if got, err := ParseNumber([]byte(c.text), c.mark); got != c.want || !errors.Is(err, c.err) {
			t.Errorf("%q = %v, %v; want %v, %v", c.text, got, err, c.want, c.err)
		}
	}
}

func TestImpossibleDatesAreRefused(t *testing.T) {
	for _, text := range []string{"2023-02-29", "2024-13-01", "2024-01-01 25:00:00", "2024-01-01 10:61", "13:00 pm", "1066-10-14", "31/31/2024", "March", "2024-01", "soon"} {
		if got, err := ParseStamp([]byte(text), UnknownOrder); !errors.Is(err, ErrDate) {
			t.Errorf("%q = %+v, %v", text, got, err)
		}
	}
}

func FuzzNumberAgreesWithStrconv(f *testing.F) {
	for _, seed := range []string{"12", "1.5", "1e3", "1,234.5", ".5"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		n, err := ParseNumber([]byte(text), Point)
		want, wantErr := strconv.ParseFloat(text, 64)
		got := float64(n.Whole) + float64(n.Billionths)/billion
		if err == nil && (got < 0 || wantErr == nil && math.Abs(got-want) > 1e-9+want*1e-12) {
			t.Errorf("%q = %v, want %v", text, n, want)
		}
	})
}

func FuzzStampAgreesWithTime(f *testing.F) {
	for _, seed := range []string{"2024-03-25T14:05:09.5-07:30", "25/Mar/2024:10:05:09 +0400", "3/25/24 2:05 PM", "20240325T140509Z"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		stamp, err := ParseStamp([]byte(text), MonthFirst)
		for _, layout := range []string{time.RFC3339, "02/Jan/2006:15:04:05 -0700", time.DateTime} {
			if want, wantErr := time.Parse(layout, text); err == nil && wantErr == nil && want.Year() > 99 && !stamp.In(nil).Equal(want) {
				t.Errorf("%q = %v, want %v", text, stamp.In(nil), want)
			}
		}
	})
}
