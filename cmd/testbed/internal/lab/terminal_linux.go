package lab

import (
	"errors"
	"io"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"
	"golang.org/x/term"
)

// atTerminal reports whether a person is at the keyboard: a job in the background must leave the terminal alone.
func atTerminal() bool {
	foreground, err := unix.IoctlGetInt(unix.Stdin, unix.TIOCGPGRP)
	return err == nil && foreground == unix.Getpgrp() && term.IsTerminal(unix.Stdout)
}

// attachTerminal puts a new terminal in place of the caller's among the
// standard files. A shell needs one of its own to control jobs.
func attachTerminal(files []*os.File) (detach func(), err error) {
	outer, inner, err := pty.Open()
	if err != nil {
		return nil, err
	}
	before, err := term.MakeRaw(unix.Stdin)
	if err != nil {
		return nil, errors.Join(err, outer.Close(), inner.Close())
	}
	for i := range files {
		if term.IsTerminal(i) {
			files[i] = inner
		}
	}
	_ = pty.InheritSize(os.Stdin, outer)
	resized := make(chan os.Signal, 1)
	signal.Notify(resized, syscall.SIGWINCH)
	go func() {
		for range resized {
			_ = pty.InheritSize(os.Stdin, outer)
		}
	}()
	drained := make(chan struct{})
	go func() { _, _ = io.Copy(outer, os.Stdin) }()
	go func() {
		_, _ = io.Copy(os.Stdout, outer)
		close(drained)
	}()
	return func() {
		signal.Stop(resized)
		_ = inner.Close()
		// A daemon that the command left behind may keep the terminal open.
		select {
		case <-drained:
		case <-time.After(500 * time.Millisecond):
		}
		_ = term.Restore(unix.Stdin, before)
	}, nil
}
