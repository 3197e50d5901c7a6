package progress

import (
	"strings"
	"testing"
	"time"
)

// stopped is a meter that draws only when the test says so.
func stopped(out *strings.Builder, terminal bool) *Meter {
	return &Meter{out: out, terminal: terminal}
}

func TestLinesComeNowAndThen(t *testing.T) {
	var out strings.Builder
	m := stopped(&out, false)
	s := Begin(Within(With(t.Context(), m), "proxy"), "playing")
	s.began = s.began.Add(-30 * time.Second)
	s.Set(1, 4)
	for _, age := range []time.Duration{1, 3, 5, 12, 14} {
		m.draw(s.began.Add(age * time.Second))
	}
	s.End()
	m.draw(s.began.Add(time.Hour))
	if want := strings.Repeat("proxy: playing, 25%, about 1m30s left\n", 2); out.String() != want {
		t.Errorf("got %q, want %q", out.String(), want)
	}
}

func TestBarShowsTheNewestLongStageAndIsCleared(t *testing.T) {
	var out strings.Builder
	m := stopped(&out, true)
	ctx := With(t.Context(), m)
	outer, inner := Begin(ctx, "running"), Begin(ctx, "reading")
	outer.began = outer.began.Add(-10 * time.Second)
	outer.Set(1, 2)
	m.draw(time.Now())
	m.draw(time.Now().Add(time.Second))
	inner.End()
	outer.End()
	want := "\r[############............] running, 50%, about 10s left\x1b[K" +
		"\r[........................] reading, for 1s so far\x1b[K\r\x1b[K"
	if out.String() != want {
		t.Errorf("got %q, want %q", out.String(), want)
	}
}
