package live

import (
	"context"
	"errors"
	"fmt"
	"path"

	"golang.org/x/sync/errgroup"

	"testbed/emul/internal/plan"
	"testbed/internal/child"
	"testbed/internal/userfile"
	"testbed/netns"
	"testbed/netns/topo"
)

// captures is the packet captures of a run: one at each node that has an agent.
type captures struct {
	writers *errgroup.Group
	// ended is done once they are to stop, or one has failed, as on a full disk.
	ended  context.Context
	cancel func()
}

func startCaptures(network *netns.Network, p *plan.Plan, m *Record, run *userfile.Dir,
	compress bool) (*captures, error) {
	dir, err := run.Sub(CapturesFolder)
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	ctx, cancel := context.WithCancel(context.Background())
	c, extension := &captures{cancel: cancel}, ".pcapng"
	c.writers, c.ended = errgroup.WithContext(ctx)
	if compress {
		extension += ".gz"
	}
	start := func(node topo.NodeID, name string) error {
		file, err := dir.Create(name)
		if err != nil {
			return child.WithAdvice(err)
		}
		capture, err := network.Capture(node, file, netns.CaptureOptions{Gzip: compress})
		if err != nil {
			return errors.Join(err, file.Close())
		}
		c.writers.Go(func() error {
			select {
			case <-c.ended.Done():
			case <-capture.Failed():
			}
			packets, drops, err := capture.Stop()
			m.SetCapture(node, path.Join(CapturesFolder, name), packets, drops)
			return errors.Join(err, file.Close())
		})
		return nil
	}
	// Opening or closing a ring waits for the kernel for some milliseconds, so all wait together.
	var opening errgroup.Group
	opening.SetLimit(128)
	for id, node := range p.Topology.Nodes {
		if p.RunsAgent(topo.NodeID(id)) {
			opening.Go(func() error { return start(topo.NodeID(id), node.Name+extension) })
		}
	}
	if err := opening.Wait(); err != nil {
		_ = c.stop()
		return nil, fmt.Errorf("starting the captures: %w", err)
	}
	return c, nil
}

// stop ends the captures, which enter themselves in the record, and returns the first error in writing.
func (c *captures) stop() error {
	c.cancel()
	if err := c.writers.Wait(); err != nil {
		return fmt.Errorf("writing a capture: %w; choose a folder with more room (--out), use --compress, "+
			"or emulate less (--budget, --for)", err)
	}
	return nil
}
