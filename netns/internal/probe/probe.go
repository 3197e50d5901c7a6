// Package probe measures a path by the two ends of a TCP connection.
package probe

import (
	"errors"
	"net"
	"os"
	"slices"
	"time"

	"testbed/units"
)

// MedianRoundTrip bounces a byte between the ends of a connection.
func MedianRoundTrip(near, far net.Conn, count int) (time.Duration, error) {
	var times []time.Duration
	for one := make([]byte, 1); len(times) < count; {
		began := time.Now()
		for _, ends := range [][2]net.Conn{{near, far}, {far, near}} {
			_, writeErr := ends[0].Write(one)
			deadlineErr := ends[1].SetReadDeadline(began.Add(30 * time.Second))
			if _, err := ends[1].Read(one); err != nil || writeErr != nil || deadlineErr != nil {
				return 0, errors.Join(writeErr, deadlineErr, err)
			}
		}
		times = append(times, time.Since(began))
	}
	slices.Sort(times)
	return times[count/2], nil
}

// Goodput sends as much as it can, and returns the rate at which it arrived once TCP has had time to settle.
func Goodput(sender, receiver net.Conn, settle, length time.Duration) (units.Rate, error) {
	began := time.Now()
	end := began.Add(settle + length)
	if err := errors.Join(sender.SetWriteDeadline(end), receiver.SetReadDeadline(end)); err != nil {
		return 0, err
	}
	go func() {
		for buffer := make([]byte, 128<<10); ; {
			if _, err := sender.Write(buffer); err != nil {
				return
			}
		}
	}()
	var first, last time.Time
	var size units.Bytes
	for buffer := make([]byte, 128<<10); ; {
		n, err := receiver.Read(buffer)
		switch now := time.Now(); {
		case errors.Is(err, os.ErrDeadlineExceeded) && size > 0:
			return units.RateOf(size, last.Sub(first)), nil
		case errors.Is(err, os.ErrDeadlineExceeded):
			return 0, nil
		case err != nil:
			return 0, err
		case now.Sub(began) < settle || first.IsZero():
			first = now
		default:
			size, last = size+units.Bytes(n), now
		}
	}
}
