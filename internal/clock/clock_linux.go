// Package clock is a virtual time that processes share through memory, and exact timers.
// The time runs at a multiple of wall time, and can be made to jump. It is based
// on the real-time clock, so that the kernel's timestamps can be converted to it.
package clock

import (
	"errors"
	"fmt"
	"os"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

type page struct {
	zero    int64
	speed   float64
	skipped atomic.Int64
}

// Clock reads virtual time.
type Clock struct {
	*page
	memory []byte
	file   *os.File
}

// New starts a clock at virtual time zero.
func New(speed float64) (*Clock, error) {
	file, err := SharedFile("clock", make([]byte, unsafe.Sizeof(page{})))
	if err != nil {
		return nil, err
	}
	c, err := Open(file)
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	c.zero, c.speed = time.Now().UnixNano(), speed
	return c, nil
}

// Open reads the clock that another process made, given its File.
func Open(file *os.File) (*Clock, error) {
	memory, err := Map(file)
	if err != nil {
		return nil, err
	}
	return &Clock{(*page)(unsafe.Pointer(&memory[0])), memory, file}, nil
}

// SharedFile makes a file that exists only in memory, for children to Map.
func SharedFile(name string, content []byte) (*os.File, error) {
	fd, err := unix.MemfdCreate(name, unix.MFD_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("making shared memory: %w", err)
	}
	file := os.NewFile(uintptr(fd), name)
	if _, err := file.Write(content); err != nil {
		return nil, fmt.Errorf("filling shared memory: %w", errors.Join(err, file.Close()))
	}
	return file, nil
}

// Map maps the whole of a shared file.
func Map(file *os.File) ([]byte, error) {
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	memory, err := unix.Mmap(int(file.Fd()), 0, int(info.Size()), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return nil, fmt.Errorf("mapping shared memory: %w", err)
	}
	return memory, nil
}

// File is what a child needs to Open the clock.
func (c *Clock) File() *os.File { return c.file }

// Close lets go of the clock, which must not be read afterwards.
func (c *Clock) Close() { _, _ = unix.Munmap(c.memory), c.file.Close() }

// Speed is how many times faster than wall time the clock runs.
func (c *Clock) Speed() float64 { return c.speed }

// Unskipped is what the virtual time would be at a wall time, had the clock never been Set.
func (c *Clock) Unskipped(wall time.Time) time.Duration {
	return time.Duration(float64(wall.UnixNano()-c.zero) * c.speed)
}

// Skipped is the sum of the clock's jumps.
func (c *Clock) Skipped() time.Duration { return time.Duration(c.skipped.Load()) }

// Now is the virtual time.
func (c *Clock) Now() time.Duration { return c.Unskipped(time.Now()) + c.Skipped() }

// Set makes the virtual time t, and returns the wall time at which it was.
func (c *Clock) Set(t time.Duration) time.Time {
	wall := time.Now()
	c.skipped.Store(int64(t - c.Unskipped(wall)))
	return wall
}

// Wall is how long a stretch of virtual time takes.
func (c *Clock) Wall(d time.Duration) time.Duration {
	return time.Duration(min(float64(d)/c.speed, 1<<62))
}
