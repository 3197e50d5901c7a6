package lab

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"testbed/emul"
	"testbed/internal/child"
	"testbed/internal/codec"
	"testbed/internal/fault"
	"testbed/internal/network/wire"
	"testbed/netns"
	"testbed/netns/topo"
)

const listenerFile = 3

type keeper struct {
	info     Info
	network  *netns.Network
	listener net.Listener
	// stopAgents is nil in a lab that has none.
	stopAgents func()
	warnings   []string

	// mu guards waiting, and keeps a child from being reaped before it is listed there.
	mu      sync.Mutex
	waiting map[int]chan syscall.WaitStatus
}

// Init does not return in a process that was started as a lab's keeper. It follows emul.Init.
func Init() { child.RunRole(role, keep) }

// keep is the keeper's process. It writes one reply, once the lab is ready or has failed.
func keep() error {
	// Unlike other roles, this one has work for several cores as it builds the network.
	runtime.SetDefaultGOMAXPROCS()
	k, err := newKeeper()
	if err != nil {
		return codec.Write(os.Stdout, failure(err))
	}
	// The scenario's paths have been read, and the caller's folder need not be kept busy.
	_ = os.Chdir("/")
	// If whoever asked for the lab has gone, nobody knows of it, and it ends here.
	if err := codec.Write(os.Stdout, reply{Info: &k.info, Warnings: k.warnings}); err != nil {
		return err
	}
	// A signal that the lab's starter ignored, as a shell's background job does, would stay ignored in every command.
	signal.Notify(make(chan os.Signal, 1), os.Interrupt, syscall.SIGQUIT, syscall.SIGHUP)
	go k.reap()
	go func() {
		<-k.network.Failed()
		k.down()
	}()
	for {
		if conn, err := k.listener.Accept(); err == nil {
			go k.serve(conn.(*net.UnixConn))
		} else {
			time.Sleep(100 * time.Millisecond)
		}
	}
}

func newKeeper() (*keeper, error) {
	var c config
	if err := codec.NewDecoder(os.Stdin).Decode(&c); err != nil {
		return nil, err
	}
	if !child.Privileged() {
		return nil, child.WhyNotUserNamespace(unix.EPERM)
	}
	k := &keeper{waiting: map[int]chan syscall.WaitStatus{}}
	k.info = Info{Name: c.Name, Topology: c.Topology.Name, Started: time.Now()}
	for id, n := range c.Topology.Nodes {
		k.info.Nodes = append(k.info.Nodes, Node{n.Name, n.Role, wire.Address(topo.NodeID(id)).String()})
	}
	inherited := os.NewFile(listenerFile, "listener")
	defer inherited.Close()
	var err error
	k.listener, err = net.FileListener(inherited)
	if err != nil {
		return nil, err
	}
	if err := mountOwnFiles(k.info.Nodes); err != nil {
		return nil, fmt.Errorf("giving the lab its own /proc and /etc/hosts: %w", child.WithAdvice(err))
	}
	k.network, err = netns.Build(context.Background(), c.Topology, c.Options)
	if err != nil {
		return nil, err
	}
	k.info.Emulators = slices.Compact(slices.Sorted(slices.Values(k.network.Emulators())))
	k.network.SetTime(0)
	if c.Agents != nil {
		k.stopAgents, k.warnings, err = emul.Serve(context.Background(), k.network, *c.Agents)
	}
	return k, err
}

// mountOwnFiles changes the keeper's mount namespace only.
func mountOwnFiles(nodes []Node) error {
	host, _ := os.Hostname()
	var hosts strings.Builder
	for _, n := range nodes {
		fmt.Fprintf(&hosts, "%s %s\n", n.Address, n.Name)
	}
	fmt.Fprintf(&hosts, "127.0.0.1 localhost %s\n::1 localhost\n", host)
	if err := unix.Mount("", "/", "", unix.MS_REC|unix.MS_SLAVE, ""); err != nil {
		return err
	}
	// The file needs a file system to live on, which is in view only until the file is bound.
	const scratch = "/proc"
	if err := unix.Mount("tmpfs", scratch, "tmpfs", 0, ""); err != nil {
		return err
	}
	return errors.Join(
		os.WriteFile(scratch+"/hosts", []byte(hosts.String()), 0o644),
		unix.Mount(scratch+"/hosts", "/etc/hosts", "", unix.MS_BIND, ""),
		unix.Unmount(scratch, unix.MNT_DETACH),
		unix.Mount("proc", "/proc", "proc", unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, ""),
	)
}

