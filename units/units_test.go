package units_test

import (
	"testing"
	"time"

	"pgregory.net/rapid"

	"testbed/units"
)

func TestParsing(t *testing.T) {
	for text, want := range map[string]units.Bytes{"4096": 4096, "2GB": 2e9, "1.5 MiB": 3 << 19, "10kb": 1e4} {
		if got, err := units.ParseBytes(text); got != want || err != nil {
			t.Errorf("ParseBytes(%q) = %d, %v; want %d", text, got, err, want)
		}
	}
	for text, want := range map[string]units.Rate{"9mbit": 9e6, "1.5 Mbit/s": 15e5, "800kbps": 8e5, "4000000": 4e6} {
		if got, err := units.ParseRate(text); got != want || err != nil {
			t.Errorf("ParseRate(%q) = %d, %v; want %d", text, got, err, want)
		}
	}
	for _, text := range []string{"", "-1", "NaN", "1e30", "fast", "1,5", "5MBps", "5 MB/s"} {
		if _, err := units.ParseBytes(text); err == nil {
			t.Errorf("ParseBytes accepts %q", text)
		}
		if _, err := units.ParseRate(text); err == nil {
			t.Errorf("ParseRate accepts %q", text)
		}
	}
	if _, err := units.ParseShare("0.5"); err == nil {
		t.Error("a share without its sign is ambiguous, yet accepted")
	}
}

func TestTextIsExact(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.Int64Range(0, 1e6).Draw(t, "n") * rapid.SampledFrom([]int64{1, 1000, 1024, 1e6, 1 << 30}).Draw(t, "unit")
		text, _ := units.Bytes(n).MarshalText()
		if got, err := units.ParseBytes(string(text)); int64(got) != n || err != nil {
			t.Fatalf("%d bytes -> %s -> %d, %v", n, text, got, err)
		}
		text, _ = units.Rate(n).MarshalText()
		if got, err := units.ParseRate(string(text)); int64(got) != n || err != nil {
			t.Fatalf("%d bit/s -> %s -> %d, %v", n, text, got, err)
		}
	})
}

func TestArithmetic(t *testing.T) {
	if got := (4 * units.Mbit).Bytes(2 * time.Second); got != units.MB {
		t.Errorf("2 s at 4 Mbit/s = %d bytes", got)
	}
	if got := (8 * units.Mbit).Time(units.MB); got != time.Second {
		t.Errorf("1 MB at 8 Mbit/s takes %v", got)
	}
	if got := (units.Quota{Share: 0.25}).Of(units.GB); got != 250*units.MB {
		t.Errorf("25%% of 1 GB = %v", got)
	}
	if got := units.Bytes(108_936_945).String(); got != "109 MB" {
		t.Errorf("rounded to %q", got)
	}
}
