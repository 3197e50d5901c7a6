package wire_test

import (
	"net/netip"
	"reflect"
	"testing"

	"testbed/internal/network/wire"
	"testbed/netns/topo"
)

func TestAddress(t *testing.T) {
	for id, want := range map[topo.NodeID]string{
		0: "10.0.0.1", 253: "10.0.0.254", 254: "10.0.1.1", 256*254 - 1: "10.0.255.254", 256 * 254: "10.1.0.1",
	} {
		if got := wire.Address(id).String(); got != want {
			t.Errorf("node %d is at %s, want %s", id, got, want)
		}
	}
}

func TestNodeAtIsTheInverseOfAddress(t *testing.T) {
	for id := range topo.NodeID(1 << 17) {
		plain := wire.Address(id)
		for _, address := range []netip.Addr{plain, netip.AddrFrom16(plain.As16())} {
			if got, found := wire.NodeAt(address); !found || got != id {
				t.Fatalf("%v is node %d, %v, want %d", address, got, found, id)
			}
		}
	}
	for _, text := range []string{"10.0.0.0", "10.0.1.0", "11.0.0.1", "a00:1::a00:1", "no address"} {
		address, _ := netip.ParseAddr(text)
		if id, found := wire.NodeAt(address); found {
			t.Errorf("%s is taken for node %d", text, id)
		}
	}
}

func TestObjectPaths(t *testing.T) {
	for object, path := range map[int]string{0: "/objects/0", 1234: "/objects/1234"} {
		got, found := wire.ObjectAt(path)
		if wire.ObjectPath(object) != path || !found || got != object {
			t.Errorf("object %d is at %s, and %s is object %d, %v", object, wire.ObjectPath(object), path, got, found)
		}
	}
	for _, path := range []string{"", "7", "/objects/", "/objects/-1", "/objects/1/", "/objects/1.ts", "/a/objects/1"} {
		if object, found := wire.ObjectAt(path); found {
			t.Errorf("%q is taken for object %d", path, object)
		}
	}
}

var datagram = wire.Datagram{Channel: 1, Object: 2, Viewing: 3, Offset: 4<<32 + 5, Members: []topo.NodeID{6, 0x107}}

// head is datagram on the wire.
const head = "\x00\x00\x00\x01" + "\x00\x00\x00\x02" + "\x00\x00\x00\x03" + "\x00\x00\x00\x04\x00\x00\x00\x05" +
	"\x00\x00\x00\x02" + "\x00\x06" + "\x01\x07"

func TestDatagramLayout(t *testing.T) {
	if got := string(datagram.Append([]byte("before"))); got != "before"+head {
		t.Errorf("encoded as %q", got)
	}
	used := wire.Datagram{Members: []topo.NodeID{9, 9, 9}}
	length := used.Parse([]byte(head+"media"), 0x108)
	if length != len(head) || !reflect.DeepEqual(used, datagram) {
		t.Errorf("%d bytes decoded as %+v", length, used)
	}
}

func TestParseRefusesBadHeads(t *testing.T) {
	var d wire.Datagram
	for cut := range len(head) {
		if d.Parse([]byte(head[:cut]), 0x108) != 0 {
			t.Errorf("the first %d bytes pass for a head", cut)
		}
	}
	if d.Parse([]byte(head), 0x107) != 0 {
		t.Error("a member past the last node passes")
	}
	if d.Parse([]byte(head[:20]+"\x80\x00\x00\x00"+head[24:]), 0x108) != 0 {
		t.Error("a count of 2^31 members passes")
	}
}

func TestRoomFillsAFrame(t *testing.T) {
	const mtu, ipHeader, udpHeader = 1500, 20, 8
	for _, members := range []int{0, 1, 100} {
		d := wire.Datagram{Members: make([]topo.NodeID, members)}
		if size := ipHeader + udpHeader + len(d.Append(nil)) + int(wire.Room(members)); size != mtu {
			t.Errorf("a full packet for %d members has %d bytes", members, size)
		}
	}
}
