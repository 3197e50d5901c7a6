package lab

import (
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"testbed/emul"
	"testbed/internal/child"
	"testbed/internal/codec"
	"testbed/internal/fault"
	"testbed/netns"
	"testbed/netns/topo"
)

// Up builds a lab, and returns once it is ready. If a scenario is given, its agents serve there, and it may warn.
func Up(name string, t *topo.Topology, options netns.Options, agents *emul.Scenario) (*Info, []string, error) {
	addr, err := address(name)
	if err != nil {
		return nil, nil, err
	}
	listener, err := net.ListenUnix("unix", addr)
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, nil, fault.Inputf("a lab named %s is up already: choose another --name, "+
			"or run 'testbed lab down %[1]s'", name)
	} else if err != nil {
		return nil, nil, err
	}
	defer listener.Close()
	socket, err := listener.File()
	if err != nil {
		return nil, nil, err
	}
	defer socket.Close()

	// The keeper outlives this command, so it must not hold its caller's pipes or locks open.
	_ = unix.CloseRange(3, math.MaxUint32, unix.CLOSE_RANGE_CLOEXEC)
	cmd := child.Command(role, name)
	cmd.ExtraFiles = []*os.File{socket}
	const own = unix.CLONE_NEWPID | unix.CLONE_NEWNS | unix.CLONE_NEWNET
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Cloneflags: own}
	if !child.Privileged() {
		child.AsNamespaceRoot(cmd)
	}
	input, inputErr := cmd.StdinPipe()
	output, outputErr := cmd.StdoutPipe()
	if err := errors.Join(inputErr, outputErr); err != nil {
		return nil, nil, err
	}
	if err := cmd.Start(); err != nil && !child.Privileged() {
		return nil, nil, child.WhyNotUserNamespace(err)
	} else if err != nil {
		return nil, nil, child.WithAdvice(err)
	}
	if err := codec.Write(input, config{name, t, options, agents}); err != nil {
		return nil, nil, fmt.Errorf("starting the lab: %w", err)
	}
	r, err := readReply(output)
	if err != nil {
		_ = cmd.Wait()
	}
	return r.Info, r.Warnings, err
}

func readReply(from io.Reader) (r reply, err error) {
	if err := codec.NewDecoder(from).Decode(&r); err != nil {
		return r, errors.New("the lab has gone down")
	}
	switch {
	case r.BadInput:
		return r, fault.Input(errors.New(r.Problem))
	case r.Problem != "":
		return r, errors.New(r.Problem)
	}
	return r, nil
}

func dial(name string) (*net.UnixConn, error) {
	addr, err := address(name)
	if err != nil {
		return nil, err
	}
	conn, err := net.DialUnix("unix", nil, addr)
	if err != nil {
		return nil, fault.Inputf("you have no lab named %s: 'testbed lab ls' lists yours, "+
			"and one that was brought up with sudo is root's", name)
	}
	if !sameUser(conn) {
		return nil, errors.Join(fmt.Errorf("another user's process has taken the name %s", name), conn.Close())
	}
	return conn, nil
}

// List describes the caller's labs.
func List() ([]*Info, error) {
	sockets, err := os.ReadFile("/proc/net/unix")
	if err != nil {
		return nil, err
	}
	var names []string
	for line := range strings.Lines(string(sockets)) {
		if _, name, found := strings.Cut(strings.TrimSpace(line), " "+socketPrefix()); found {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	labs := []*Info{}
	for _, name := range slices.Compact(names) {
		// A lab may go down meanwhile.
		if r, err := ask(name, request{}); err == nil {
			labs = append(labs, r.Info)
		}
	}
	return labs, nil
}

func ask(name string, r request) (reply, error) {
	conn, err := dial(name)
	if err != nil {
		return reply{}, err
	}
	defer conn.Close()
	if err := sendRequest(conn, r); err != nil {
		return reply{}, err
	}
	if r.Down {
		_, err := io.Copy(io.Discard, conn)
		return reply{}, err
	}
	return readReply(conn)
}

// Down ends a lab and everything that runs in it.
func Down(name string) error {
	_, err := ask(name, request{Down: true})
	return err
}

// Exec runs a command on a node with the caller's files, folder and environment, and returns its exit status.
func Exec(name, node string, args []string) (status int, err error) {
	conn, err := dial(name)
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	c := &command{Node: node, Args: args, Env: os.Environ(), Terminal: atTerminal()}
	c.Path, err = exec.LookPath(args[0])
	if err == nil {
		c.Path, err = filepath.Abs(c.Path)
	}
	if err != nil {
		return 0, fault.Input(err)
	}
	c.Dir, _ = os.Getwd()
	files := []*os.File{os.Stdin, os.Stdout, os.Stderr}
	if c.Terminal {
		detach, err := attachTerminal(files)
		if err != nil {
			return 0, err
		}
		defer detach()
	}
	signals := make(chan os.Signal, 4)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGQUIT)
	defer signal.Stop(signals)
	if err := sendRequest(conn, request{Exec: c}, files...); err != nil {
		return 0, err
	}
	go func() {
		for s := range signals {
			_, _ = conn.Write([]byte{byte(s.(syscall.Signal))})
		}
	}()
	r, err := readReply(conn)
	return r.Status, err
}
