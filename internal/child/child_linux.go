// Package child runs this same program again: in a role, such as an agent, or
// inside a user namespace when it lacks the privileges to build networks.
package child

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// self stays this program even if its file is replaced during a run.
const self = "/proc/self/exe"

// Command is this program in a role, which becomes its argv[0]. It is in its
// own process group, so that Ctrl-C reaches only the controller, and dies with
// the thread that starts it.
func Command(role string, args ...string) *exec.Cmd {
	return &exec.Cmd{
		Path: self, Args: append([]string{role}, args...),
		// One thread of Go code each keeps hundreds of children small and their wake-ups cheap.
		Env:         append(os.Environ(), "GOMAXPROCS=1"),
		SysProcAttr: &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL},
	}
}

// UsersEnvironment is a role's environment without what Command added, for programs that are not ours.
func UsersEnvironment() []string {
	return slices.DeleteFunc(os.Environ(), func(v string) bool { return v == "GOMAXPROCS=1" })
}

// RunRole exits with the role's main function, if this process was started in one of the roles.
func RunRole(roles map[string]func() error) {
	if name, _ := os.ReadFile("/proc/self/comm"); string(name) == "exe\n" {
		// Otherwise top and pkill would know every child as "exe".
		_ = os.WriteFile("/proc/self/comm", []byte("testbed"), 0)
	}
	main := roles[os.Args[0]]
	if main == nil {
		return
	}
	if err := main(); err != nil {
		fmt.Fprintf(os.Stderr, "%s: %v\n", os.Args[0], err)
		os.Exit(1)
	}
	os.Exit(0)
}

// Privileged reports whether this process may build networks.
func Privileged() bool {
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	var sets [2]unix.CapUserData
	const needed = 1<<unix.CAP_SYS_ADMIN | 1<<unix.CAP_NET_ADMIN | 1<<unix.CAP_NET_RAW
	return unix.Capget(&header, &sets[0]) == nil && sets[0].Effective&needed == needed
}

// InUserNamespace reports whether this process is root only within a user namespace.
func InUserNamespace() bool {
	mapping, err := os.ReadFile("/proc/self/uid_map")
	return err == nil && !strings.Contains(string(mapping), "4294967295")
}

// AsNamespaceRoot makes cmd root of a new user namespace, mapped to the
// caller, with a network namespace that it is allowed to return to.
func AsNamespaceRoot(cmd *exec.Cmd) {
	cmd.SysProcAttr.Cloneflags |= unix.CLONE_NEWUSER | unix.CLONE_NEWNET
	cmd.SysProcAttr.UidMappings = []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}
	cmd.SysProcAttr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}}
	// Files must stay the caller's, whoever ran sudo on the way here.
	cmd.Env = slices.DeleteFunc(cmd.Environ(), func(v string) bool { return strings.HasPrefix(v, "SUDO_") })
}

const elevatedMark = "TESTBED_IN_USER_NAMESPACE"

// Elevate returns nil if this process may build networks. Otherwise it runs
// the same command line in a user namespace and exits with its status.
func Elevate() error {
	switch {
	case Privileged():
		return nil
	case os.Getenv(elevatedMark) != "":
		return WhyNotUserNamespace(unix.EPERM)
	}
	cmd := &exec.Cmd{
		Path: self, Args: os.Args, Env: append(os.Environ(), elevatedMark+"=1"),
		Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr,
		SysProcAttr: &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL},
	}
	AsNamespaceRoot(cmd)
	status, err := supervise(cmd)
	if err == nil {
		os.Exit(status)
	}
	return err
}

// supervise runs a command that dies with this process and gets its signals.
func supervise(cmd *exec.Cmd) (status int, err error) {
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer signal.Stop(signals)
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if err := cmd.Start(); err != nil {
		return 0, WhyNotUserNamespace(err)
	}
	go func() {
		for s := range signals {
			_ = cmd.Process.Signal(s)
		}
	}()
	if err := cmd.Wait(); cmd.ProcessState == nil {
		return 0, err
	}
	return Status(cmd.ProcessState.Sys().(syscall.WaitStatus)), nil
}

// Status is a process's exit status as a shell reports it.
func Status(w syscall.WaitStatus) int {
	if w.Signaled() {
		return 128 + int(w.Signal())
	}
	return w.ExitStatus()
}

// WhyNotUserNamespace explains a failure to start, or to be root in, a user namespace.
func WhyNotUserNamespace(cause error) error {
	reason := "a container's seccomp profile or a chroot usually causes this"
	for _, s := range []struct{ name, forbids string }{
		{"kernel.apparmor_restrict_unprivileged_userns", "1"},
		{"kernel.unprivileged_userns_clone", "0"},
		{"user.max_net_namespaces", "0"},
		{"user.max_user_namespaces", "0"},
	} {
		if value, _ := os.ReadFile("/proc/sys/" + strings.ReplaceAll(s.name, ".", "/")); strings.TrimSpace(string(value)) == s.forbids {
			reason = fmt.Sprintf("the sysctl %s is %s", s.name, s.forbids)
		}
	}
	var errno syscall.Errno
	if errors.As(cause, &errno) {
		cause = errno
	}
	return fmt.Errorf("building a network takes root or a user namespace, and this host refused the namespace (%w): %s; "+
		"run with sudo, or use 'testbed simulate', which needs neither", cause, reason)
}
