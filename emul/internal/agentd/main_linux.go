package agentd

import (
	"errors"
	"fmt"
	"io"
	"os"
	"syscall"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"testbed/agents"
	"testbed/agents/abr"
	"testbed/emul/internal/host"
	"testbed/internal/clock"
	"testbed/internal/codec"
)

// Main is an agent's process. It ends on command, or when the controller has gone.
func Main() error {
	// A blocking read would keep the process's one scheduler from its tasks until the runtime noticed.
	if err := syscall.SetNonblock(syscall.Stdin, true); err != nil {
		return err
	}
	input := codec.NewDecoder(os.NewFile(uintptr(syscall.Stdin), "commands"))
	var config Config
	if err := input.Decode(&config); err != nil {
		return fmt.Errorf("reading the configuration: %w", err)
	}
	n, err := newNode(config)
	if err != nil {
		return err
	}
	n.mu.Lock()
	if err := n.start(); err != nil {
		return err
	}
	if config.Prewarm {
		n.prewarm()
	}
	// The first status says that the agent is ready. Its tasks, if it has any, wait for a command.
	holding := n.awake > 0
	n.sendStatus()
	if !holding {
		n.mu.Unlock()
	}
	for ; ; holding = false {
		var c Command
		if err := input.Decode(&c); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return fmt.Errorf("reading a command: %w", err)
		}
		if !holding {
			n.mu.Lock()
		}
		n.execute(c)
		n.release()
	}
}

func newNode(config Config) (*node, error) {
	c, err := clock.Open(os.NewFile(clockFile, "clock"))
	if err != nil {
		return nil, err
	}
	catalogue, err := mapCatalogue(os.NewFile(catalogueFile, "catalogue"))
	if err != nil {
		return nil, err
	}
	if config.Settings, err = readSettings(os.NewFile(settingsFile, "settings")); err != nil {
		return nil, err
	}
	if config.Settings.Rule, err = abr.Parse(config.Settings.ABR); err != nil {
		return nil, err
	}
	n := &node{config: config, clock: c, reports: os.NewFile(reportsFile, "reports")}
	n.Host = host.New(n, config.Settings, config.Place, catalogue)
	format := zap.NewProductionEncoderConfig()
	format.EncodeTime = zapcore.RFC3339NanoTimeEncoder
	n.log = zap.New(zapcore.NewCore(zapcore.NewJSONEncoder(format), os.Stderr, zap.InfoLevel))
	return n, nil
}

func (n *node) start() error {
	scheme, err := agents.Lookup(n.config.Settings.Scheme)
	if err != nil {
		return err
	}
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
	if n.started = true; err == nil && n.config.RunsCache() {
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

func (n *node) execute(c Command) {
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

func (n *node) exit() {
	n.log.Info("stopped", n.traceTime(), zap.Int64("received_bytes", int64(n.counters.Received)), zap.Int64("held_bytes", int64(n.Store().Used())))
	if n.port != nil {
		n.counters.MulticastDrops = n.port.Drops()
	}
	if what := firstFault.Load(); what != nil {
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
	os.Exit(0)
}
