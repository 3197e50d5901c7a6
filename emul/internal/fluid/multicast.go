package fluid

import "testbed/netns/topo"

// DatagramPath is the link between two neighbours as a multicast takes it: without ACKs, slow start or regard for loss.
func (n *Network) DatagramPath(from, to topo.NodeID) *Path {
	link := n.DirectPath(from, to)
	p := &Path{Back: link.Back, network: n, hops: link.hops, datagrams: true}
	for _, u := range link.uses {
		if u.share == dataShare {
			p.uses = append(p.uses, u)
		}
	}
	return p
}

// Repairs is the load that a listener at the end of the path adds to it: that of the share of its bytes which is lost.
func (p *Path) Repairs() *Path {
	repairs := &Path{network: p.network}
	repairs.Back = repairs
	if loss := p.Loss(); loss > 0 {
		for _, u := range p.uses {
			u.share *= loss
			repairs.uses = append(repairs.uses, u)
		}
	}
	return repairs
}

// Loss is the share of its frames that the path now loses. A link that loses all stops flows instead, and is left out.
func (p *Path) Loss() float64 {
	pass := 1.0
	for _, d := range p.hops {
		if loss := float64(d.schedule.At(p.network.loop.Now()).Loss); loss < 1 {
			pass *= 1 - loss
		}
	}
	return 1 - pass
}
