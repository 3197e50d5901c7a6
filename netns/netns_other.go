//go:build !linux

package netns

import (
	"context"
	"errors"
	"io"
	"os"
	"os/exec"
	"time"

	"testbed/netns/topo"
)

var errNotLinux = errors.New("a live network needs Linux; 'testbed simulate' runs anywhere")

type Network struct{}
type Capture struct{}

func Init()                                                            {}
func Elevate() error                                                   { return errNotLinux }
func Check(*topo.Topology, Options) error                              { return errNotLinux }
func Measure() (Host, error)                                           { return Host{}, errNotLinux }
func Build(context.Context, *topo.Topology, Options) (*Network, error) { return nil, errNotLinux }

func (*Network) Topology() *topo.Topology                          { return nil }
func (*Network) Emulators() []string                               { return nil }
func (*Network) Do(topo.NodeID, func() error) error                { return errNotLinux }
func (*Network) Start(topo.NodeID, *exec.Cmd, time.Duration) error { return errNotLinux }
func (*Network) Now() time.Duration                                { return 0 }
func (*Network) SetTime(time.Duration) time.Time                   { return time.Time{} }
func (*Network) ClockFile() *os.File                               { return nil }
func (*Network) Failed() <-chan struct{}                           { return nil }
func (*Network) StopLine() (*LineStats, error)                     { return nil, errNotLinux }
func (*Network) Close()                                            {}
func (*Capture) Failed() <-chan struct{}                           { return nil }
func (*Capture) Stop() (packets, drops int64, err error)           { return 0, 0, errNotLinux }

func (*Network) Capture(topo.NodeID, io.Writer, CaptureOptions) (*Capture, error) {
	return nil, errNotLinux
}
