package clock_test

import (
	"os"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"testbed/internal/clock"
	"testbed/internal/testenv"
)

func newClock(t *testing.T, speed float64) *clock.Clock {
	c := testenv.Must(clock.New(speed))
	t.Cleanup(c.Close)
	return c
}

func TestClockStartsAtZeroAndRunsAtItsSpeed(t *testing.T) {
	before := time.Now()
	c := newClock(t, 4)
	after := time.Now()
	if c.Unskipped(before) > 0 || c.Unskipped(after) < 0 {
		t.Errorf("it was made between %v and %v", c.Unskipped(before), c.Unskipped(after))
	}
	if got := c.Unskipped(after.Add(time.Minute)) - c.Unskipped(after); got != 4*time.Minute {
		t.Errorf("a minute of wall time is %v", got)
	}
	if got := c.Wall(time.Minute); got != 15*time.Second {
		t.Errorf("a virtual minute takes %v", got)
	}
}

func TestWallDoesNotOverflow(t *testing.T) {
	if got := newClock(t, 0.01).Wall(1 << 62); got != 1<<62 {
		t.Errorf("got %v", got)
	}
}

func TestJumpsShowInEveryCopy(t *testing.T) {
	c := newClock(t, 4)
	fd := testenv.Must(unix.Dup(int(c.File().Fd())))
	other := testenv.Must(clock.Open(os.NewFile(uintptr(fd), "clock")))
	defer other.Close()
	if other.Speed() != 4 {
		t.Errorf("the copy's speed is %v", other.Speed())
	}
	for _, to := range []time.Duration{time.Hour, 3 * time.Hour, time.Minute} {
		wall := c.Set(to)
		if got := other.Unskipped(wall) + other.Skipped(); got != to {
			t.Errorf("set to %v, the copy was at %v", to, got)
		}
		now := other.Now()
		if latest := to + 4*time.Now().Round(0).Sub(wall); now < to || now > latest {
			t.Errorf("the copy reads %v, want %v to %v", now, to, latest)
		}
	}
}

// patience is far more than a busy host delays a timer by. How exact timers are is left to the benchmarks.
const patience = 5 * time.Second

func TestAlarmRingsAtItsLastSetting(t *testing.T) {
	a := testenv.Must(clock.NewAlarm())
	defer a.Close()
	for _, d := range []time.Duration{10 * time.Millisecond, 0, -time.Second} {
		start := time.Now()
		for _, setting := range []time.Duration{time.Hour, d} {
			if err := a.Set(setting); err != nil {
				t.Fatal(err)
			}
		}
		select {
		case <-a.C:
			if took := time.Since(start); took < d {
				t.Errorf("set to %v, it rang after %v", d, took)
			}
		case <-time.After(patience):
			t.Fatalf("set to %v, it did not ring", d)
		}
	}
}

func TestSleeperSleepsEachTime(t *testing.T) {
	var s clock.Sleeper
	defer s.Close()
	for _, d := range []time.Duration{-time.Hour, 5 * time.Millisecond, 0, 10 * time.Millisecond} {
		start := time.Now()
		s.Sleep(d)
		if took := time.Since(start); took < d || took > patience {
			t.Errorf("a sleep of %v took %v", d, took)
		}
	}
}
