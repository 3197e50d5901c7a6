package agentd

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"sync"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"testbed/agents"
	"testbed/emul/internal/host"
)

func (p *process) newNode(s *slot, config Config) *node {
	config.Settings, config.Media = p.settings, p.media
	n := &node{process: p, slot: s, config: config, clock: p.clock, waits: map[*sync.Cond]int{}}
	n.life, n.endLife = context.WithCancel(context.Background())
	n.idle.node = n
	n.Host = host.New(n, config.Settings, config.Place, p.catalogue)
	format := zap.NewProductionEncoderConfig()
	format.EncodeTime = zapcore.RFC3339NanoTimeEncoder
	alive := zap.LevelEnablerFunc(func(level zapcore.Level) bool { return level >= zap.InfoLevel && !n.dead.Load() })
	n.log = zap.New(zapcore.NewCore(zapcore.NewJSONEncoder(format), s.log, alive), zap.WithFatalHook(fatalHook{n}))
	return n
}

// fatalHook makes the log's Fatal end the node, and not its process.
type fatalHook struct{ node *node }

func (h fatalHook) OnWrite(entry *zapcore.CheckedEntry, _ []zap.Field) {
	h.node.end(entry.Message)
	runtime.Goexit()
}

// obey carries out a command. It is called without the lock.
func (n *node) obey(c Command) {
	if !n.holding {
		n.mu.Lock()
	}
	n.holding = false
	defer func() {
		n.sendStatus()
		if !n.holding {
			n.mu.Unlock()
		}
	}()
	n.run(func() { n.execute(c) })
}

func (n *node) execute(c Command) {
	switch {
	case c.Start != nil:
		n.begin()
		return
	case c.Crash:
		n.end(EndedWell)
		return
	}
	n.obeyed++
	if n.cache != nil && n.obeyed == 1 {
		go n.cache.watchStore(n.config.Place.Capacity)
	}
	n.wakeDue()
	switch {
	case c.Play != nil && n.config.Player != nil:
		n.Go(func() { n.playCommand(*c.Play) })
	case c.Play != nil:
		n.Go(func() { n.play(*c.Play) })
	case c.Leave:
		n.Go(func() {
			n.Leave()
			n.exit()
		})
	case c.Stop:
		for name, value := range n.Figures() {
			n.report(Report{Figures: map[string]float64{fmt.Sprintf("%.500s", name): value}})
		}
		n.exit()
	}
}

// begin readies the node, as its first status will say. Its tasks, if it has any, wait for a command.
func (n *node) begin() {
	if err := n.start(); err != nil {
		n.log.Error("cannot start", zap.Error(err))
		n.end(err.Error())
		return
	}
	if n.config.Prewarm {
		n.prewarm()
	}
	n.holding = n.awake > 0
}

func (n *node) start() error {
	scheme, err := agents.Lookup(n.config.Settings.Scheme)
	if err != nil {
		return err
	}
	// Each node has a factory of its own, since what one keeps between calls is not guarded by any lock.
	factory, _, err := scheme.Configure(n.config.Settings.Params)
	if err == nil {
		err = n.openMedia()
	}
	if err == nil {
		err = n.Start(factory)
	}
	if err == nil && n.config.Snapshot != nil && !n.config.RunsCache() {
		err = n.Restore(*n.config.Snapshot)
	}
	n.started = true
	if err == nil && n.config.RunsCache() {
		err = n.runCache()
	} else if err == nil {
		err = errors.Join(n.serveMedia(), n.serveCalls())
	}
	if err == nil && n.config.Player != nil {
		err = n.readyPlayers()
	}
	n.config.Snapshot = nil
	me := n.Topology().Nodes[n.ID()]
	n.log.Info("started", zap.String("node", me.Name), zap.String("role", string(me.Role)),
		zap.Int64("cache_bytes", int64(n.config.Place.Capacity)), zap.Int64("held_bytes", int64(n.Store().Used())))
	return err
}

// exit ends the node in good order.
func (n *node) exit() {
	n.log.Info("stopped", n.traceTime(),
		zap.Int64("received_bytes", int64(n.counters.Received)), zap.Int64("held_bytes", int64(n.Store().Used())))
	if n.port != nil {
		n.counters.MulticastDrops = n.port.Drops()
	}
	if what := n.firstFault.Load(); what != nil {
		n.report(Report{Trouble: *what})
	}
	for id, counters := range n.cacheCounters {
		n.report(Report{Counters: counters, About: &id})
	}
	if n.cache != nil {
		n.report(Report{RealCache: n.cache.account(n.Topology().Nodes[n.ID()].Name, n.config.Place.Capacity)})
		n.cache.stop()
	} else {
		n.report(Report{Counters: &n.counters})
	}
	n.end(EndedWell)
}

// run runs a scheme's code under the lock, unless the node has ended. A panic ends the node, and no other.
func (n *node) run(task func()) {
	defer func() {
		if cause := recover(); cause != nil && !n.dead.Load() {
			fmt.Fprintf(n.slot.log, "panic: %v\n\n%s", cause, debug.Stack())
			n.end(fmt.Sprint("panic: ", cause))
		}
	}()
	if !n.dead.Load() {
		task()
	}
}

// end ends the node as the death of a process would. From here on it reports and logs nothing, no task
// starts, and each that blocks or wakes is unwound. The caller may hold the lock.
func (n *node) end(how string) {
	if n.dead.Swap(true) {
		return
	}
	exit := Report{Node: n.ID(), Life: n.config.Life, Exit: fmt.Sprintf("%.500s", how)}
	if n.process.home == nil {
		n.process.outbox.send(exit)
		os.Exit(0)
	}
	go func() {
		// With the lock held, nothing can tell one connection that another has failed.
		n.mu.Lock()
		defer n.mu.Unlock()
		n.endLife()
		n.sockets.close()
		n.slot.node.CompareAndSwap(n, nil)
		n.process.outbox.send(exit)
		for len(n.sleepers) > 0 {
			n.sleepers[0].Wake()
		}
		for condition := range n.waits {
			condition.Broadcast()
		}
		if n.disk != nil {
			_ = n.disk.file.Close()
		}
		if n.port != nil {
			go n.port.Close()
		}
	}()
}

// unwindIfDead ends the calling goroutine, with the lock held, if its node has ended.
// So whoever may block gives the lock up in a deferred call. A scheme cannot recover from this.
func (n *node) unwindIfDead() {
	if n.dead.Load() {
		runtime.Goexit()
	}
}
