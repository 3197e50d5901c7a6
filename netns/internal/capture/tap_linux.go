package capture

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"sync/atomic"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"testbed/internal/socket"
	"testbed/units"
)

const (
	// A ring has at least this many blocks, so that one with little traffic outlasts as many timeouts.
	leastBlocks  = 16
	largestBlock = 256 * units.KiB
	// blockTimeout is how long the kernel may keep a block that is not full.
	blockTimeout = 200 * time.Millisecond
	// lastBlockWait is far more than blockTimeout, for a busy host.
	lastBlockWait = 10 * time.Second
)

// Tap captures on every interface of one namespace. It waits in Go's poller;
// gopacket's ring holds a thread, and hundreds of those starve each other.
type Tap struct {
	file      *os.File
	socket    syscall.RawConn
	ring      []byte
	blockSize int
	// next is where the next block to be read begins.
	next int
}

// Open starts to capture in the calling thread's namespace, with a ring of about that size.
func Open(node netip.Addr, ring units.Bytes) (*Tap, error) {
	// Until it is bound, a socket of no protocol receives nothing.
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return nil, fmt.Errorf("opening a packet socket: %w", err)
	}
	t := &Tap{file: os.NewFile(uintptr(fd), "capture"), blockSize: int(largestBlock)}
	for t.blockSize > os.Getpagesize() && int(ring) < leastBlocks*t.blockSize {
		t.blockSize /= 2
	}
	if err := t.configure(fd, node, int(ring)/t.blockSize); err != nil {
		t.Close()
		return nil, fmt.Errorf("setting up a capture ring: %w", err)
	}
	return t, nil
}

func (t *Tap) configure(fd int, node netip.Addr, blocks int) error {
	program, err := filter(node)
	if err != nil {
		return err
	}
	err = errors.Join(
		unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER,
			&unix.SockFprog{Len: uint16(len(program)), Filter: (*unix.SockFilter)(unsafe.Pointer(&program[0]))}),
		unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_VERSION, unix.TPACKET_V3),
		unix.SetsockoptTpacketReq3(fd, unix.SOL_PACKET, unix.PACKET_RX_RING, &unix.TpacketReq3{
			Block_size: uint32(t.blockSize), Block_nr: uint32(blocks), Frame_size: uint32(t.blockSize), Frame_nr: uint32(blocks),
			Retire_blk_tov: uint32(blockTimeout.Milliseconds()),
		}))
	if err != nil {
		return err
	}
	t.ring, err = unix.Mmap(fd, 0, blocks*t.blockSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return err
	}
	t.socket, err = t.file.SyscallConn()
	return errors.Join(err, unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: socket.Protocol(unix.ETH_P_ALL)}))
}

// Stop makes Record return once it has written every packet seen so far. Call it once.
func (t *Tap) Stop() { _ = t.file.SetReadDeadline(time.Now()) }

// Close frees the ring. Record must not be running.
func (t *Tap) Close() { _, _ = unix.Munmap(t.ring), t.file.Close() }

// Record writes packets as pcapng, or pcapng in gzip, until Stop.
func (t *Tap) Record(name string, file io.Writer, compress bool) (packets, drops int64, err error) {
	w := newWriter(file, name, compress)
	if err := t.copyUntil(1<<62, w, &packets); err != nil {
		return packets, 0, err
	}
	var kernel *unix.TpacketStatsV3
	controlErr := t.socket.Control(func(fd uintptr) {
		kernel, err = unix.GetsockoptTpacketStatsV3(int(fd), unix.SOL_PACKET, unix.PACKET_STATISTICS)
	})
	if err := errors.Join(controlErr, err, t.file.SetReadDeadline(time.Now().Add(lastBlockWait))); err != nil {
		return packets, 0, err
	}
	// The kernel's counters have 32 bits.
	waiting := max(int32(kernel.Packets-kernel.Drops-uint32(packets)), 0)
	seen := packets + int64(waiting)
	err = t.copyUntil(seen, w, &packets)
	drops = int64(kernel.Drops) + max(seen-packets, 0)
	return packets, drops, errors.Join(err, w.flush())
}

// copyUntil writes blocks as the kernel hands them over, until the count of packets is reached or the deadline passes.
func (t *Tap) copyUntil(enough int64, w *writer, packets *int64) error {
	for *packets < enough {
		block := t.ring[t.next:][:t.blockSize]
		head := (*unix.TpacketHdrV1)(unsafe.Pointer(&(*unix.TpacketBlockDesc)(unsafe.Pointer(&block[0])).Hdr))
		err := t.socket.Read(func(uintptr) bool { return atomic.LoadUint32(&head.Block_status)&unix.TP_STATUS_USER != 0 })
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return nil
		}
		for at, left := head.Offset_to_first_pkt, head.Num_pkts; err == nil && left > 0; left-- {
			p := (*unix.Tpacket3Hdr)(unsafe.Pointer(&block[at]))
			err = w.add(block[at+uint32(p.Mac):][:p.Snaplen], int(p.Len), time.Unix(int64(p.Sec), int64(p.Nsec)))
			at += p.Next_offset
		}
		if err != nil {
			return err
		}
		*packets += int64(head.Num_pkts)
		atomic.StoreUint32(&head.Block_status, unix.TP_STATUS_KERNEL)
		t.next = (t.next + t.blockSize) % len(t.ring)
	}
	return nil
}
