package doctor

import (
	"context"
	"encoding/binary"
	"errors"
	"math"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"
	"golang.org/x/sys/unix"

	"testbed/analysis"
	"testbed/internal/network/linkstate"
	"testbed/internal/network/wire"
	"testbed/internal/progress"
	"testbed/internal/socket"
	"testbed/netns"
	"testbed/netns/topo"
	"testbed/units"
)

const (
	udpHeaders units.Bytes = 42
	smallFrame             = udpHeaders + 8

	delayProbes, lossProbes = 50, 4000
	rateTime, traceTime     = 300 * time.Millisecond, 2 * time.Second
	// Directions are measured side by side while their rates add up to less than this.
	parallelRate = 100 * units.Mbit
)

// Figures is a direction's properties. A rate of zero means unshaped.
type Figures struct {
	Rate  units.Rate       `json:"rate_bps"`
	Delay analysis.Seconds `json:"delay_s"`
	Loss  float64          `json:"loss"`
}

// Direction is one way of a link, as asked and as measured.
type Direction struct {
	From string `json:"from"`
	To   string `json:"to"`
	// Alike counts the other directions that have the same settings, and were not measured again.
	Alike    int    `json:"alike"`
	Emulator string `json:"emulator"`
	// Asked has, for a rate trace, the mean over the stretch that was measured.
	Asked    Figures `json:"asked"`
	Measured Figures `json:"measured"`
	Faithful bool    `json:"faithful"`

	from, to topo.NodeID
	// device is the sender's end of the link.
	device   string
	link     int
	schedule linkstate.Schedule
}

// Links builds a topology, without its events, and measures each link with UDP.
func Links(ctx context.Context, t *topo.Topology, options netns.Options) ([]*Direction, error) {
	stage := progress.Begin(ctx, "measuring the links")
	defer stage.End()
	still := *t
	still.Events = nil
	network, err := netns.Build(context.Background(), &still, options)
	if err != nil {
		return nil, err
	}
	defer network.Close()
	directions := distinctDirections(&still, network.Emulators())
	group, ctx := errgroup.WithContext(ctx)
	room := semaphore.NewWeighted(int64(parallelRate))
	var done atomic.Int64
	for _, d := range directions {
		weight := min(max(d.schedule[0].Mean, parallelRate/4), parallelRate)
		if t.Links[d.link].Medium != "" || !d.schedule[0].Shaped() {
			weight = parallelRate
		}
		if err := room.Acquire(ctx, int64(weight)); err != nil {
			return nil, errors.Join(group.Wait(), err)
		}
		stage.Set(done.Load(), int64(len(directions)))
		group.Go(func() error {
			defer room.Release(int64(weight))
			defer done.Add(1)
			return d.measure(network)
		})
	}
	return directions, group.Wait()
}

func distinctDirections(t *topo.Topology, emulators []string) (directions []*Direction) {
	type settings struct {
		topo.Direction
		emulator string
	}
	const mostInFull = 64
	seen, devices := map[settings]*Direction{}, make([]int, len(t.Nodes))
	for i, link := range linkstate.Schedules(t) {
		ends := [2]topo.NodeID{t.Links[i].From, t.Links[i].To}
		for side, s := range link {
			from, to := ends[side], ends[1-side]
			devices[from]++
			key := settings{s[0].Direction, emulators[i]}
			if seen[key] != nil && 2*len(t.Links) > mostInFull {
				seen[key].Alike++
				continue
			}
			seen[key] = &Direction{
				From: t.Nodes[from].Name, To: t.Nodes[to].Name, Emulator: emulators[i],
				from: from, to: to, device: wire.Interface(devices[from] - 1), link: i, schedule: s,
			}
			directions = append(directions, seen[key])
		}
	}
	return directions
}

// trip is one datagram's departure and arrival.
type trip struct{ sent, arrived time.Time }

func (d *Direction) measure(network *netns.Network) error {
	asked := d.schedule[0]
	d.Asked = Figures{asked.Mean, analysis.Seconds(asked.Delay.Seconds()), float64(asked.Loss)}
	// Small frames, far enough apart that none waits for another.
	count, gap, sending := delayProbes, time.Millisecond, time.Duration(0)
	if asked.Loss > 0 {
		count, gap = lossProbes, 200*time.Microsecond
	}
	if asked.Shaped() {
		sending = asked.Mean.Time(smallFrame)
		gap = max(gap, 2*sending)
		count = max(min(count, int(5*time.Second/gap)), 3)
	}
	trips, err := d.send(network, smallFrame, count, gap)
	d.Measured.Loss = 1 - float64(len(trips))/float64(count)
	if err != nil || len(trips) == 0 {
		d.Faithful = asked.Loss >= 1
		return err
	}
	var delays []time.Duration
	for _, t := range trips {
		delays = append(delays, t.arrived.Sub(t.sent))
	}
	slices.Sort(delays)
	delay := delays[len(delays)/2]
	if asked.Trace != nil {
		// Most frames wait for the trace's next chance to send.
		delay = delays[0]
	} else if d.Emulator == "delay-line" {
		delay -= sending
	}
	d.Measured.Delay = analysis.Seconds(delay.Seconds())
	if asked.Shaped() {
		err = d.measureRate(network)
	}
	lossError := 4 * math.Sqrt(d.Asked.Loss*(1-d.Asked.Loss)*max(2*asked.LossBurst, 1)/float64(count))
	d.Faithful = math.Abs(float64(d.Measured.Rate-d.Asked.Rate)) <= 0.03*float64(d.Asked.Rate) &&
		(delay-asked.Delay).Abs() <= 200*time.Microsecond+asked.Delay/100+asked.Jitter &&
		math.Abs(d.Measured.Loss-d.Asked.Loss) <= lossError
	return err
}

