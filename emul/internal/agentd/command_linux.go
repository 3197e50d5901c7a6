package agentd

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"syscall"

	"testbed/emul/internal/external"
	"testbed/emul/internal/player"
	"testbed/internal/userfile"
)

// readyPlayers prepares a node for the user's player, before the clock starts.
func (n *node) readyPlayers() error {
	err := mountOwnProc()
	if err != nil || n.config.Player.Browser == nil {
		return err
	}
	return n.readyBrowsers()
}

// playCommand runs the user's player for a viewing. The node stays busy meanwhile, so the clock does not jump.
func (n *node) playCommand(job player.Job) {
	proxy := &playerProxy{node: n, viewing: job.Viewing}
	play, end := proxy.runCommand, proxy.stop
	if n.config.Player.Browser != nil {
		t := n.openTab(job.Viewing)
		delete(browsers.waiting, job.Viewing)
		proxy, play, end = t.playerProxy, t.play, t.close
	}
	var err error
	n.unlocked(func() {
		err = play(job)
		end()
	})
	err = errors.Join(proxy.wrong, err)
	if err == nil && proxy.fetched == 0 {
		err = errors.New("the player fetched nothing")
	}
	n.reportEnding(Ending{Viewing: job.Viewing, Fetched: proxy.fetched}, proxy.fetched, err)
}

func (d *playerProxy) runCommand(job player.Job) error {
	if err := d.listen(nil); err != nil {
		return err
	}
	command, err := external.PlayerCommand(d.config.Player.Command, d.firstURL(job), d.viewing)
	if err != nil {
		return err
	}
	process, err := d.startProcess(shellCommand(command))
	if err != nil {
		return err
	}
	defer process.kill()
	<-process.exited
	if process.err != nil {
		return fmt.Errorf("the player failed (%w); its output is in %s", process.err, d.config.Player.Logs)
	}
	return nil
}

// playerProcess is a player's program, in a process group of its own.
type playerProcess struct {
	group int
	// exited is closed once err has the outcome.
	exited chan struct{}
	err    error
}

func (d *playerProxy) startProcess(cmd *exec.Cmd) (*playerProcess, error) {
	output, err := d.createLog(fmt.Sprint(d.viewing, ".log"))
	if err != nil {
		return nil, err
	}
	defer output.Close()
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr.Setpgid = output, output, true
	if err := cmd.Start(); err != nil {
		return nil, fmt.Errorf("starting the player: %w", err)
	}
	p := &playerProcess{group: cmd.Process.Pid, exited: make(chan struct{})}
	go func() {
		p.err = cmd.Wait()
		close(p.exited)
	}()
	return p, nil
}

// kill ends the program and its children, if it was started.
func (p *playerProcess) kill() {
	if p == nil {
		return
	}
	_ = syscall.Kill(-p.group, syscall.SIGKILL)
	<-p.exited
	// The agent is the first process of its namespace, so the orphans are its to reap.
	for {
		_, err := syscall.Wait4(-p.group, nil, 0, nil)
		if err != nil && !errors.Is(err, syscall.EINTR) {
			return
		}
	}
}

func (d *playerProxy) createLog(name string) (*os.File, error) {
	logs, err := userfile.OpenDir(d.config.Player.Logs)
	if err != nil {
		return nil, err
	}
	defer logs.Close()
	return logs.Create(name)
}
