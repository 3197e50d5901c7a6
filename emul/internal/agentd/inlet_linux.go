package agentd

import (
	"errors"
	"io"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"testbed/units"
)

// mostBriefReads is how many reads in a row, with no wait between them, are made as brief calls. See transfer.
const mostBriefReads = 8

// inlet reads a response's body. It holds a buffer only while bytes keep coming, and not while it waits.
type inlet struct {
	*conn
	raw    syscall.RawConn
	buffer *[bufferSize]byte
	streak int

	// attempt is try, bound once. It is asked for up to want bytes, and leaves got and errno.
	attempt func(fd uintptr) bool
	want    units.Bytes
	got     int
	errno   syscall.Errno
}

func newInlet(c *conn) (*inlet, error) {
	raw, err := c.SyscallConn()
	in := &inlet{conn: c, raw: raw}
	in.attempt = in.try
	return in, err
}

// release gives the buffer back.
func (in *inlet) release() {
	if in.buffer != nil {
		buffers.Put(in.buffer)
	}
	in.buffer, in.streak = nil, 0
}

func (in *inlet) try(fd uintptr) (done bool) {
	if in.buffer == nil {
		in.buffer = buffers.Get().(*[bufferSize]byte)
	}
	in.streak++
	room := in.buffer[:min(in.want, bufferSize)]
	in.got, in.errno = transfer(unix.SYS_RECVFROM, fd, room, 0, in.streak <= mostBriefReads)
	if in.errno == unix.EAGAIN {
		in.release()
		return false
	}
	return true
}

// prepare says how many bytes the next read is to wait for, if none have come, and for how long.
func (in *inlet) prepare(batch units.Bytes, timeout time.Duration) error {
	return errors.Join(in.setLowWater(int(batch)), in.SetReadDeadline(time.Now().Add(timeout)))
}

// read returns up to want bytes, which are good until the next call.
func (in *inlet) read(want units.Bytes) ([]byte, error) {
	// Some came with the head.
	if early := int(min(units.Bytes(in.media.Buffered()), want)); early > 0 {
		got, _ := in.media.Peek(early)
		_, err := in.media.Discard(early)
		return got, err
	}
	in.want = want
	err := in.raw.Read(in.attempt)
	switch {
	case err != nil:
		return nil, err
	case in.errno != 0:
		return nil, os.NewSyscallError("read", in.errno)
	case in.got == 0:
		return nil, io.EOF
	}
	return in.buffer[:in.got], nil
}

// readSome reads what has arrived, having waited for a batch if nothing has.
func (in *inlet) readSome(want, batch units.Bytes, timeout time.Duration) ([]byte, error) {
	if err := in.prepare(min(batch, want), timeout); err != nil {
		return nil, err
	}
	got, err := in.read(want)
	if min(batch, want) > 1 && errors.Is(err, os.ErrDeadlineExceeded) {
		// Less than a batch is still progress.
		return in.readSome(want, 1, 10*time.Millisecond)
	}
	return got, err
}