// reap collects every process that ends in the lab, daemons that were left to the keeper included.
func (k *keeper) reap() {
	ended := make(chan os.Signal, 1)
	for signal.Notify(ended, syscall.SIGCHLD); ; <-ended {
		k.mu.Lock()
		for {
			var status syscall.WaitStatus
			pid, _ := syscall.Wait4(-1, &status, syscall.WNOHANG, nil)
			if pid <= 0 {
				break
			}
			if waiter := k.waiting[pid]; waiter != nil {
				waiter <- status
				delete(k.waiting, pid)
			}
		}
		k.mu.Unlock()
	}
}

// down ends the lab's processes and then the keeper, so that they are gone when its connections close.
func (k *keeper) down() {
	k.mu.Lock()
	_ = k.listener.Close()
	// As the first process of its PID namespace, and only so, the keeper reaches nothing outside the lab.
	if os.Getpid() == 1 {
		_ = syscall.Kill(-1, syscall.SIGKILL)
		for {
			if _, err := syscall.Wait4(-1, nil, 0, nil); errors.Is(err, syscall.ECHILD) {
				break
			}
		}
	}
	if k.stopAgents != nil {
		k.stopAgents()
	}
	os.Exit(0)
}

func (k *keeper) serve(conn *net.UnixConn) {
	defer conn.Close()
	if !sameUser(conn) {
		_ = codec.Write(conn, failure(errors.New("only its owner can enter a lab")))
		return
	}
	r, files, err := receiveRequest(conn)
	var process *os.Process
	ended := make(chan syscall.WaitStatus, 1)
	if err == nil && r.Exec != nil && len(files) == 3 {
		process, err = k.start(r.Exec, files, ended)
	}
	for _, f := range files {
		_ = f.Close()
	}
	switch {
	case err != nil:
		_ = codec.Write(conn, failure(err))
	case r.Down:
		k.down()
	case process != nil:
		go k.passSignals(conn, process.Pid)
		_, _ = codec.Write(conn, reply{Status: child.Status(<-ended)}), process.Release()
	default:
		_ = codec.Write(conn, reply{Info: &k.info})
	}
}

func (k *keeper) start(c *command, files []*os.File, ended chan syscall.WaitStatus) (*os.Process, error) {
	node := slices.IndexFunc(k.info.Nodes, func(n Node) bool { return n.Name == c.Node })
	if node < 0 {
		return nil, fault.Inputf("the lab %s has no node %q; it has %s", k.info.Name, c.Node, k.info.NodeNames())
	}
	cmd := &exec.Cmd{
		Path: c.Path, Args: c.Args, Dir: c.Dir,
		Env:   append(c.Env, "TESTBED_LAB="+k.info.Name, "TESTBED_NODE="+c.Node),
		Stdin: files[0], Stdout: files[1], Stderr: files[2],
		SysProcAttr: &syscall.SysProcAttr{Setsid: true, Setctty: c.Terminal},
	}
	// A user may stand in a folder that they could not enter by its name.
	if unix.Access(c.Dir, unix.X_OK) != nil {
		cmd.Dir = "/"
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	if err := k.network.Start(topo.NodeID(node), cmd, 0); err != nil {
		return nil, fault.Input(err)
	}
	k.waiting[cmd.Process.Pid] = ended
	return cmd.Process, nil
}

// passSignals signals a command's process group for its caller, and kills it if the caller has gone.
func (k *keeper) passSignals(conn net.Conn, pid int) {
	for number := make([]byte, 1); number[0] != byte(syscall.SIGKILL); {
		if _, err := conn.Read(number); err != nil {
			number[0] = byte(syscall.SIGKILL)
		}
		k.mu.Lock()
		if k.waiting[pid] != nil {
			_ = syscall.Kill(-pid, syscall.Signal(number[0]))
		}
		k.mu.Unlock()
	}
}

// NodeNames lists the first nodes, for a message.
func (i *Info) NodeNames() string {
	const most = 12
	var names []string
	for _, n := range i.Nodes[:min(len(i.Nodes), most)] {
		names = append(names, n.Name)
	}
	if len(i.Nodes) > most {
		names = append(names, fmt.Sprintf("and %d more", len(i.Nodes)-most))
	}
	return strings.Join(names, ", ")
}
