package capture

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/gopacket/gopacket/afpacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"testbed/units"
)

const (
	blockSize = 128 * units.KiB
	// blockTimeout is how long the kernel may keep a block that is not full.
	blockTimeout = 100 * time.Millisecond
	pollTimeout  = 200 * time.Millisecond
)

// Stats counts a tap's packets.
type Stats struct{ Packets, Drops int64 }

// Tap captures on every interface of one namespace.
type Tap struct {
	socket   *afpacket.TPacket
	stopping atomic.Bool
}

// Open starts to capture in the calling thread's namespace, which must be
// quiet: the filter is attached after the socket is bound.
func Open(node netip.Addr, ring units.Bytes) (*Tap, error) {
	program, err := filter(node)
	if err != nil {
		return nil, err
	}
	socket, err := afpacket.NewTPacket(
		afpacket.TPacketVersion3, afpacket.OptFrameSize(2*snapLength), afpacket.OptBlockSize(blockSize),
		afpacket.OptNumBlocks(ring/blockSize), afpacket.OptBlockTimeout(blockTimeout), afpacket.OptPollTimeout(pollTimeout),
	)
	if err != nil {
		return nil, fmt.Errorf("opening a capture ring: %w", err)
	}
	if err := socket.SetBPF(program); err != nil {
		socket.Close()
		return nil, fmt.Errorf("attaching the capture filter: %w", err)
	}
	return &Tap{socket: socket}, nil
}

// Stop makes Record return once it has written every packet seen so far.
func (t *Tap) Stop() { t.stopping.Store(true) }

// Close frees the ring. Record must not be running.
func (t *Tap) Close() { t.socket.Close() }

// Record writes packets as pcapng until Stop.
func (t *Tap) Record(name string, file io.Writer) (stats Stats, err error) {
	buffered := bufio.NewWriterSize(file, 64<<10)
	w, err := pcapgo.NewNgWriterInterface(buffered,
		pcapgo.NgInterface{Name: name, LinkType: layers.LinkTypeEthernet, SnapLength: snapLength, TimestampResolution: 9},
		pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: "testbed"}})
	if err != nil {
		return stats, err
	}
	var seen int64
	var deadline time.Time
	for deadline.IsZero() || stats.Packets < seen && time.Now().Before(deadline) {
		data, info, err := t.socket.ZeroCopyReadPacketData()
		if err == nil {
			info.InterfaceIndex = 0
			err = w.WritePacket(info, data)
			stats.Packets++
		}
		if err != nil && !errors.Is(err, afpacket.ErrTimeout) {
			return stats, err
		}
		if deadline.IsZero() && t.stopping.Load() {
			_, kernel, err := t.socket.SocketStats()
			if err != nil {
				return stats, err
			}
			stats.Drops = int64(kernel.Drops())
			seen, deadline = int64(kernel.Packets())-stats.Drops, time.Now().Add(10*time.Second)
		}
	}
	stats.Drops += max(seen-stats.Packets, 0)
	return stats, errors.Join(w.Flush(), buffered.Flush())
}
