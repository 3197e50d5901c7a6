package multicast

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"syscall"

	"golang.org/x/sys/unix"

	"testbed/internal/network/wire"
	"testbed/internal/socket"
	"testbed/netns/topo"
)

// receiveBuffer holds about two thousand frames.
const receiveBuffer = 4 << 20

var ipv4 = socket.Protocol(unix.ETH_P_IP)

// onlyMulticast is the socket's filter: UDP to 239.0.0.0/8.
var onlyMulticast = []unix.SockFilter{
	{Code: unix.BPF_LD | unix.BPF_B | unix.BPF_ABS, K: 16},
	{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: 239, Jf: 3},
	{Code: unix.BPF_LD | unix.BPF_B | unix.BPF_ABS, K: 9},
	{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: unix.IPPROTO_UDP, Jf: 1},
	{Code: unix.BPF_RET | unix.BPF_K, K: uint32(topo.Frame)},
	{Code: unix.BPF_RET | unix.BPF_K},
}

// Packet is a datagram with its sender and its media.
type Packet struct {
	wire.Datagram
	From  topo.NodeID
	Media []byte
	// hops counts the nodes that have forwarded it.
	hops uint8
}

// Port is a node's access to multicast on all its links.
type Port struct {
	file   *os.File
	socket syscall.RawConn
	node   topo.NodeID
	nodes  int
	routes *topo.Routes
	// interfaces gives the interface index of each of the node's links.
	interfaces map[int]int
}

// Open opens the port of the node in whose namespace the calling thread is.
func Open(t *topo.Topology, table *topo.Routes, node topo.NodeID) (*Port, error) {
	p := &Port{node: node, nodes: len(t.Nodes), routes: table, interfaces: map[int]int{}}
	// Until it is bound, a socket of no protocol receives nothing.
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return nil, fmt.Errorf("opening a socket for multicast: %w", err)
	}
	p.file = os.NewFile(uintptr(fd), "multicast")
	if err := p.configure(fd, t); err != nil {
		return nil, fmt.Errorf("setting up multicast: %w", errors.Join(err, p.file.Close()))
	}
	return p, nil
}

func (p *Port) configure(fd int, t *topo.Topology) (err error) {
	for i, l := range t.Links {
		if l.From != p.node && l.To != p.node {
			continue
		}
		request, err := unix.NewIfreq(wire.Interface(len(p.interfaces)))
		if err == nil {
			err = unix.IoctlIfreq(fd, unix.SIOCGIFINDEX, request)
		}
		if err != nil {
			return err
		}
		p.interfaces[i] = int(request.Uint32())
	}
	// Only root may exceed the host's limit.
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, receiveBuffer) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, receiveBuffer)
	}
	p.socket, err = p.file.SyscallConn()
	return errors.Join(err,
		unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(onlyMulticast)), Filter: &onlyMulticast[0]}),
		unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: ipv4}))
}

// Send puts a copy of the packet on each link that leads to its members. One that the kernel refuses is lost.
func (p *Port) Send(packet *Packet) {
	group := channelGroup(packet.Channel).As4()
	buffer, head := make([]byte, 0, topo.Frame), packet.Datagram
	for _, fork := range p.routes.Forks(p.node, packet.Members) {
		head.Members = fork.Members
		buffer = append(head.Append(buffer[:ipHead+udpHead]), packet.Media...)
		seal(buffer, wire.Address(packet.From), netip.AddrFrom4(group), 255-packet.hops)
		to := &unix.SockaddrLinklayer{
			Protocol: ipv4, Ifindex: p.interfaces[fork.Link],
			Halen: 6, Addr: [8]byte{0x01, 0x00, 0x5e, group[1] & 0x7f, group[2], group[3]},
		}
		_ = p.socket.Write(func(fd uintptr) bool { return !errors.Is(unix.Sendto(int(fd), buffer, 0, to), unix.EAGAIN) })
	}
}

// Receive hands over each packet that arrives, for this node or not, until the port is closed. It is valid during the call only.
func (p *Port) Receive(each func(*Packet)) {
	var packet Packet
	for buffer := make([]byte, topo.Frame); ; {
		size, err := p.file.Read(buffer)
		if errors.Is(err, os.ErrClosed) {
			return
		}
		payload, sender, ttl := unseal(buffer[:size])
		from, known := wire.NodeAt(sender)
		if head := packet.Parse(payload, p.nodes); known && head > 0 {
			packet.From, packet.Media, packet.hops = from, payload[head:], 255-ttl
			each(&packet)
		}
	}
}

// Forward passes on the packets that are for other nodes, until the port is closed.
func (p *Port) Forward() {
	p.Receive(func(packet *Packet) {
		if packet.hops++; packet.hops < 255 && slices.ContainsFunc(packet.Members, func(m topo.NodeID) bool { return m != p.node }) {
			p.Send(packet)
		}
	})
}

// Drops counts the packets that have found the port's buffer full since it was last asked.
func (p *Port) Drops() (drops int64) {
	_ = p.socket.Control(func(fd uintptr) {
		if stats, err := unix.GetsockoptTpacketStats(int(fd), unix.SOL_PACKET, unix.PACKET_STATISTICS); err == nil {
			drops = int64(stats.Drops)
		}
	})
	return drops
}

// Close ends Receive or Forward.
func (p *Port) Close() { _ = p.file.Close() }
