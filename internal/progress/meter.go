package progress

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"time"

	"testbed/internal/words"
)

const (
	tick     = 100 * time.Millisecond
	barWidth = 24
	// A stage shows once it has lasted this long, so that quick work is silent.
	barAfter, lineAfter = time.Second, 2 * time.Second
	// Lines come this often at first, and in the end once a minute, so that a long job's log stays short.
	leastLineGap, mostLineGap = 10 * time.Second, time.Minute
)

// Meter shows the newest stage that has lasted a while: as a bar on a terminal, and elsewhere as a line now and then.
type Meter struct {
	out      io.Writer
	terminal bool
	stop     chan struct{}

	mu     sync.Mutex
	stages []*Stage
	// barShowing is set while the cursor's line holds a bar.
	barShowing bool
	// lined is the stage of the last line, and linedAt its time.
	lined   *Stage
	linedAt time.Time
}

// NewMeter starts a meter, which the caller must Close.
func NewMeter(out io.Writer, terminal bool) *Meter {
	m := &Meter{out: out, terminal: terminal, stop: make(chan struct{})}
	go func() {
		ticks := time.Tick(tick)
		for {
			select {
			case now := <-ticks:
				m.draw(now)
			case <-m.stop:
				return
			}
		}
	}()
	return m
}

// Close stops the meter, and leaves no bar behind.
func (m *Meter) Close() {
	m.stop <- struct{}{}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.clearBar()
}

// Writer keeps the bar of a context's meter out of the way of other output, which must come in whole lines.
func Writer(ctx context.Context, w io.Writer) io.Writer {
	if s, _ := ctx.Value(scopeKey{}).(scope); s.meter != nil {
		return beside{s.meter, w}
	}
	return w
}

type beside struct {
	meter *Meter
	to    io.Writer
}

func (b beside) Write(text []byte) (int, error) {
	b.meter.mu.Lock()
	defer b.meter.mu.Unlock()
	b.meter.clearBar()
	return b.to.Write(text)
}

func (m *Meter) clearBar() {
	if m.barShowing {
		fmt.Fprint(m.out, "\r\x1b[K")
		m.barShowing = false
	}
}

func (m *Meter) add(s *Stage) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.stages = append(m.stages, s)
}

func (m *Meter) remove(s *Stage) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.stages = slices.DeleteFunc(m.stages, func(open *Stage) bool { return open == s })
	if len(m.stages) == 0 {
		m.clearBar()
	}
}

func (m *Meter) draw(now time.Time) {
	m.mu.Lock()
	defer m.mu.Unlock()
	after := lineAfter
	if m.terminal {
		after = barAfter
	}
	for _, s := range slices.Backward(m.stages) {
		age := now.Sub(s.began)
		if age < after {
			continue
		}
		if m.terminal {
			filled := int(barWidth * s.share())
			fmt.Fprintf(m.out, "\r[%s%s] %s\x1b[K", strings.Repeat("#", filled), strings.Repeat(".", barWidth-filled), s.describe())
			m.barShowing = true
		} else if m.lineIsDue(s, now) {
			fmt.Fprintln(m.out, s.describe())
			m.lined, m.linedAt = s, now
		}
		return
	}
	m.clearBar()
}

// lineIsDue gives a new stage a line at once.
func (m *Meter) lineIsDue(s *Stage, now time.Time) bool {
	gap := min(max(now.Sub(s.began)/4, leastLineGap), mostLineGap)
	return m.lined == nil || s.began.After(m.lined.began) || now.Sub(m.linedAt) >= gap
}

func (s *Stage) describe() string {
	left, known := s.Left()
	if !known {
		return fmt.Sprintf("%s, for %v so far", s.name, words.Roughly(time.Since(s.began)))
	}
	return fmt.Sprintf("%s, %.0f%%, about %v left", s.name, 100*s.share(), words.Roughly(left))
}
