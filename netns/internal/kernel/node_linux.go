package kernel

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"
	"unsafe"

	"github.com/containernetworking/plugins/pkg/ns"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"testbed/internal/network/wire"
	"testbed/netns/topo"
)

type setting struct{ name, value string }

// nodeSysctls make a node the same on every host, and its TCP the same at every speed.
var nodeSysctls = []setting{
	{"net/ipv4/ip_forward", "1"},
	// Widest paths need not be symmetric.
	{"net/ipv4/conf/all/rp_filter", "0"},
	{"net/ipv4/conf/default/rp_filter", "0"},
	{"net/ipv4/conf/all/send_redirects", "0"},
	{"net/ipv4/conf/default/send_redirects", "0"},
	// Skipping idle stretches hides them from TCP, so nothing may depend on them.
	{"net/ipv4/tcp_slow_start_after_idle", "0"},
	{"net/ipv4/tcp_no_metrics_save", "1"},
	// Buffers that start large never limit a flow while they are being tuned,
	// and little unsent data keeps one response from holding up an agent.
	{"net/ipv4/tcp_rmem", "4096 4194304 33554432"},
	{"net/ipv4/tcp_wmem", "4096 1048576 33554432"},
	{"net/ipv4/tcp_notsent_lowat", "524288"},
	{"net/ipv4/tcp_tw_reuse", "1"},
}

// noIPv6 keeps router solicitations off the links.
var noIPv6 = setting{"net/ipv6/conf/default/disable_ipv6", "1"}

// newNamespace makes a namespace, and leaves the thread in it.
func (w *worker) newNamespace(settings []setting) (ns.NetNS, error) {
	w.leave()
	if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
		return nil, fmt.Errorf("making a namespace: %w", err)
	}
	if err := noIPv6.apply(); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, s := range settings {
		if err := s.apply(); err != nil {
			return nil, err
		}
	}
	return ns.GetCurrentNS()
}

// apply sets a sysctl of the thread's namespace, and reads it back without the cost of opening it again.
func (s setting) apply() error {
	path := "/proc/sys/" + s.name
	fd, err := unix.Open(path, unix.O_RDWR|unix.O_CLOEXEC, 0)
	if err != nil {
		return &fs.PathError{Op: "open", Path: path, Err: err}
	}
	defer func() { _ = unix.Close(fd) }()
	if _, err := unix.Write(fd, []byte(s.value)); err != nil {
		return &fs.PathError{Op: "write", Path: path, Err: err}
	}
	var buffer [64]byte
	length, err := unix.Pread(fd, buffer[:], 0)
	if err != nil {
		return &fs.PathError{Op: "read", Path: path, Err: err}
	}
	if got := string(buffer[:length]); !slices.Equal(strings.Fields(got), strings.Fields(s.value)) {
		return mismatch(s.name, s.value, got)
	}
	return nil
}

func mismatch(what string, asked, got any) error {
	return fmt.Errorf("%s was set to %v, but the kernel reports %v", what, asked, got)
}

// dump repeats a listing that a concurrent change interrupted.
func dump[T any](list func() ([]T, error)) ([]T, error) {
	for range 10 {
		if items, err := list(); !errors.Is(err, netlink.ErrDumpInterrupted) {
			return items, err
		}
	}
	return nil, netlink.ErrDumpInterrupted
}

// awaitCarrier returns once all the namespace's veths pass frames. The kernel sees to that in the background, for
// only a hundred a second once it has fallen behind. A recent one does it at once for a link that it is asked about.
func awaitCarrier(h *netlink.Handle) error {
	links, err := dump(h.LinkList)
	for _, l := range links {
		deadline := time.Now().Add(time.Minute)
		for pause := time.Duration(0); err == nil && isDownVeth(l); pause = time.Millisecond {
			if time.Now().After(deadline) {
				return mismatch(l.Attrs().Name, "up", l.Attrs().OperState)
			}
			time.Sleep(pause)
			l, err = h.LinkByIndex(l.Attrs().Index)
		}
	}
	return err
}

func isDownVeth(l netlink.Link) bool {
	return l.Type() == "veth" && l.Attrs().OperState != netlink.OperUp
}

func ipNet(p netip.Prefix) *net.IPNet {
	return &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), 32)}
}

func hostPrefix(id topo.NodeID) netip.Prefix { return netip.PrefixFrom(wire.Address(id), 32) }

// configure brings up a node's interfaces, and gives it its address, neighbours and routes.
func (n *Namespaces) configure(h *netlink.Handle, id topo.NodeID, table *topo.Routes) error {
	links, err := dump(h.LinkList)
	if err != nil {
		return err
	}
	byName := map[string]netlink.Link{}
	for _, l := range links {
		byName[l.Attrs().Name] = l
	}
	if err := h.LinkSetUp(byName["lo"]); err != nil {
		return err
	}
	toward := ifindexes{}
	for i, e := range n.ends[id] {
		l := byName[wire.Interface(i)]
		toward[e.peer] = l.Attrs().Index
		// A permanent entry spares the first packet an ARP exchange, and is outside the host-wide limit.
		neighbour := &netlink.Neigh{
			LinkIndex: l.Attrs().Index, State: netlink.NUD_PERMANENT,
			IP: wire.Address(e.peer).AsSlice(), HardwareAddr: hardwareAddress(e.port ^ 1),
		}
		if err := errors.Join(disableOffloads(l.Attrs().Name), h.LinkSetUp(l), h.NeighAdd(neighbour)); err != nil {
			return fmt.Errorf("%s: %w", l.Attrs().Name, err)
		}
	}
	if err := h.AddrAdd(byName[wire.Interface(0)], &netlink.Addr{IPNet: ipNet(hostPrefix(id))}); err != nil {
		return fmt.Errorf("adding the address: %w", err)
	}
	wanted := n.routesOf(id, table, toward)
	for _, r := range wanted {
		if err := h.RouteAdd(&r); err != nil {
			return fmt.Errorf("adding a route with the congestion control %s "+
				"(is it in net.ipv4.tcp_available_congestion_control?): %w", r.Congctl, err)
		}
	}
	if err := n.addDirectRoutes(h, id, table, toward); err != nil {
		return fmt.Errorf("adding the routes of direct fetches (has the kernel policy routing?): %w", err)
	}
	return checkRoutes(h, wanted)
}

// disableOffloads makes an interface send real frames: no larger than the MTU,
// and with checksums. Segmentation offload depends on checksum offload, and goes with it.
func disableOffloads(name string) error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer func() { _ = unix.Close(fd) }()
	for _, command := range []uint32{unix.ETHTOOL_STXCSUM, unix.ETHTOOL_GTXCSUM, unix.ETHTOOL_GTSO} {
		value := &struct{ command, on uint32 }{command: command}
		request := struct {
			name [unix.IFNAMSIZ]byte
			data unsafe.Pointer
			_    [16]byte
		}{data: unsafe.Pointer(value)}
		copy(request.name[:], name)
		_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request)))
		if errno != 0 {
			return fmt.Errorf("turning offloads off: %w", errno)
		}
		if value.on != 0 {
			return mismatch("offloading", "off", "on")
		}
	}
	return nil
}
