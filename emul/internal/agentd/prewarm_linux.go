package agentd

import (
	"net/netip"
	"time"

	"testbed/agents"
	"testbed/emul/internal/content"
	"testbed/emul/internal/player"
	"testbed/internal/codec"
	"testbed/internal/network/wire"
	"testbed/traces"
)

// prewarm goes through the steps of a viewing's start, for an object that does not exist. A process
// pays for the first use of each page of its code and its buffers, which would otherwise be added to its first viewing.
// Captures leave the loopback address out. Nothing here needs the lock.
func (n *node) prewarm() {
	if command, err := codec.Encode(Command{Play: &player.Job{Parts: make([]traces.Part, 1)}}); err == nil {
		_ = codec.Decode(command, new(Command))
	}
	// A relayed response takes two buffers.
	for range 2 {
		buffer := buffers.Get().(*[128 << 10]byte)
		defer buffers.Put(buffer)
		content.Fill(buffer[:], 0, 0)
	}
	connections := pool{node: n, onFirstPort: func(uint16) {}}
	loopback := netip.AddrFrom4([4]byte{127, 0, 0, 1})
	c, err := connections.dial(netip.AddrPortFrom(loopback, wire.MediaPort), time.Second)
	if err != nil {
		return
	}
	defer c.Close()
	if c.SetDeadline(time.Now().Add(time.Second)) == nil {
		_, _ = c.ask(download{req: agents.Request{Object: agents.Object{ID: -1}}}, func(time.Duration) error { return nil })
	}
}
