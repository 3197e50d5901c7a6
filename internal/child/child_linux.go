// Package child runs this same program again, in a role or inside a user
// namespace, and knows what the host allows a process.
package child

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// Self stays this program even if its file is replaced meanwhile.
const Self = "/proc/self/exe"

// Command is this program in a role, which becomes its argv[0]. It is in its
// own process group, so that Ctrl-C reaches only its parent, and dies with
// the thread that starts it.
func Command(role string, args ...string) *exec.Cmd {
	return &exec.Cmd{
		Path: Self, Args: append([]string{role}, args...),
		// One thread of Go code each keeps hundreds of children small and their wake-ups cheap.
		Env:         append(os.Environ(), "GOMAXPROCS=1"),
		SysProcAttr: &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL},
	}
}

// UsersEnvironment is a role's environment without what Command added, for programs that are not ours.
func UsersEnvironment() []string {
	return slices.DeleteFunc(os.Environ(), func(v string) bool { return v == "GOMAXPROCS=1" })
}

// RunRole exits with the role's main function, if this process was started in that role.
func RunRole(role string, main func() error) {
	if name, _ := os.ReadFile("/proc/self/comm"); string(name) == "exe\n" {
		// Otherwise top and pkill would know every child as "exe".
		_ = os.WriteFile("/proc/self/comm", []byte("testbed"), 0)
	}
	if os.Args[0] != role {
		return
	}
	if err := main(); err != nil {
		fmt.Fprintf(os.Stderr, "%s: %v\n", os.Args[0], err)
		os.Exit(1)
	}
	os.Exit(0)
}

// Privileged reports whether this process may make namespaces, configure their interfaces and open raw sockets.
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
		value, _ := os.ReadFile("/proc/sys/" + strings.ReplaceAll(s.name, ".", "/"))
		if strings.TrimSpace(string(value)) == s.forbids {
			reason = fmt.Sprintf("the sysctl %s is %s", s.name, s.forbids)
		}
	}
	var errno syscall.Errno
	if errors.As(cause, &errno) {
		cause = errno
	}
	return fmt.Errorf("building a network takes root or a user namespace, and this host refused the namespace "+
		"(%w): %s; run with sudo, or use 'testbed simulate', which needs neither", cause, reason)
}

// WithAdvice adds what to do to an error that a limit of the host caused.
func WithAdvice(err error) error {
	switch {
	case err == nil, strings.Contains(err.Error(), "ulimit -n"):
	// Package ns gives its causes as text only.
	case strings.Contains(err.Error(), unix.EMFILE.Error()):
		return fmt.Errorf("%w; raise the limit on open files (ulimit -n)", err)
	case errors.Is(err, unix.ENOSPC):
		return fmt.Errorf("%w; raise the sysctl user.max_net_namespaces", err)
	case errors.Is(err, unix.EPERM), errors.Is(err, unix.EROFS):
		return fmt.Errorf("%w; run with sudo, and in a container with --privileged", err)
	}
	return err
}

// DescribeHost names this machine's kernel and size.
func DescribeHost() string {
	var system unix.Utsname
	_ = unix.Uname(&system)
	release := unix.ByteSliceToString(system.Release[:])
	return fmt.Sprintf("Linux %s, %s, %d cores", release, runtime.GOARCH, runtime.NumCPU())
}
