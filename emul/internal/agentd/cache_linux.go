package agentd

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sys/unix"

	"testbed/emul/internal/external"
	"testbed/internal/cache/store"
	"testbed/internal/child"
	"testbed/internal/network/wire"
	"testbed/internal/userfile"
	"testbed/units"
)

const (
	// readyTime is how long a cache may take to answer at all.
	readyTime = 25 * time.Second
	// stopTime lets a cache write out its logs.
	stopTime = 3 * time.Second

	// A cache sees its folders at paths that need no quoting, in a /dev/shm that it shares with no other.
	privateRoot       = "/dev/shm"
	cacheDir, logsDir = privateRoot + "/cache", privateRoot + "/logs"
)

// externalCache is a program such as nginx. The agent that runs it is the first
// process of a PID namespace, so all that the cache starts ends with the agent.
type externalCache struct {
	*external.Program
	stopping atomic.Bool
	// ended has room to say that the command failed, and then that no process is left, which closes gone.
	ended chan string
	gone  chan struct{}

	gauge  gauge
	warmed units.Bytes
}

// runCache starts the node's cache, and returns once that answers and is warm.
func (n *node) runCache() error {
	c := &externalCache{Program: n.config.External, ended: make(chan string, 2), gone: make(chan struct{})}
	name := n.Topology().Nodes[n.ID()].Name
	defer n.reportStarting()()
	var err error
	if snapshot := n.config.Snapshot; snapshot == nil {
		err = c.start(n)
	} else {
		err = n.asUpstream(func() error {
			if err := c.start(n); err != nil {
				return err
			}
			return c.warm(n, snapshot.Store)
		})
	}
	complain := func(err error) {
		n.log.Error("the cache failed", zap.Error(err))
		n.report(Report{Fatal: fmt.Sprintf("%s on %s %.500v%s", c.Name, name, err, outputTail(logsDir, n.config.CacheLogs))})
	}
	if err != nil {
		complain(err)
		return err
	}
	n.cache = c
	go func() {
		if how := <-c.ended; !c.stopping.Load() {
			complain(fmt.Errorf("died (%s) at %v of trace time", how, n.Now().Round(time.Millisecond)))
			os.Exit(1)
		}
	}()
	return nil
}

// reportStarting keeps the controller from taking the wait for a cache, which has its own limits, for a hang.
func (n *node) reportStarting() (stop func()) {
	done := make(chan struct{})
	go func() {
		for tick := time.Tick(time.Second); ; {
			select {
			case <-tick:
				n.report(Report{Starting: true})
			case <-done:
				return
			}
		}
	}()
	return func() { done <- struct{}{} }
}

func (n *node) cacheValues() external.Values {
	listen, origin := wire.Address(n.ID()), wire.Address(n.Upstream())
	v := external.Values{
		Node:   n.Topology().Nodes[n.ID()].Name,
		Listen: netip.AddrPortFrom(listen, wire.MediaPort).String(), ListenHost: listen.String(), ListenPort: wire.MediaPort,
		Origin: netip.AddrPortFrom(origin, wire.MediaPort).String(), OriginHost: origin.String(), OriginPort: wire.MediaPort,
		Dir: cacheDir, Logs: logsDir, Config: filepath.Join(logsDir, n.config.External.ConfigName),
		Size: int64(n.config.Place.Capacity), SizeMiB: int64(n.config.Place.Capacity >> 20),
	}
	if n.Segment() != store.WholeObject {
		v.Segment = int64(n.Segment())
	}
	const mostOversized, headers = 10_000, 4 * units.KiB
	for _, o := range n.Catalogue() {
		if int64(o.Size+headers) > v.SizeMiB<<20 && len(v.Oversized) < mostOversized {
			v.Oversized = append(v.Oversized, wire.ObjectPath(o.ID))
		}
	}
	return v
}

func (c *externalCache) start(n *node) error {
	if err := mountFolders(n.config.CacheDir, n.config.CacheLogs); err != nil {
		return fmt.Errorf("could not be given its folders: %w", err)
	}
	command, config, err := c.Fill(n.cacheValues())
	if err != nil {
		return err
	}
	output, err := openCacheLogs(logsDir, c.ConfigName, config)
	if err != nil {
		return err
	}
	defer output.Close()
	if err := os.WriteFile("/proc/sys/net/ipv4/ip_unprivileged_port_start", []byte("0"), 0); err != nil {
		return fmt.Errorf("could not be allowed its port: %w", err)
	}
	cmd := shellCommand(command)
	cmd.Stdout, cmd.Stderr = output, output
	if err := cmd.Start(); err != nil {
		return fmt.Errorf("could not be started as an ordinary user, which takes sudo or a user namespace: %w", err)
	}
	go c.reap(cmd.Process.Pid)
	return c.awaitReady(address(n.ID(), wire.MediaPort))
}

