package line

import (
	"errors"
	"fmt"
	"os"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"testbed/internal/socket"
	"testbed/netns/internal/train"
)

const (
	slotSize  = 2048
	blockSize = 1 << 16
	ringSlots = 1 << 14
	batchSize = 64
)

// packetSocket receives from every interface of the namespace through one ring, and
// sends in batches. It is a version 2 ring, which hands over each frame at once;
// gopacket's can neither sleep for under a millisecond nor send a batch.
type packetSocket struct {
	fd   int
	ring []byte
	slot int

	// trains lets several frames leave as one packet.
	trains   bool
	packets  [batchSize]packet
	messages [batchSize]mmsghdr
}

// packet is a frame, or a train of them, that is about to be sent.
type packet struct {
	first, last    *Frame
	frames, length int
	offload        train.Offload
	address        unix.RawSockaddrLinklayer
	// vectors has the offload, the first frame, and the payloads of the others.
	vectors [1 + train.Longest]unix.Iovec
}

type mmsghdr struct {
	header unix.Msghdr
	length uint32
}

func openSocket(trains bool) (*packetSocket, error) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("opening a packet socket: %w", err)
	}
	s := &packetSocket{fd: fd, trains: trains}
	err = errors.Join(
		unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_VERSION, unix.TPACKET_V2),
		unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_VNET_HDR, 1),
		// Frames that bypass the qdisc are also hidden from packet sockets, this one included.
		unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_QDISC_BYPASS, 1),
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF, 4<<20),
		unix.SetsockoptTpacketReq(fd, unix.SOL_PACKET, unix.PACKET_RX_RING, &unix.TpacketReq{
			Block_size: blockSize, Block_nr: ringSlots * slotSize / blockSize, Frame_size: slotSize, Frame_nr: ringSlots,
		}),
	)
	if err == nil {
		s.ring, err = unix.Mmap(fd, 0, ringSlots*slotSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED|unix.MAP_POPULATE)
	}
	if err == nil {
		// Under a hypervisor the first use of even a mapped page can take as long as ten frames do.
		for page := 0; page < len(s.ring); page += os.Getpagesize() {
			s.ring[page] = unix.TP_STATUS_KERNEL
		}
		err = unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: socket.Protocol(unix.ETH_P_ALL)})
	}
	if err != nil {
		return nil, fmt.Errorf("setting up the packet ring: %w", errors.Join(err, unix.Close(fd)))
	}
	for i := range s.packets {
		p := &s.packets[i]
		p.address.Family = unix.AF_PACKET
		p.vectors[0] = vector(unsafe.Slice((*byte)(unsafe.Pointer(&p.offload)), unsafe.Sizeof(p.offload)))
		s.messages[i].header = unix.Msghdr{
			Name: (*byte)(unsafe.Pointer(&p.address)), Namelen: unix.SizeofSockaddrLinklayer, Iov: &p.vectors[0],
		}
	}
	return s, nil
}

// receive hands over the frames in the ring. Their data is valid during the call only.
func (s *packetSocket) receive(each func(ifindex int, at time.Time, data []byte)) {
	const addressOffset = (unix.SizeofTpacket2Hdr + unix.TPACKET_ALIGNMENT - 1) &^ (unix.TPACKET_ALIGNMENT - 1)
	for range ringSlots {
		slot := s.ring[s.slot*slotSize:][:slotSize]
		header := (*unix.Tpacket2Hdr)(unsafe.Pointer(&slot[0]))
		if atomic.LoadUint32(&header.Status)&unix.TP_STATUS_USER == 0 {
			return
		}
		from := (*unix.RawSockaddrLinklayer)(unsafe.Pointer(&slot[addressOffset]))
		each(int(from.Ifindex), time.Unix(int64(header.Sec), int64(header.Nsec)), slot[header.Mac:][:header.Snaplen])
		atomic.StoreUint32(&header.Status, unix.TP_STATUS_KERNEL)
		s.slot = (s.slot + 1) % ringSlots
	}
}

func vector(data []byte) unix.Iovec {
	v := unix.Iovec{Base: &data[0]}
	v.SetLen(len(data))
	return v
}

// pack adds a frame to the packets, as the end of its port's last train if it can be.
func (s *packetSocket) pack(packets []packet, f *Frame) []packet {
	for i := len(packets) - 1; i >= 0 && s.trains; i-- {
		p := &packets[i]
		if p.first.Port != f.Port {
			continue
		}
		if p.frames == train.Longest || !train.Follows(p.last.Data, f.Data) {
			break
		}
		payload := f.Data[train.Headers(f.Data):]
		p.frames++
		p.last, p.vectors[p.frames] = f, vector(payload)
		p.length += len(payload)
		return packets
	}
	packets = packets[:len(packets)+1]
	p := &packets[len(packets)-1]
	p.first, p.last, p.frames, p.length = f, f, 1, len(f.Data)
	p.address.Ifindex, p.vectors[1] = int32(Ifindex(f.Port^1)), vector(f.Data)
	return packets
}

// send transmits at most batchSize frames, and returns how many the kernel refused.
func (s *packetSocket) send(frames []*Frame) (refused int) {
	packets := s.packets[:0]
	for _, f := range frames {
		packets = s.pack(packets, f)
	}
	for i := range packets {
		p := &packets[i]
		p.offload = train.Offload{}
		if p.frames > 1 {
			p.offload = train.Join(p.first.Data, p.last.Data, p.length)
		}
		s.messages[i].header.SetIovlen(1 + p.frames)
	}
	for done := 0; done < len(packets); {
		sent, _, errno := unix.RawSyscall6(unix.SYS_SENDMMSG, uintptr(s.fd),
			uintptr(unsafe.Pointer(&s.messages[done])), uintptr(len(packets)-done), unix.MSG_DONTWAIT, 0, 0)
		if errno != 0 {
			sent = 1
			refused += packets[done].frames
		}
		done += int(sent)
	}
	return refused
}

// sleep waits for d, or until the other file is readable, or, if asked, until a frame arrives.
func (s *packetSocket) sleep(d time.Duration, orFrame bool, other int) (otherReady bool) {
	files := [2]unix.PollFd{{Fd: int32(other), Events: unix.POLLIN}, {Fd: int32(s.fd), Events: unix.POLLIN}}
	count := uintptr(1)
	if orFrame {
		count++
	}
	timeout := unix.NsecToTimespec(int64(d))
	// A raw call keeps Go's scheduler out of every wake-up. An interrupted sleep is only a short one.
	_, _, _ = unix.RawSyscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&files)), count, uintptr(unsafe.Pointer(&timeout)), 0, 0, 0)
	return files[0].Revents != 0
}
