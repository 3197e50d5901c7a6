package multicast

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"testbed/internal/network/wire"
)

func TestPacketsAreThoseThatGopacketMakes(t *testing.T) {
	from, group := netip.MustParseAddr("10.0.3.7"), channelGroup(5)
	ip := layers.IPv4{Version: 4, TTL: 250, Protocol: layers.IPProtocolUDP, Flags: layers.IPv4DontFragment, SrcIP: from.AsSlice(), DstIP: group.AsSlice()}
	head := layers.UDP{SrcPort: wire.MulticastPort, DstPort: wire.MulticastPort}
	_ = head.SetNetworkLayerForChecksum(&ip)
	noise := rand.NewChaCha8([32]byte{})
	for length := range 1473 {
		payload := make([]byte, length)
		_, _ = noise.Read(payload)
		want := gopacket.NewSerializeBuffer()
		if err := gopacket.SerializeLayers(want, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, &ip, &head, gopacket.Payload(payload)); err != nil {
			t.Fatal(err)
		}
		got := append(bytes.Repeat([]byte{0xee}, ipHead+udpHead), payload...)
		if seal(got, from, group, ip.TTL); !bytes.Equal(got, want.Bytes()) {
			t.Fatalf("got %x, want %x", got, want.Bytes())
		}
		if back, sender, ttl := unseal(append(got, 0, 0)); !bytes.Equal(back, payload) || sender != from || ttl != ip.TTL {
			t.Fatalf("read back %x from %v with TTL %d", back, sender, ttl)
		}
	}
}
