package kernel

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"sync"
	"time"

	"github.com/containernetworking/plugins/pkg/ns"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"testbed/netns/topo"
)

// This file alone converts rates, sizes and times to the units of tc.

// bucketTime is the burst that TBF may send at once. A larger one would hide
// what startup latency measures; a smaller one loses rate whenever a timer is late.
const bucketTime = time.Millisecond

// tick is the unit of time in tc's older fields.
const tick = 64 * time.Nanosecond

var (
	netemHandle   = netlink.MakeHandle(1, 0)
	netemClass    = netlink.MakeHandle(1, 1)
	tbfHandle     = netlink.MakeHandle(2, 0)
	ingressHandle = netlink.MakeHandle(0xffff, 0)
)

// shape passes the frames that come in on one interface out through another, with the direction's properties.
func (n *Namespaces) shape(h *netlink.Handle, in, out netlink.Link, d topo.Direction) error {
	if d.Jitter > 0 && d.Rate > 0 {
		return n.shapeInTwo(h, in, out, d)
	}
	if err := redirect(h, in, out); err != nil {
		return fmt.Errorf("joining the link's ends (the kernel needs sch_ingress, cls_u32 and act_mirred; "+
			"or try --link-emulator delay-line): %w", err)
	}
	parent := uint32(netlink.HANDLE_ROOT)
	if impaired(d) {
		if err := addNetem(out.Attrs().Index, d, n.Clock.Speed(), n.Seed); err != nil {
			return fmt.Errorf("adding netem: %w", err)
		}
		parent = netemClass
	}
	if d.Rate > 0 {
		if err := addTBF(h, out, parent, d, n.Clock.Speed()); err != nil {
			return fmt.Errorf("adding tbf: %w", err)
		}
	}
	return nil
}

// hopIfindex is added to an interface's index for that of the hop before it. Netem's seed follows the index.
const hopIfindex = 1 << 20

// shapeInTwo puts the delay on a hop of its own. On one interface netem comes before
// the bucket, which would even out the jitter of a busy link. A fixed delay is the same on either side.
func (n *Namespaces) shapeInTwo(h *netlink.Handle, in, out netlink.Link, d topo.Direction) error {
	attrs := netlink.NewLinkAttrs()
	attrs.Name, attrs.Index = "to-"+out.Attrs().Name, out.Attrs().Index+hopIfindex
	attrs.NumTxQueues, attrs.NumRxQueues = 1, 1
	near := netlink.NewVeth(attrs)
	near.PeerName = "at-" + out.Attrs().Name
	if err := h.LinkAdd(near); err != nil {
		return fmt.Errorf("adding a veth pair: %w", err)
	}
	far, err := h.LinkByName(near.PeerName)
	if err != nil {
		return err
	}
	delayed := topo.Direction{Delay: d.Delay, Jitter: d.Jitter, Reorder: d.Reorder}
	d.Delay, d.Jitter, d.Reorder = 0, 0, false
	if err := errors.Join(n.shape(h, in, near, d), n.shape(h, far, out, delayed)); err != nil {
		return err
	}
	return errors.Join(h.LinkSetUp(near), h.LinkSetUp(far))
}

// redirect mirrors each frame and discards the original. Unlike a redirected
// frame, the copy does not belong to the sender's socket, so TCP cannot feel the queue.
func redirect(h *netlink.Handle, in, out netlink.Link) error {
	index := in.Attrs().Index
	attrs := netlink.QdiscAttrs{LinkIndex: index, Handle: ingressHandle, Parent: netlink.HANDLE_INGRESS}
	err := h.QdiscAdd(&netlink.Ingress{QdiscAttrs: attrs})
	if err != nil {
		return err
	}
	mirror := netlink.NewMirredAction(out.Attrs().Index)
	mirror.MirredAction, mirror.Action = netlink.TCA_EGRESS_MIRROR, netlink.TC_ACT_STOLEN
	err = h.FilterAdd(&netlink.U32{
		FilterAttrs: netlink.FilterAttrs{LinkIndex: index, Parent: ingressHandle, Priority: 1, Protocol: unix.ETH_P_ALL},
		Actions:     []netlink.Action{mirror},
	})
	if err != nil {
		return err
	}
	filters, err := dump(func() ([]netlink.Filter, error) { return h.FilterList(in, ingressHandle) })
	for _, f := range filters {
		if u32, ok := f.(*netlink.U32); ok && u32.RedirIndex == out.Attrs().Index {
			return nil
		}
	}
	return errors.Join(err, mismatch("the filter", out.Attrs().Name, filters))
}

func addTBF(h *netlink.Handle, out netlink.Link, parent uint32, d topo.Direction, speed float64) error {
	bytesPerSecond := max(math.Round(float64(d.Rate)*speed/8), 1)
	bucket := max(bucketTime.Seconds(), 2*float64(topo.Frame)/bytesPerSecond)
	want := &netlink.Tbf{
		QdiscAttrs: netlink.QdiscAttrs{LinkIndex: out.Attrs().Index, Handle: tbfHandle, Parent: parent},
		Rate:       uint64(bytesPerSecond), Limit: uint32(min(d.Queue, math.MaxInt32)),
		Buffer: uint32(min(math.Ceil(bucket/tick.Seconds()), math.MaxUint32)),
	}
	if err := h.QdiscAdd(want); err != nil {
		return err
	}
	options, err := readQdisc(want.LinkIndex, parent, tbfHandle)
	if err != nil {
		return err
	}
	attrs, err := attributes(options)
	if err != nil || len(attrs[nl.TCA_TBF_PARMS]) < nl.SizeofTcTbfQopt {
		return errors.Join(err, errors.New("the kernel reports no tbf parameters"))
	}
	got := nl.DeserializeTcTbfQopt(attrs[nl.TCA_TBF_PARMS])
	rate := uint64(got.Rate.Rate)
	if wide := attrs[nl.TCA_TBF_RATE64]; len(wide) == 8 {
		rate = binary.NativeEndian.Uint64(wide)
	}
	if rate != want.Rate || got.Limit != want.Limit || got.Buffer != want.Buffer {
		return mismatch("rate, limit and bucket",
			[]any{want.Rate, want.Limit, want.Buffer}, []any{rate, got.Limit, got.Buffer})
	}
	return nil
}

