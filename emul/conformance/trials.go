package conformance

import (
	"fmt"
	"math/rand/v2"
	"time"

	"testbed/analysis"
	"testbed/emul"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

const (
	proxies, clients = 2, 6
	objects          = 8
	bitrate          = 400 * units.Kbit
	objectSize       = 600 * units.KB
	liveSpeed        = 20
	// settle lets a scheme's nodes find each other before the first viewing.
	settle = 10 * time.Second
)

// trial is a scenario, and what must hold of its results besides that no viewing fails.
type trial struct {
	name     string
	scenario emul.Scenario
	check    func(*analysis.Results) error
}

func trials() []trial {
	return []trial{rightBytes(), capacity(), noCache(), churn(), warmStart(), segmented(), adaptive(), liveStream()}
}

// network is an origin, a router, and proxies that each have some clients. Clients are the last nodes.
func network() *topo.Topology {
	t := &topo.Topology{Name: "conformance", Nodes: []topo.Node{{Name: "origin", Role: topo.Origin}, {Name: "core", Role: topo.Router}}}
	join := func(to topo.NodeID, name string, role topo.Role, down, up units.Rate) {
		t.Links = append(t.Links, topo.Link{
			From: to, To: topo.NodeID(len(t.Nodes)),
			Forward: topo.Direction{Rate: down, Delay: 5 * time.Millisecond}, Reverse: topo.Direction{Rate: up, Delay: 5 * time.Millisecond},
		})
		t.Nodes = append(t.Nodes, topo.Node{Name: name, Role: role})
	}
	t.Links = []topo.Link{{From: 0, To: 1, Forward: topo.Direction{Rate: 20 * units.Mbit}, Reverse: topo.Direction{Rate: 20 * units.Mbit}}}
	for i := range proxies {
		join(1, fmt.Sprint("proxy", i), topo.Proxy, 20*units.Mbit, 20*units.Mbit)
	}
	for i := range clients {
		join(topo.NodeID(2+i%proxies), fmt.Sprint("client", i), topo.Client, 8*units.Mbit, 4*units.Mbit)
	}
	return t
}

func clientNode(client int) topo.NodeID { return topo.NodeID(2 + proxies + client) }

func catalogue() *traces.Trace {
	t := &traces.Trace{Format: "generated"}
	for i := range clients {
		t.Clients = append(t.Clients, fmt.Sprint("client", i))
	}
	for i := range objects {
		// Sizes that no segment size divides.
		t.Objects = append(t.Objects, traces.Object{Name: fmt.Sprint("video", i), Size: objectSize + units.Bytes(i*1009), Bitrate: bitrate})
	}
	return t
}

func whole(t *traces.Trace, object int) traces.Part {
	return traces.Part{Object: object, Bytes: t.Objects[object].Size, Bitrate: bitrate}
}

// mixed has viewings that overlap, start together, stop early, begin in the middle, seek, or are of one byte.
func mixed() *traces.Trace {
	t, random := catalogue(), rand.New(rand.NewPCG(1, 2))
	for i := range 30 {
		object := min(random.IntN(objects), random.IntN(objects))
		parts := []traces.Part{whole(t, object)}
		size := parts[0].Bytes
		switch i % 6 {
		case 1:
			parts[0].Bytes = size / 3
		case 3:
			parts[0].Offset, parts[0].Bytes = size/2, size-size/2
		case 4:
			parts = append(parts, traces.Part{Object: object, Offset: size - size/4, Bytes: size / 5, Bitrate: bitrate})
			parts[0].Bytes = size / 4
		}
		if i == 17 {
			parts = []traces.Part{{Object: object, Offset: size - 1, Bytes: 1, Bitrate: bitrate}}
		}
		t.Viewings = append(t.Viewings, traces.Viewing{Start: settle + time.Duration(i/2)*2*time.Second, Client: random.IntN(clients), Parts: parts})
	}
	return t
}

func scenario(workload *traces.Trace, proxyCache, clientCache units.Bytes) emul.Scenario {
	return emul.Scenario{
		Workload: workload, Net: network(), Seed: 1, MaxBuffer: 6 * time.Second,
		ProxyCache: &units.Quota{Bytes: proxyCache}, ClientCache: &units.Quota{Bytes: clientCache},
	}
}

func deliversAll(workload *traces.Trace) func(*analysis.Results) error {
	return func(r *analysis.Results) error {
		if r.Viewings != len(workload.Viewings) || r.BytesDelivered != workload.Bytes() {
			return fmt.Errorf("%d viewings got %d bytes; want %d and %d", r.Viewings, r.BytesDelivered, len(workload.Viewings), workload.Bytes())
		}
		if r.OriginBytes < workload.DistinctBytes() {
			return fmt.Errorf("the origin sent %d bytes, fewer than the %d distinct ones played", r.OriginBytes, workload.DistinctBytes())
		}
		return nil
	}
}

func rightBytes() trial {
	workload := mixed()
	return trial{"every viewing ends with the right bytes", scenario(workload, 3*objectSize, 2*objectSize), deliversAll(workload)}
}

func noCache() trial {
	workload := mixed()
	workload.Viewings = workload.Viewings[:8]
	return trial{"works with no room", scenario(workload, 0, 0), deliversAll(workload)}
}

// capacity plays every object, and all again much later. Whatever the second
// round does not take from the origin was stored somewhere in between.
func capacity() trial {
	const proxyCache, clientCache = objectSize + 50*units.KB, objectSize / 6
	workload := catalogue()
	for _, start := range []time.Duration{settle, 5 * time.Minute} {
		for object := range objects {
			workload.Viewings = append(workload.Viewings, traces.Viewing{Start: start, Client: object % clients, Parts: []traces.Part{whole(workload, object)}})
		}
	}
	return trial{"respects capacity", scenario(workload, proxyCache, clientCache), func(r *analysis.Results) error {
		if saved, room := r.BytesDelivered-r.OriginBytes, proxies*proxyCache+clients*clientCache; saved > room {
			return fmt.Errorf("%d bytes came from caches that hold %d in all; does the scheme hold on to streams?", saved, room)
		}
		return deliversAll(workload)(r)
	}}
}

// churn takes two clients and a proxy away for a while. Only the viewings of those clients may be cut short.
func churn() trial {
	workload := mixed()
	s := scenario(workload, 3*objectSize, 2*objectSize)
	at := func(seconds time.Duration, action topo.Action, node topo.NodeID) topo.Event {
		return topo.Event{At: settle + seconds*time.Second, Action: action, Node: node}
	}
	s.Net.Events = []topo.Event{
		at(5, topo.Crash, clientNode(0)), at(9, topo.Leave, clientNode(1)), at(13, topo.Crash, 2),
		at(17, topo.Rejoin, clientNode(0)), at(19, topo.Rejoin, 2), at(23, topo.Rejoin, clientNode(1)),
	}
	var exposed int
	var safe units.Bytes
	for _, v := range workload.Viewings {
		if v.Client <= 1 && v.Start <= settle+23*time.Second {
			exposed++
		} else {
			safe += v.Bytes()
		}
	}
	return trial{"survives churn", s, func(r *analysis.Results) error {
		if r.Viewings != len(workload.Viewings) || r.AbandonedViewings > exposed || r.BytesDelivered < safe {
			return fmt.Errorf("%d of %d viewings ended, %d abandoned (at most %d may be), with %d bytes (at least %d are due)",
				r.Viewings, len(workload.Viewings), r.AbandonedViewings, exposed, r.BytesDelivered, safe)
		}
		return nil
	}}
}

func warmStart() trial {
	workload := mixed()
	s := scenario(workload, 3*objectSize, 2*objectSize)
	s.From = settle + 19*time.Second
	var due units.Bytes
	for _, v := range workload.Viewings {
		if v.Start >= s.From {
			due += v.Bytes()
		}
	}
	return trial{"resumes from a warm start", s, func(r *analysis.Results) error {
		if r.BytesDelivered != due {
			return fmt.Errorf("the window delivered %d bytes; want %d", r.BytesDelivered, due)
		}
		return nil
	}}
}
