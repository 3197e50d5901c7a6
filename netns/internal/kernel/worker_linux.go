package kernel

import (
	"context"
	"runtime"
	"sync/atomic"

	"github.com/containernetworking/plugins/pkg/ns"
	"github.com/vishvananda/netlink"
	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"
)

// mostWorkers is low, since the kernel adds links under one lock for the whole host.
const mostWorkers = 4

// worker is a thread that goes from namespace to namespace.
type worker struct {
	// handle is for space, which is where the thread last entered.
	space  ns.NetNS
	handle *netlink.Handle
}

// inParallel does the jobs from zero up to count, until one fails.
func inParallel(ctx context.Context, count int, job func(w *worker, index int) error) error {
	workers, ctx := errgroup.WithContext(ctx)
	var taken atomic.Int64
	for range min(count, runtime.GOMAXPROCS(0), mostWorkers) {
		workers.Go(func() error {
			return asWorker(func(w *worker) error {
				for ctx.Err() == nil {
					index := int(taken.Add(1)) - 1
					if index >= count {
						return nil
					}
					if err := job(w, index); err != nil {
						return err
					}
				}
				return ctx.Err()
			})
		})
	}
	return workers.Wait()
}

// asWorker lends f a thread, which is back in its own namespace afterwards.
func asWorker(f func(*worker) error) error {
	home, err := ns.GetCurrentNS()
	if err != nil {
		return err
	}
	defer home.Close()
	return home.Do(func(ns.NetNS) error {
		var w worker
		defer w.leave()
		return f(&w)
	})
}

// enter moves the thread to a namespace, unless it is there.
func (w *worker) enter(space ns.NetNS) (*netlink.Handle, error) {
	if w.space == space {
		return w.handle, nil
	}
	w.leave()
	if err := space.Set(); err != nil {
		return nil, err
	}
	handle, err := netlink.NewHandle(unix.NETLINK_ROUTE)
	if err == nil {
		w.space, w.handle = space, handle
	}
	return handle, err
}

func (w *worker) leave() {
	if w.handle != nil {
		w.handle.Close()
	}
	w.space, w.handle = nil, nil
}

// inside runs f with a netlink handle, on a thread that is in the namespace.
func inside(space ns.NetNS, f func(*netlink.Handle) error) error {
	return asWorker(func(w *worker) error {
		h, err := w.enter(space)
		if err != nil {
			return err
		}
		return f(h)
	})
}
