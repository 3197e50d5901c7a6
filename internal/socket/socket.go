// Package socket has small recipes for sockets below package net.
package socket

import (
	"encoding/binary"
	"errors"
	"syscall"
)

// With runs f on a connection's descriptor.
func With(raw syscall.RawConn, f func(fd int) error) (err error) {
	controlErr := raw.Control(func(fd uintptr) { err = f(int(fd)) })
	return errors.Join(controlErr, err)
}

// Control makes f the Control of a net.Dialer or a net.ListenConfig.
func Control(f func(fd int) error) func(network, address string, raw syscall.RawConn) error {
	return func(_, _ string, raw syscall.RawConn) error { return With(raw, f) }
}

// Protocol is an Ethernet type as a packet socket's address wants it, in network order.
func Protocol(etherType uint16) uint16 {
	return binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, etherType))
}
