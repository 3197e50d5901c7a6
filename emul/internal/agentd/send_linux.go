package agentd

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"

	"testbed/internal/socket"
	"testbed/units"
)

// smallWrite is the most that is worth neither sendfile nor telling Go's scheduler of the call.
const smallWrite = 8 * units.KiB

// mediaListener accepts connections on which net/http sends media cheaply.
type mediaListener struct{ net.Listener }

func (l mediaListener) Accept() (net.Conn, error) {
	accepted, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	c := &sender{TCPConn: accepted.(*net.TCPConn)}
	c.raw, err = c.SyscallConn()
	return c, err
}

// sender is the server's end of a connection. Only the goroutine of its request writes to it.
type sender struct {
	*net.TCPConn
	raw syscall.RawConn
	// more makes what is written wait for the next write, to share a segment with it.
	more bool
}

func (c *sender) Write(data []byte) (sent int, err error) {
	flags := unix.MSG_NOSIGNAL
	if c.more {
		flags |= unix.MSG_MORE
	}
	var errno syscall.Errno
	err = c.raw.Write(func(fd uintptr) (done bool) {
		for errno = 0; errno == 0 && sent < len(data); {
			var n int
			n, errno = transfer(unix.SYS_SENDTO, fd, data[sent:], flags, units.Bytes(len(data)) <= smallWrite)
			sent += n
		}
		return errno != unix.EAGAIN
	})
	if err == nil && errno != 0 {
		err = os.NewSyscallError("write", errno)
	}
	return sent, err
}

// transfer is sendto or recvfrom, on a socket that does not block. An ordinary system call wakes the runtime's
// monitor thread if the process was idle, as it is before most packets. A brief one does not, so work that
// goes on for long must make an ordinary one: it is that thread which gives other goroutines their turn.
func transfer(call, fd uintptr, data []byte, flags int, brief bool) (int, syscall.Errno) {
	var n uintptr
	var errno syscall.Errno
	if brief {
		n, _, errno = unix.RawSyscall6(call, fd, uintptr(unsafe.Pointer(&data[0])), uintptr(len(data)), uintptr(flags), 0, 0)
	} else {
		n, _, errno = unix.Syscall6(call, fd, uintptr(unsafe.Pointer(&data[0])), uintptr(len(data)), uintptr(flags), 0, 0)
	}
	if errno != 0 {
		return 0, errno
	}
	return int(n), 0
}

// extent is a part of a file that is yet to be sent.
type extent struct {
	file        *os.File
	offset, end int64
	// err is what went wrong with the file, as opposed to the connection.
	err error
}

func (e *extent) Read(buffer []byte) (int, error) {
	if e.offset == e.end {
		return 0, io.EOF
	}
	n, err := e.file.ReadAt(buffer[:min(int64(len(buffer)), e.end-e.offset)], e.offset)
	e.offset += int64(n)
	if err != nil {
		e.err = fmt.Errorf("reading %s: %w", e.file.Name(), err)
	}
	return n, e.err
}

// ReadFrom sends an extent without copying it. The standard library would do so only from a file's
// own position, which responses cannot share. What sendfile fails at is copied, which works or says why not.
func (c *sender) ReadFrom(source io.Reader) (sent int64, err error) {
	if e, ok := source.(*extent); ok {
		start := e.offset
		c.sendfile(e)
		sent = e.offset - start
		if e.offset == e.end {
			return sent, nil
		}
	}
	copied, err := io.Copy(struct{ io.Writer }{c}, source)
	return sent + copied, err
}

func (c *sender) sendfile(e *extent) {
	file, err := e.file.SyscallConn()
	if err != nil {
		return
	}
	_ = c.raw.Write(func(to uintptr) (done bool) {
		err := socket.With(file, func(from int) error {
			for e.offset < e.end {
				n, err := unix.Sendfile(int(to), from, &e.offset, int(e.end-e.offset))
				if n <= 0 {
					return err
				}
			}
			return nil
		})
		return !errors.Is(err, unix.EAGAIN)
	})
}
