// Package multicast sends, forwards and receives IP multicast in the emulated
// network. Many kernels have no multicast routing, so it works on packet
// sockets, and each node sends a copy toward the members that a datagram names.
package multicast
