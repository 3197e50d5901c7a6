package netns

import (
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"

	"testbed/internal/child"
	"testbed/netns/internal/line"
)

// initialised is set in a program that becomes the delay line when it is started as one.
var initialised bool

// Init must be the first call in the main function, or TestMain, of a program that builds networks.
// The delay line is the same program started again, and there Init does not return.
func Init() {
	child.RunRole(line.Role, line.Main)
	initialised = true
}

const elevatedMark = "TESTBED_IN_USER_NAMESPACE"

// Elevate returns nil if this process may build networks. Otherwise it runs
// the same command line in a user namespace and exits with its status,
// so call it before anything that must not happen twice.
func Elevate() error {
	switch {
	case child.Privileged():
		return nil
	case os.Getenv(elevatedMark) != "":
		return child.WhyNotUserNamespace(unix.EPERM)
	}
	cmd := &exec.Cmd{
		Path: child.Self, Args: os.Args, Env: append(os.Environ(), elevatedMark+"=1"),
		Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr,
		SysProcAttr: &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL},
	}
	child.AsNamespaceRoot(cmd)
	// The command gets this process's signals, and dies with this thread.
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer signal.Stop(signals)
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if err := cmd.Start(); err != nil {
		return child.WhyNotUserNamespace(err)
	}
	go func() {
		for s := range signals {
			_ = cmd.Process.Signal(s)
		}
	}()
	if err := cmd.Wait(); cmd.ProcessState == nil {
		return err
	}
	os.Exit(child.Status(cmd.ProcessState.Sys().(syscall.WaitStatus))) //nolint:gocritic // Nothing is left to undo.
	return nil
}
