package agentd

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"testbed/emul/internal/browser"
	"testbed/emul/internal/player"
	"testbed/internal/child"
	"testbed/internal/titles/playerlog"
)

const (
	// browserLead is how long before its viewing a browser is started, so that the viewing begins on time.
	browserLead = 10 * time.Second
	// browserStartTime is long, since many may start together on a few cores.
	browserStartTime = 2 * time.Minute
	// browserNiceness puts a browser behind the agents, whose delays would be the network's.
	browserNiceness = 10
)

// browsers is those that wait for their viewings. A node with the user's player has its process to itself,
// and its lock guards this.
var browsers struct {
	// profiles is a folder in memory that ends with the agent.
	profiles string
	waiting  map[int]*tab
}

// tab is a browser of one viewing's own, with the page in it.
type tab struct {
	*playerProxy
	page    *browser.Page
	profile string
	events  *os.File
	process *playerProcess
	// opened is closed once the page is ready, or err says why it is not.
	opened chan struct{}
	err    error
}

// readyBrowsers starts those of the first viewings before the clock, and has each of the others started in time.
func (n *node) readyBrowsers() (err error) {
	browsers.waiting = map[int]*tab{}
	browsers.profiles, err = n.mountProfiles()
	if err != nil {
		return fmt.Errorf("making a folder for the browser's profiles: %w", err)
	}
	defer n.reportStarting()()
	due := n.config.Player.Due
	for n.config.Life == 1 && len(due) > 0 && due[0].At < n.config.Born+browserLead {
		t := n.openTab(due[0].Viewing)
		<-t.opened
		if t.err != nil {
			n.report(Report{Fatal: fmt.Sprintf("%.1000v", t.err)})
			return t.err
		}
		due = due[1:]
	}
	n.Go(func() {
		for _, v := range due {
			n.Sleep(max(v.At-browserLead-n.Now(), 0))
			if v.At > n.Now() {
				t := n.openTab(v.Viewing)
				n.Go(func() { n.unlocked(func() { <-t.opened }) })
			}
		}
	})
	return nil
}

// mountProfiles covers, in the agent's own mount namespace, a folder in which nothing of the run's lies.
func (n *node) mountProfiles() (string, error) {
	own := n.config.Player
	needed := []string{n.config.Media.Dir, own.Logs, own.Browser.Script, own.Browser.Program}
	for _, folder := range []string{"/dev/shm", "/var/tmp"} {
		if !slices.ContainsFunc(needed, func(path string) bool { return strings.HasPrefix(path, folder) }) {
			return folder, unix.Mount("tmpfs", folder, "tmpfs", unix.MS_NOSUID|unix.MS_NODEV, "")
		}
	}
	return "", errors.New("the run has files in both /dev/shm and /var/tmp: move those of one")
}

// openTab returns the viewing's browser, which it starts unless that has been done.
func (n *node) openTab(viewing int) *tab {
	if t := browsers.waiting[viewing]; t != nil {
		return t
	}
	t := &tab{
		playerProxy: &playerProxy{node: n, viewing: viewing}, opened: make(chan struct{}),
		profile: filepath.Join(browsers.profiles, fmt.Sprint("viewing-", viewing)),
	}
	browsers.waiting[viewing] = t
	go func() {
		t.err = t.open()
		close(t.opened)
	}()
	return t
}

func (t *tab) open() (err error) {
	t.events, err = t.createLog(playerlog.File(t.viewing))
	if err != nil {
		return err
	}
	t.page = t.config.Player.Browser.NewPage(t.record)
	if err := t.listen(t.page); err != nil {
		return err
	}
	t.process, err = t.startProcess(t.command())
	if err != nil {
		return err
	}
	lowerPriority(t.process.group)
	select {
	case <-t.page.Ready:
		return nil
	case err := <-t.page.Done:
		return err
	case <-t.process.exited:
		return t.died()
	case <-time.After(browserStartTime):
		return fmt.Errorf("the browser showed no page in %v; its output is in %s",
			browserStartTime, t.config.Player.Logs)
	}
}

// command runs the browser as the user. Only where the user is the host's root does it go without its sandbox.
func (t *tab) command() *exec.Cmd {
	cmd := shellCommand(`mkdir "$HOME" && exec "$0" "$@"`)
	asRoot := cmd.SysProcAttr.Credential == nil && !child.InUserNamespace()
	if asRoot {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	cmd.Args = append(cmd.Args, t.config.Player.Browser.Program)
	cmd.Args = append(cmd.Args, browser.Arguments(t.url(browser.Path), t.profile, asRoot)...)
	for _, name := range []string{"HOME", "TMPDIR", "XDG_CONFIG_HOME", "XDG_CACHE_HOME", "XDG_RUNTIME_DIR"} {
		cmd.Env = append(cmd.Env, name+"="+t.profile)
	}
	return cmd
}

func lowerPriority(group int) {
	// The kernel gives 20 less the nice value.
	if own, err := unix.Getpriority(unix.PRIO_PROCESS, 0); err == nil {
		_ = unix.Setpriority(unix.PRIO_PGRP, group, 20-own+browserNiceness)
	}
}

func (t *tab) died() error {
	how := cmp.Or(t.process.err, errors.New("exit status 0"))
	return fmt.Errorf("the browser ended (%w); its output is in %s", how, t.config.Player.Logs)
}

func (t *tab) record(e playerlog.Event) {
	if name, err := url.PathUnescape(e.Path); err == nil && e.Kind == playerlog.Rung {
		e.Object, _ = t.objectAt(name)
	}
	_ = json.NewEncoder(t.events).Encode(e)
}

// play waits for the end of the viewing, or until neither the picture nor a byte has moved for the run's patience.
func (t *tab) play(job player.Job) error {
	<-t.opened
	if t.err != nil {
		return t.err
	}
	t.page.Play(t.viewingOf(job))
	var last [2]int64
	movedAt := time.Now()
	for tick := time.Tick(time.Second); time.Since(movedAt) < t.wallTimeout(0); {
		select {
		case err := <-t.page.Done:
			return err
		case <-t.process.exited:
			return t.died()
		case <-tick:
		}
		if now := [2]int64{int64(t.page.Position()), int64(t.taken())}; now != last {
			last, movedAt = now, time.Now()
		}
	}
	return fmt.Errorf("gave up after %v without progress", t.config.Settings.Patience)
}

func (t *tab) viewingOf(job player.Job) browser.Viewing {
	v, positions := browser.Viewing{Playlist: t.firstURL(job)}, job.Course.Positions
	for _, duration := range job.Title.Durations[:positions[0]] {
		v.From += duration
	}
	if int(positions[len(positions)-1]) < len(job.Title.Durations)-1 {
		v.Until = v.From + job.Course.Length(job.Title)
	}
	return v
}

// close ends the browser, and takes its profile away.
func (t *tab) close() {
	t.process.kill()
	t.stop()
	_ = t.events.Close()
	_ = os.RemoveAll(t.profile)
}
