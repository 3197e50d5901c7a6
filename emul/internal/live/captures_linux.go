package live

import (
	"errors"
	"fmt"
	"os"
	"path"
	"sync"

	"golang.org/x/sync/errgroup"

	"testbed/analysis"
	"testbed/emul/internal/plan"
	"testbed/internal/netns/capture"
	"testbed/internal/netns/kernel"
	"testbed/internal/userfile"
	"testbed/netns/topo"
	"testbed/netns/wire"
	"testbed/units"
)

// captures is the taps of a run: one at each node that has an agent.
type captures struct {
	taps     []*tap
	compress bool
	writers  sync.WaitGroup
	// failed receives the first error in writing, such as a full disk.
	failed chan error
}

type tap struct {
	*capture.Tap
	node  topo.NodeID
	name  string
	stats capture.Stats
	err   error
}

func (t *tap) failure() error {
	return fmt.Errorf("writing a capture: %w; choose a folder with more room (--out), use --compress, or emulate less (--budget, --for)", t.err)
}

// ringSize gives clients, of which there may be hundreds, a share of a fixed total.
func ringSize(t *topo.Topology, role topo.Role) units.Bytes {
	if role != topo.Client {
		return 16 * units.MiB
	}
	return min(max(256*units.MiB/units.Bytes(len(t.Nodes)), 512*units.KiB), 8*units.MiB)
}

func startCaptures(network *kernel.Network, p *plan.Plan, run *userfile.Dir, compress bool) (*captures, error) {
	dir, err := run.Sub(CapturesFolder)
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	c, extension := &captures{compress: compress, failed: make(chan error, 1)}, ".pcapng"
	if compress {
		extension += ".gz"
	}
	// Opening or closing a ring waits for the kernel for some milliseconds, so all wait together.
	var opening errgroup.Group
	opening.SetLimit(128)
	for id, node := range p.Topology.Nodes {
		if t := (&tap{node: topo.NodeID(id), name: node.Name + extension}); p.RunsAgent(t.node) {
			c.taps = append(c.taps, t)
			opening.Go(func() error {
				err := network.Do(t.node, func() (err error) {
					t.Tap, err = capture.Open(wire.Address(t.node), ringSize(p.Topology, node.Role))
					return err
				})
				if err != nil {
					return err
				}
				file, err := dir.Create(t.name)
				if err != nil {
					t.Close()
					return err
				}
				c.writers.Go(func() { c.record(t, node.Name, file) })
				return nil
			})
		}
	}
	if err := opening.Wait(); err != nil {
		c.close()
		return nil, fmt.Errorf("starting the captures: %w", kernel.WithAdvice(err))
	}
	return c, nil
}

func (c *captures) record(t *tap, node string, file *os.File) {
	defer t.Close()
	t.stats, t.err = t.Record(node, file, c.compress)
	if t.err = errors.Join(t.err, file.Close()); t.err != nil {
		select {
		case c.failed <- t.failure():
		default:
		}
	}
}

func (c *captures) close() {
	for _, t := range c.taps {
		if t.Tap != nil {
			t.Stop()
		}
	}
	c.writers.Wait()
}

// stop ends the captures and enters them in the record.
func (c *captures) stop(m *analysis.Record) error {
	c.close()
	for _, t := range c.taps {
		if t.err != nil {
			return t.failure()
		}
		m.SetCapture(t.node, path.Join(CapturesFolder, t.name), t.stats.Packets, t.stats.Drops)
	}
	return nil
}
