// Package xcast is the layout of a multicast datagram's head, which package wire encodes and the capture filter keeps.
package xcast

// With the headers of Ethernet, IP and UDP, the fixed part is as long as a TCP frame's headers. The members follow it.
const (
	MemberCountAt = 20
	FixedSize     = 24
	MemberSize    = 2
)