// measureRate overfills the link with full frames.
func (d *Direction) measureRate(network *netns.Network) error {
	asked := d.schedule[0]
	offered := 1.3 / (1 - min(float64(asked.Loss), 0.9))
	length := max(rateTime, min(asked.Mean.Time(20*topo.Frame), 5*time.Second), 20*asked.Jitter)
	if asked.Trace != nil {
		offered, length = 4*offered, traceTime
	}
	gap := max(time.Duration(float64(asked.Mean.Time(topo.Frame))/offered), time.Microsecond)
	trips, err := d.send(network, topo.Frame, max(int(length/gap), 8), gap)
	// The first frames find a token bucket full.
	trips = trips[len(trips)/5:]
	if err != nil || len(trips) < 2 {
		return err
	}
	first, last := trips[0].arrived, trips[len(trips)-1].arrived
	d.Measured.Rate = units.RateOf(units.Bytes(len(trips)-1)*topo.Frame, max(last.Sub(first), 1))
	if asked.Trace != nil {
		var size float64
		from := network.Now() - time.Since(first) - asked.Delay
		to := from + last.Sub(first)
		for at := from; at < to; {
			rate, until := d.schedule.RateAt(at)
			size, at = size+float64(rate)/8*(min(until, to)-at).Seconds(), until
		}
		d.Asked.Rate = units.RateOf(units.Bytes(size), max(to-from, 1))
	}
	return nil
}

// send paces datagrams straight into the link, whatever the routes say, and returns those that arrive.
func (d *Direction) send(network *netns.Network, frame units.Bytes, count int, gap time.Duration) ([]trip, error) {
	sender, receiver, err := d.open(network)
	if err != nil {
		return nil, err
	}
	defer sender.Close()
	defer receiver.Close()
	asked := d.schedule[0]
	drain := asked.Delay + asked.Jitter + 50*time.Millisecond
	if asked.Trace != nil {
		drain += traceTime
	}
	go func() {
		datagram, began := make([]byte, frame-udpHeaders), time.Now()
		for i := range count {
			time.Sleep(time.Until(began.Add(time.Duration(i) * gap)))
			binary.BigEndian.PutUint64(datagram, uint64(time.Now().UnixNano()))
			_, _ = sender.Write(datagram)
		}
		_ = receiver.SetReadDeadline(time.Now().Add(drain + 2*gap))
	}()
	var trips []trip
	datagram, stamp := make([]byte, topo.Frame), make([]byte, 64)
	for len(trips) < count {
		_, stampLength, _, _, err := receiver.ReadMsgUDPAddrPort(datagram, stamp)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			break
		} else if err != nil {
			return nil, err
		}
		at := stamp[unix.CmsgLen(0):stampLength]
		trips = append(trips, trip{
			time.Unix(0, int64(binary.BigEndian.Uint64(datagram))),
			time.Unix(int64(binary.NativeEndian.Uint64(at)), int64(binary.NativeEndian.Uint64(at[8:]))),
		})
	}
	return trips, nil
}

func (d *Direction) open(network *netns.Network) (sender net.Conn, receiver *net.UDPConn, err error) {
	err = network.Do(d.to, func() error {
		config := net.ListenConfig{Control: socket.Control(func(fd int) error {
			// Only root may go beyond the host's limit; for others the largest allowed must do.
			if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 16<<20) != nil {
				_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, 16<<20)
			}
			return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1)
		})}
		conn, err := config.ListenPacket(context.Background(), "udp4", wire.Address(d.to).String()+":0")
		receiver, _ = conn.(*net.UDPConn)
		return err
	})
	if err != nil {
		return nil, nil, err
	}
	err = network.Do(d.from, func() (err error) {
		dialer := net.Dialer{
			LocalAddr: net.UDPAddrFromAddrPort(netip.AddrPortFrom(wire.Address(d.from), 0)),
			Control:   socket.Control(func(fd int) error { return unix.BindToDevice(fd, d.device) }),
		}
		sender, err = dialer.Dial("udp4", receiver.LocalAddr().String())
		return err
	})
	if err != nil {
		return nil, nil, errors.Join(err, receiver.Close())
	}
	return sender, receiver, nil
}
