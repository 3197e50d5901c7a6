// Package capture records a node's packets to a pcapng file.
package capture

import (
	"encoding/binary"
	"net/netip"

	"golang.org/x/net/bpf"

	"testbed/internal/network/wire"
	"testbed/netns/internal/train"
)

// snapLength is the most that is kept of a packet that opens an HTTP message.
const snapLength = 4096

const loopbackIndex = 1

// Offsets in an Ethernet frame that carries IPv4.
const (
	etherType     = 12
	ipStart       = 14
	ipProtocol    = ipStart + 9
	ipSource      = ipStart + 12
	ipDestination = ipStart + 16
	tcpDataOffset = ipStart + 12 // plus the IP header's length
	// Our datagrams have no IP options.
	udpDestination = ipStart + 22
	udpPayload     = ipStart + 28
)

// program assembles BPF with named jump targets.
type program struct {
	code   []bpf.Instruction
	labels map[string]int
	jumps  map[int]string
}

func (p *program) add(code ...bpf.Instruction) { p.code = append(p.code, code...) }
func (p *program) label(name string)           { p.labels[name] = len(p.code) }

func (p *program) jumpIf(test bpf.JumpTest, value uint32, label string) {
	p.jumps[len(p.code)] = label
	p.add(bpf.JumpIf{Cond: test, Val: value})
}

func (p *program) assemble() ([]bpf.RawInstruction, error) {
	for at, label := range p.jumps {
		jump := p.code[at].(bpf.JumpIf)
		jump.SkipTrue = uint8(p.labels[label] - at - 1)
		p.code[at] = jump
	}
	return bpf.Assemble(p.code)
}

// filter keeps the TCP packets that a node sends or receives, but not those it
// forwards: whole if they open an HTTP message, and otherwise their headers.
// Of multicast it keeps the heads of the datagrams that the node sends or that reach it.
func filter(node netip.Addr) ([]bpf.RawInstruction, error) {
	const outgoing, ipv4, tcp, udp = 4, 0x0800, 6, 17
	address := binary.BigEndian.Uint32(node.AsSlice())
	p := program{labels: map[string]int{}, jumps: map[int]string{}}

	p.add(bpf.LoadAbsolute{Off: etherType, Size: 2})
	p.jumpIf(bpf.JumpNotEqual, ipv4, "drop")
	p.add(bpf.LoadAbsolute{Off: ipProtocol, Size: 1})
	p.jumpIf(bpf.JumpEqual, udp, "datagram")
	p.jumpIf(bpf.JumpNotEqual, tcp, "drop")
	p.add(bpf.LoadAbsolute{Off: ipDestination, Size: 4})
	p.jumpIf(bpf.JumpEqual, address, "mine")
	p.add(bpf.LoadAbsolute{Off: ipSource, Size: 4})
	p.jumpIf(bpf.JumpNotEqual, address, "drop")

	// Loopback shows each packet twice, going out and coming in.
	p.label("mine")
	p.add(bpf.LoadExtension{Num: bpf.ExtInterfaceIndex})
	p.jumpIf(bpf.JumpNotEqual, loopbackIndex, "measure")
	p.add(bpf.LoadExtension{Num: bpf.ExtType})
	p.jumpIf(bpf.JumpEqual, outgoing, "drop")

	// X becomes the length of all headers.
	p.label("measure")
	p.add(
		bpf.LoadMemShift{Off: ipStart},
		bpf.LoadIndirect{Off: tcpDataOffset, Size: 1},
		bpf.ALUOpConstant{Op: bpf.ALUOpAnd, Val: 0xf0},
		bpf.ALUOpConstant{Op: bpf.ALUOpShiftRight, Val: 2},
		bpf.ALUOpX{Op: bpf.ALUOpAdd},
		bpf.ALUOpConstant{Op: bpf.ALUOpAdd, Val: ipStart},
		bpf.TAX{},
		// Reading past the end would drop the packet.
		bpf.LoadExtension{Num: bpf.ExtLen},
		bpf.ALUOpX{Op: bpf.ALUOpSub},
	)
	p.jumpIf(bpf.JumpLessThan, 4, "headers")
	p.add(bpf.LoadIndirect{Size: 4})
	for _, opener := range train.Openers {
		p.jumpIf(bpf.JumpEqual, binary.BigEndian.Uint32([]byte(opener)), "whole")
	}

	p.label("headers")
	p.add(bpf.TXA{}, bpf.RetA{})
	p.label("whole")
	p.add(bpf.RetConstant{Val: snapLength})

	p.label("datagram")
	p.add(bpf.LoadAbsolute{Off: udpDestination, Size: 2})
	p.jumpIf(bpf.JumpNotEqual, wire.MulticastPort, "drop")
	p.add(bpf.LoadAbsolute{Off: ipSource, Size: 4})
	p.jumpIf(bpf.JumpEqual, address, "members")
	p.add(bpf.LoadExtension{Num: bpf.ExtType})
	p.jumpIf(bpf.JumpEqual, outgoing, "drop")
	p.label("members")
	p.add(
		bpf.LoadAbsolute{Off: udpPayload + wire.MemberCountAt, Size: 4},
		bpf.ALUOpConstant{Op: bpf.ALUOpMul, Val: wire.MemberSize},
		bpf.ALUOpConstant{Op: bpf.ALUOpAdd, Val: udpPayload + wire.DatagramHead},
		bpf.RetA{},
	)

	p.label("drop")
	p.add(bpf.RetConstant{Val: 0})
	return p.assemble()
}
