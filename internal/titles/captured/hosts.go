package captured

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// Hosts is a set of endpoints.
type Hosts []host

// host matches any address if its network is not valid, and any port if its port is zero.
type host struct {
	network netip.Prefix
	port    uint16
}

// Set adds a list of addresses, networks, addresses with a port, and ports written as ":80".
func (h *Hosts) Set(list string) error {
	for text := range strings.SplitSeq(list, ",") {
		text = strings.TrimSpace(text)
		only := func(a netip.Addr) netip.Prefix { return netip.PrefixFrom(a.Unmap(), a.Unmap().BitLen()) }
		if address, err := netip.ParseAddr(strings.Trim(text, "[]")); err == nil {
			*h = append(*h, host{network: only(address)})
		} else if both, err := netip.ParseAddrPort(text); err == nil {
			*h = append(*h, host{only(both.Addr()), both.Port()})
		} else if network, err := netip.ParsePrefix(text); err == nil {
			*h = append(*h, host{network: network})
		} else if port, err := strconv.ParseUint(strings.TrimPrefix(text, ":"), 10, 16); err == nil && port > 0 && text[0] == ':' {
			*h = append(*h, host{port: uint16(port)})
		} else {
			return fmt.Errorf("%q is not an address, and names are not looked up: write 10.0.0.1, 10.0.0.1:8080, [2001:db8::1]:80, 10.0.0.0/24 or :8080", text)
		}
	}
	return nil
}

// Has reports whether an endpoint is in the set.
func (h Hosts) Has(end netip.AddrPort) bool {
	return slices.ContainsFunc(h, func(one host) bool {
		return (one.port == 0 || one.port == end.Port()) && (!one.network.IsValid() || one.network.Contains(end.Addr()))
	})
}