// Attributes that the netlink package lacks: it has no bursty loss, and no delay finer than a microsecond.
const (
	netemLatency64   = 10
	netemJitter64    = 11
	netemSeed        = 14
	netemGilbertLoss = 2
)

// netemLimit counts delayed frames too, so it is left out of reach; the queue is TBF's.
const netemLimit = 1 << 18

// HasNetem reports whether the kernel has netem, by trying it.
var HasNetem = sync.OnceValue(func() bool {
	space, err := ns.TempNetNS()
	if err != nil {
		return false
	}
	defer space.Close()
	loopback := netlink.QdiscAttrs{LinkIndex: 1, Parent: netlink.HANDLE_ROOT}
	add := func(h *netlink.Handle) error { return h.QdiscAdd(&netlink.Netem{QdiscAttrs: loopback, Limit: 1}) }
	return inside(space, add) == nil
})

func chance(p float64) uint32 { return uint32(math.Round(p * math.MaxUint32)) }

func words(values ...uint32) (encoded []byte) {
	for _, v := range values {
		encoded = binary.NativeEndian.AppendUint32(encoded, v)
	}
	return encoded
}

func addNetem(ifindex int, d topo.Direction, speed float64, seed uint64) error {
	dilated := func(d time.Duration) []byte { return nl.Uint64Attr(uint64(float64(d) / speed)) }
	head := nl.TcNetemQopt{Limit: netemLimit}
	want := map[uint16][]byte{netemLatency64: dilated(d.Delay), netemJitter64: dilated(d.Jitter)}
	if afterPass, afterLoss := d.LossChances(); afterPass == afterLoss {
		head.Loss = chance(afterPass)
	} else {
		model := words(chance(afterPass), chance(1-afterLoss), 0, 0)
		want[nl.TCA_NETEM_LOSS] = nl.NewRtAttr(netemGilbertLoss, model).Serialize()
	}
	if d.Jitter > 0 && !d.Reorder {
		// netem keeps order only when it has a rate, so it gets one that it never reaches.
		want[nl.TCA_NETEM_RATE] = words(math.MaxUint32-1, 0, 0, 0)
	}
	options := nl.NewRtAttr(nl.TCA_OPTIONS, head.Serialize())
	for kind, value := range want {
		options.AddRtAttr(int(kind), value)
	}
	// Kernels before 6.6 pass over the seed.
	options.AddRtAttr(netemSeed, nl.Uint64Attr(seed<<32|uint64(ifindex)))
	request := nl.NewNetlinkRequest(unix.RTM_NEWQDISC, unix.NLM_F_CREATE|unix.NLM_F_EXCL|unix.NLM_F_ACK)
	request.AddData(&nl.TcMsg{Ifindex: int32(ifindex), Handle: netemHandle, Parent: netlink.HANDLE_ROOT})
	request.AddData(nl.NewRtAttr(nl.TCA_KIND, nl.ZeroTerminated("netem")))
	request.AddData(options)
	if _, err := request.Execute(unix.NETLINK_ROUTE, 0); err != nil {
		return err
	}
	return checkNetem(ifindex, head, want)
}

func checkNetem(ifindex int, head nl.TcNetemQopt, want map[uint16][]byte) error {
	options, err := readQdisc(ifindex, netlink.HANDLE_ROOT, netemHandle)
	if err != nil || len(options) < nl.SizeofTcNetemQopt {
		return errors.Join(err, errors.New("the kernel reports no netem parameters"))
	}
	if got := nl.DeserializeTcNetemQopt(options); got.Limit != head.Limit || got.Loss != head.Loss {
		return mismatch("limit and loss", head, *got)
	}
	got, err := attributes(options[nl.SizeofTcNetemQopt:])
	for kind, value := range want {
		if err == nil && !bytes.Equal(got[kind], value) {
			err = mismatch(fmt.Sprint("attribute ", kind), value, got[kind])
		}
	}
	return err
}

// readQdisc returns one qdisc's options. The netlink package can only list every qdisc of the namespace.
func readQdisc(ifindex int, parent, handle uint32) ([]byte, error) {
	request := nl.NewNetlinkRequest(unix.RTM_GETQDISC, unix.NLM_F_ECHO|unix.NLM_F_ACK)
	request.AddData(&nl.TcMsg{Ifindex: int32(ifindex), Handle: handle, Parent: parent})
	replies, err := request.Execute(unix.NETLINK_ROUTE, unix.RTM_NEWQDISC)
	if err != nil || len(replies) == 0 {
		return nil, errors.Join(err, errors.New("the kernel does not report the qdisc"))
	}
	attrs, err := attributes(replies[0][nl.SizeofTcMsg:])
	return attrs[nl.TCA_OPTIONS], err
}

func attributes(encoded []byte) (map[uint16][]byte, error) {
	list, err := nl.ParseRouteAttr(encoded)
	attrs := map[uint16][]byte{}
	for _, a := range list {
		attrs[a.Attr.Type&^unix.NLA_F_NESTED] = a.Value
	}
	return attrs, err
}
