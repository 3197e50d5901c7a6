package capture

import (
	"cmp"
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
	"testbed/netns/internal/train"
	"testbed/netns/topo"
	"testbed/units"
)

const (
	// A ring has at least this many blocks, so that the reader is woken long before it is full.
	leastBlocks  = 8
	largestBlock = 256 * units.KiB
	// blockTimeout is how long the kernel may keep a block that is not full. Nobody waits
	// for that, and at a shorter one the timers of a thousand idle rings keep a core awake.
	blockTimeout = 2 * time.Second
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
	// taken counts the packets that have been read, in the 32 bits that the kernel's counters have.
	taken uint32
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
			Block_size: uint32(t.blockSize), Block_nr: uint32(blocks),
			Frame_size: uint32(t.blockSize), Frame_nr: uint32(blocks),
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
	if !compress {
		// Only compression gains much by large batches.
		w.batchSize = min(w.batchSize, t.blockSize/2)
	}
	handedOver := func(uintptr) bool { return atomic.LoadUint32(&t.head().Block_status)&unix.TP_STATUS_USER != 0 }
	for err == nil {
		err = t.socket.Read(handedOver)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			drops, err = t.finish(w)
			break
		}
		if err == nil {
			err = t.copyBlock(w)
		}
	}
	return w.packets, drops, err
}

// finish ends the capture, and writes what is in the ring, with the block that the kernel has yet to hand over.
func (t *Tap) finish(w *writer) (drops int64, err error) {
	var kernel *unix.TpacketStatsV3
	err = socket.With(t.socket, func(fd int) error {
		// No frame has this protocol, and bind returns only once no CPU is still writing to the ring.
		err := unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: socket.Protocol(unix.ETH_P_802_EX1)})
		if err != nil {
			return err
		}
		kernel, err = unix.GetsockoptTpacketStatsV3(fd, unix.SOL_PACKET, unix.PACKET_STATISTICS)
		return err
	})
	if err != nil {
		return 0, err
	}
	waiting := func() int64 { return int64(int32(kernel.Packets - kernel.Drops - t.taken)) }
	for blocks := len(t.ring) / t.blockSize; blocks > 0 && waiting() > 0; blocks-- {
		if err := t.copyBlock(w); err != nil {
			return 0, err
		}
	}
	return int64(kernel.Drops) + max(waiting(), 0), w.flush()
}

// head is that of the next block.
func (t *Tap) head() *unix.TpacketHdrV1 {
	return (*unix.TpacketHdrV1)(unsafe.Pointer(&(*unix.TpacketBlockDesc)(unsafe.Pointer(&t.ring[t.next])).Hdr))
}

// copyBlock writes the next block's packets, and gives it back to the kernel.
func (t *Tap) copyBlock(w *writer) (err error) {
	block, head := t.ring[t.next:][:t.blockSize], t.head()
	var stamp time.Time
	add := func(kept []byte, length int) { err = cmp.Or(err, w.add(kept, length, stamp)) }
	at := head.Offset_to_first_pkt
	for range head.Num_pkts {
		p := (*unix.Tpacket3Hdr)(unsafe.Pointer(&block[at]))
		from := (*unix.RawSockaddrLinklayer)(unsafe.Pointer(&block[at+unix.SizeofTpacket3Hdr]))
		kept, length := block[at+uint32(p.Mac):][:p.Snaplen], int(p.Len)
		stamp = time.Unix(int64(p.Sec), int64(p.Nsec))
		if length > int(topo.Frame) && from.Ifindex != loopbackIndex && train.Is(kept) {
			train.Split(kept, length, add)
		} else {
			add(kept, length)
		}
		at += p.Next_offset
	}
	t.taken += head.Num_pkts
	atomic.StoreUint32(&head.Block_status, unix.TP_STATUS_KERNEL)
	t.next = (t.next + t.blockSize) % len(t.ring)
	return err
}
