package kernel

import (
	"errors"
	"syscall"
)

// OnSocket runs f on a connection's descriptor.
func OnSocket(raw syscall.RawConn, f func(fd int) error) (err error) {
	controlErr := raw.Control(func(fd uintptr) { err = f(int(fd)) })
	return errors.Join(controlErr, err)
}

// SocketControl makes f the Control of a net.Dialer or a net.ListenConfig.
func SocketControl(f func(fd int) error) func(network, address string, raw syscall.RawConn) error {
	return func(_, _ string, raw syscall.RawConn) error { return OnSocket(raw, f) }
}