// shellCommand runs as whoever started the run, and never as root. Servers that
// are root switch to accounts of their own, which a user namespace does not have.
func shellCommand(command string) *exec.Cmd {
	const ordinary = 1000
	cmd := exec.Command("/bin/sh", "-c", command)
	cmd.Env = append(child.UsersEnvironment(), "PATH="+os.Getenv("PATH")+":"+external.SystemPath)
	uid, uidErr := strconv.ParseUint(os.Getenv("SUDO_UID"), 10, 32)
	gid, gidErr := strconv.ParseUint(os.Getenv("SUDO_GID"), 10, 32)
	if uidErr == nil && gidErr == nil && uid != 0 {
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}}
		return cmd
	}
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  unix.CLONE_NEWUSER,
		UidMappings: []syscall.SysProcIDMap{{ContainerID: ordinary, HostID: os.Geteuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{ContainerID: ordinary, HostID: os.Getegid(), Size: 1}},
	}
	return cmd
}

// mountOwnProc makes /proc that of the agent's PID namespace, in its own mount namespace only.
func mountOwnProc() error {
	if os.Getpid() != 1 {
		return errors.New("the agent has no namespaces of its own")
	}
	if err := unix.Mount("", "/", "", unix.MS_REC|unix.MS_SLAVE, ""); err != nil {
		return err
	}
	return unix.Mount("proc", "/proc", "proc", unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, "")
}

func mountFolders(cache, logs string) error {
	if err := mountOwnProc(); err != nil {
		return err
	}
	// The folders are opened first, since they may lie under what is about to be covered.
	sources := map[string]string{}
	for target, path := range map[string]string{cacheDir: cache, logsDir: logs} {
		if path == "" {
			continue
		}
		dir, err := userfile.OpenDir(path)
		if err != nil {
			return err
		}
		defer dir.Close()
		folder, err := dir.File()
		if err != nil {
			return err
		}
		defer folder.Close()
		sources[target] = fmt.Sprint("/proc/self/fd/", folder.Fd())
	}
	err := unix.Mount("tmpfs", privateRoot, "tmpfs", unix.MS_NOSUID|unix.MS_NODEV, "")
	if err == nil {
		// The cache is another user, in a file system that no other process sees.
		err = errors.Join(os.Mkdir(logsDir, 0), os.Mkdir(cacheDir, 0), unix.Chmod(cacheDir, 0o777))
	}
	for target, source := range sources {
		if err == nil {
			err = unix.Mount(source, target, "", unix.MS_BIND, "")
		}
	}
	return err
}

// reap collects the namespace's processes. A command that succeeds and leaves a daemon behind has not ended.
func (c *externalCache) reap(command int) {
	defer close(c.gone)
	for {
		var status syscall.WaitStatus
		switch pid, err := syscall.Wait4(-1, &status, 0, nil); {
		case errors.Is(err, syscall.ECHILD):
			c.ended <- "its last process ended"
			return
		case pid == command && status.Signaled():
			c.ended <- "signal: " + status.Signal().String()
		case pid == command && status.ExitStatus() != 0:
			c.ended <- fmt.Sprint("exit status ", status.ExitStatus())
		}
	}
}

func (c *externalCache) awaitReady(address netip.AddrPort) error {
	for deadline := time.Now().Add(readyTime); time.Now().Before(deadline); {
		if answers(address) {
			if log, err := os.Stat(filepath.Join(logsDir, external.AccessLog)); !c.LogsLate || err == nil && log.Size() > 0 {
				return nil
			}
		}
		select {
		case how := <-c.ended:
			return fmt.Errorf("ended as it started (%s)", how)
		case <-time.After(25 * time.Millisecond):
		}
	}
	return fmt.Errorf("did not answer HTTP at %v within %v", address, readyTime)
}

// answers asks from the loopback address, whose connections analysis passes over. A cache may listen long before it serves.
func answers(address netip.AddrPort) bool {
	dialer := net.Dialer{Timeout: time.Second, LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}}
	c, err := dialer.Dial("tcp4", address.String())
	if err != nil {
		return false
	}
	defer c.Close()
	_ = c.SetDeadline(time.Now().Add(2 * time.Second))
	_, _ = fmt.Fprintf(c, "HEAD %s HTTP/1.1\r\nHost: %v\r\nConnection: close\r\n\r\n", external.ReadyPath, address.Addr())
	line, _ := bufio.NewReader(c).ReadString('\n')
	return strings.HasPrefix(line, "HTTP/")
}

// stop asks the cache's processes to end. Those that do not, end with the agent.
func (c *externalCache) stop() {
	c.stopping.Store(true)
	if c.LogsLate {
		// The logger polls, and would leave out the last requests.
		time.Sleep(200 * time.Millisecond)
	}
	// mountOwnProc saw to it that this reaches nothing outside the agent's PID namespace.
	_ = syscall.Kill(-1, syscall.SIGTERM)
	select {
	case <-c.gone:
	case <-time.After(stopTime):
	}
}
