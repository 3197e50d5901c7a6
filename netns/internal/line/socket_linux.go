package line

import (
	"errors"
	"fmt"
	"os"
	"sync/atomic"
	"time"
	"unsafe"

	"testbed/internal/socket"

	"golang.org/x/sys/unix"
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

	messages  [batchSize]mmsghdr
	vectors   [batchSize]unix.Iovec
	addresses [batchSize]unix.RawSockaddrLinklayer
}

type mmsghdr struct {
	header unix.Msghdr
	length uint32
}

func openSocket() (*packetSocket, error) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("opening a packet socket: %w", err)
	}
	s := &packetSocket{fd: fd}
	err = errors.Join(
		unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_VERSION, unix.TPACKET_V2),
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
	for i := range s.messages {
		s.addresses[i].Family = unix.AF_PACKET
		s.messages[i].header = unix.Msghdr{
			Name: (*byte)(unsafe.Pointer(&s.addresses[i])), Namelen: unix.SizeofSockaddrLinklayer, Iov: &s.vectors[i], Iovlen: 1,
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

// send transmits at most batchSize frames, and returns how many the kernel refused.
func (s *packetSocket) send(frames []*Frame) (refused int) {
	for i, f := range frames {
		s.addresses[i].Ifindex = int32(Ifindex(f.Port ^ 1))
		s.vectors[i].Base = &f.Data[0]
		s.vectors[i].SetLen(len(f.Data))
	}
	for done := 0; done < len(frames); {
		sent, _, errno := unix.RawSyscall6(unix.SYS_SENDMMSG, uintptr(s.fd),
			uintptr(unsafe.Pointer(&s.messages[done])), uintptr(len(frames)-done), unix.MSG_DONTWAIT, 0, 0)
		if errno != 0 {
			sent = 1
			refused++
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
