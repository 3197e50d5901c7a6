package netns

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"time"

	"testbed/internal/child"
	"testbed/internal/codec"
	"testbed/netns/internal/kernel"
	"testbed/netns/internal/line"
)

// lineProcess is the delay line, in a process of its own so that no other work delays it.
type lineProcess struct {
	cmd    *exec.Cmd
	input  io.WriteCloser
	stderr bytes.Buffer
	stats  line.Stats
	err    error
	// ended is closed when the process has written its Stats, or died.
	ended chan struct{}
}

func (n *Network) startLine(seed uint64) (err error) {
	if !initialised {
		return errors.New("the delay line needs main, or TestMain, to call Init first")
	}
	config := line.Config{Topology: &n.topology, Seed: seed, Trains: n.offload}
	for i, e := range n.emulators {
		if e == kernel.DelayLine {
			config.Links = append(config.Links, i)
		}
	}
	p := &lineProcess{cmd: child.Command(line.Role), ended: make(chan struct{})}
	p.cmd.Dir, p.cmd.Stderr, p.cmd.ExtraFiles = "/", &p.stderr, []*os.File{n.clock.File()}
	p.input, err = p.cmd.StdinPipe()
	if err != nil {
		return err
	}
	output, err := p.cmd.StdoutPipe()
	if err != nil {
		return err
	}
	if err := n.start(n.spaces.Middles[true], p.cmd, 0); err != nil {
		return fmt.Errorf("starting the delay line: %w", err)
	}
	replies := codec.NewDecoder(output)
	err = codec.Write(p.input, config)
	if err == nil {
		err = replies.Decode(new(bool))
	}
	if err != nil {
		return p.failure()
	}
	n.line = p
	go func() {
		defer close(p.ended)
		if replies.Decode(&p.stats) != nil {
			p.err = p.failure()
		} else {
			_ = p.cmd.Wait()
		}
	}()
	return nil
}

func (p *lineProcess) failure() error {
	_ = p.cmd.Process.Kill()
	_ = p.cmd.Wait()
	return fmt.Errorf("the delay line died (%v) %s", p.cmd.ProcessState, bytes.TrimSpace(p.stderr.Bytes()))
}

// Failed is closed once the delay line has died or been stopped, and its links carry nothing. StopLine says why.
func (n *Network) Failed() <-chan struct{} {
	if n.line == nil {
		return nil
	}
	return n.line.ended
}

// StopLine ends the delay line and says how well it kept time. If no link needs the line, it returns nil.
func (n *Network) StopLine() (*LineStats, error) {
	if n.line == nil {
		return nil, nil
	}
	_ = n.line.input.Close()
	stuck := time.AfterFunc(5*time.Second, func() { _ = n.line.cmd.Process.Kill() })
	defer stuck.Stop()
	<-n.line.ended
	return new(LineStats(n.line.stats)), n.line.err
}
