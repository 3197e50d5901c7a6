package live

import (
	"sync"

	"testbed/emul/internal/multicast"
	"testbed/internal/child"
	"testbed/netns"
	"testbed/netns/topo"
)

// forwarders copies multicast at each node that has more than one link.
// It is part of the network, and so outlives a node's agent as the kernel's forwarding does.
type forwarders []*multicast.Port

func startForwarders(network *netns.Network, t *topo.Topology) (f forwarders, err error) {
	table, links := topo.NewRoutes(t), make([]int, len(t.Nodes))
	for _, l := range t.Links {
		links[l.From]++
		links[l.To]++
	}
	for id, count := range links {
		if count < 2 {
			continue
		}
		var port *multicast.Port
		err := network.Do(topo.NodeID(id), func() (err error) {
			port, err = multicast.Open(t, table, topo.NodeID(id))
			return err
		})
		if err != nil {
			f.close()
			return nil, child.WithAdvice(err)
		}
		f = append(f, port)
		go port.Forward()
	}
	return f, nil
}

func (f forwarders) drops() (total int64) {
	for _, port := range f {
		total += port.Drops()
	}
	return total
}

// close closes the ports together, since each waits for the kernel.
func (f forwarders) close() {
	var closing sync.WaitGroup
	for _, port := range f {
		closing.Go(port.Close)
	}
	closing.Wait()
}
