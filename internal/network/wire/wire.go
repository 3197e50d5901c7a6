// Package wire fixes what travels on the emulated network, for those who send
// it, those who read it from captures and those who model it.
package wire

import (
	"net/netip"
	"strconv"
	"strings"

	"testbed/netns/topo"
)

// The TCP ports of every agent. The port tells control messages from media.
const (
	MediaPort   = 80
	ControlPort = 7000
	// DirectPort is MediaPort for a connection that keeps to the link between two neighbours.
	DirectPort = 81
)

// The headers of a request that tell what it is for.
const (
	// ViewingHeader has the number of the viewing that wants the bytes, from 1.
	ViewingHeader = "Testbed-Viewing"
	// PaceHeader has the bit/s at which the response is to be sent.
	PaceHeader = "Testbed-Pace"
	// ListenHeader joins a multicast channel for as long as the request's connection lasts.
	ListenHeader = "Testbed-Listen"
)

// hostsPerBlock leaves out the last bytes 0 and 255, which some programs shun.
const hostsPerBlock = 254

// Address is a node's one address: 10.0.0.1 for the first.
func Address(id topo.NodeID) netip.Addr {
	block := int(id) / hostsPerBlock
	return netip.AddrFrom4([4]byte{10, byte(block >> 8), byte(block), byte(int(id)%hostsPerBlock + 1)})
}

// NodeAt is the inverse of Address.
func NodeAt(addr netip.Addr) (topo.NodeID, bool) {
	addr = addr.Unmap()
	if !addr.Is4() || addr.As4()[0] != 10 {
		return 0, false
	}
	a := addr.As4()
	return topo.NodeID((int(a[1])<<8|int(a[2]))*hostsPerBlock + int(a[3]) - 1), a[3] > 0 && a[3] <= hostsPerBlock
}

// Interface names a node's end of a link, given how many of the topology's links before it end there.
func Interface(index int) string { return "eth" + strconv.Itoa(index) }

const objectPrefix = "/objects/"

// ObjectPath is an object's URL path. It holds a number, so no text from a log reaches the wire.
func ObjectPath(object int) string { return objectPrefix + strconv.Itoa(object) }

// ObjectAt is the inverse of ObjectPath.
func ObjectAt(path string) (int, bool) {
	number, found := strings.CutPrefix(path, objectPrefix)
	object, err := strconv.Atoi(number)
	return object, found && err == nil && object >= 0
}
