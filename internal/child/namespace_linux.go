package child

import (
	"fmt"
	"os"
	"runtime"

	"golang.org/x/sys/unix"
)

// Namespace opens the calling thread's network namespace.
func Namespace() (*os.File, error) { return os.Open("/proc/thread-self/ns/net") }

// Enter moves the calling goroutine, on a thread of its own, from the network namespace home to another.
// The same goroutine calls leave, once or more.
func Enter(space, home *os.File) (leave func(), err error) {
	runtime.LockOSThread()
	if err := unix.Setns(int(space.Fd()), unix.CLONE_NEWNET); err != nil {
		runtime.UnlockOSThread()
		return nil, fmt.Errorf("entering a namespace: %w", err)
	}
	inside := true
	return func() {
		// A thread that cannot go home stays locked, and ends with its goroutine.
		if inside && unix.Setns(int(home.Fd()), unix.CLONE_NEWNET) == nil {
			inside = false
			runtime.UnlockOSThread()
		}
	}, nil
}

// FileLimit is how many files this process, or a child in a role, may have open.
func FileLimit() int {
	limit := unix.Rlimit{Cur: 1024}
	_ = unix.Getrlimit(unix.RLIMIT_NOFILE, &limit)
	return int(min(limit.Cur, 1<<30))
}

// ReserveFiles makes room for so many descriptors at once. Each time that their table
// doubles, a thread waits some milliseconds for the kernel, and so does any other that opens a file.
func ReserveFiles(count int) {
	if fd, err := unix.FcntlInt(uintptr(unix.Stderr), unix.F_DUPFD_CLOEXEC, min(count, FileLimit())-1); err == nil {
		_ = unix.Close(fd)
	}
}
