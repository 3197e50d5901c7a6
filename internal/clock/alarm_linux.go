package clock

import (
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// Alarm is a timer that is good to microseconds. Go's own round up to a
// millisecond, which dilation would multiply.
type Alarm struct {
	// C receives when the alarm rings. It may also ring for an earlier setting.
	C    chan struct{}
	fd   int
	file *os.File
}

// NewAlarm makes an alarm that is not set.
func NewAlarm() (*Alarm, error) {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_CLOEXEC|unix.TFD_NONBLOCK)
	if err != nil {
		return nil, fmt.Errorf("making a timer: %w", err)
	}
	a := &Alarm{make(chan struct{}, 1), fd, os.NewFile(uintptr(fd), "alarm")}
	go func() {
		for expirations := make([]byte, 8); ; {
			if _, err := a.file.Read(expirations); err != nil {
				return
			}
			select {
			case a.C <- struct{}{}:
			default:
			}
		}
	}()
	return a, nil
}

// Set makes the alarm ring after d of wall time.
func (a *Alarm) Set(d time.Duration) error {
	return unix.TimerfdSettime(a.fd, 0, &unix.ItimerSpec{Value: unix.NsecToTimespec(int64(max(d, 1)))}, nil)
}

// Close ends the alarm.
func (a *Alarm) Close() { _ = a.file.Close() }

// Sleeper sleeps as exactly as an Alarm rings, whatever the thread's timer slack. The zero value is ready.
type Sleeper struct{ alarm *Alarm }

// Sleep returns after d of wall time.
func (s *Sleeper) Sleep(d time.Duration) {
	if d <= 0 {
		return
	}
	if s.alarm == nil {
		s.alarm, _ = NewAlarm()
	}
	if s.alarm == nil || s.alarm.Set(d) != nil {
		time.Sleep(d)
		return
	}
	<-s.alarm.C
}

// Close frees what Sleep took.
func (s *Sleeper) Close() {
	if s.alarm != nil {
		s.alarm.Close()
	}
}
