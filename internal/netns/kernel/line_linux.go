package kernel

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"time"

	"github.com/fxamacker/cbor/v2"

	"testbed/internal/child"
	"testbed/internal/codec"
	"testbed/internal/netns/line"
)

// lineProcess is the delay line, in a process of its own so that no other work delays it.
type lineProcess struct {
	cmd        *exec.Cmd
	input      io.WriteCloser
	output     *cbor.Decoder
	complaints bytes.Buffer
	stats      line.Stats
	err        error
	// ended is closed when the process has written its Stats, or died.
	ended chan struct{}
}

func (n *Network) startLine() (err error) {
	config := line.Config{Topology: n.topology, Seed: n.options.Seed}
	for i, e := range n.Emulators {
		if e == DelayLine {
			config.Links = append(config.Links, i)
		}
	}
	p := &lineProcess{cmd: child.Command(line.Role), ended: make(chan struct{})}
	p.cmd.Stderr, p.cmd.ExtraFiles = &p.complaints, []*os.File{n.Clock.File()}
	if p.input, err = p.cmd.StdinPipe(); err != nil {
		return err
	}
	output, err := p.cmd.StdoutPipe()
	if err != nil {
		return err
	}
	if err := n.start(n.middles[true], p.cmd, 0); err != nil {
		return fmt.Errorf("starting the delay line: %w", err)
	}
	p.output = codec.NewDecoder(output)
	if err = codec.Write(p.input, config); err == nil {
		err = p.output.Decode(new(bool))
	}
	if err != nil {
		return p.failure()
	}
	n.line = p
	go func() {
		defer close(p.ended)
		if p.output.Decode(&p.stats) != nil {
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
	return fmt.Errorf("the delay line died (%v) %s", p.cmd.ProcessState, bytes.TrimSpace(p.complaints.Bytes()))
}

// LineEnded is closed if the delay line dies. It is nil if no link needs the line.
func (n *Network) LineEnded() <-chan struct{} {
	if n.line == nil {
		return nil
	}
	return n.line.ended
}

// StopLine ends the delay line and returns its evidence, which is nil if no link needs it.
func (n *Network) StopLine() (*line.Stats, error) {
	if n.line == nil {
		return nil, nil
	}
	_ = n.line.input.Close()
	stuck := time.AfterFunc(5*time.Second, func() { _ = n.line.cmd.Process.Kill() })
	defer stuck.Stop()
	<-n.line.ended
	return &n.line.stats, n.line.err
}
