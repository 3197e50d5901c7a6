package live

import (
	"fmt"
	"io"
	"os/exec"
	"syscall"

	"testbed/internal/userfile"
)

// janitor removes the external caches' stores from the disk when the controller ends, however it ends.
// It is the one child that outlives a killed controller, and does so for as long as that takes.
type janitor struct {
	cmd *exec.Cmd
	// lifeline is its standard input, which the kernel closes if the controller dies.
	lifeline io.Closer
}

func startJanitor(run *userfile.Dir) (*janitor, error) {
	folder, err := run.File()
	if err != nil {
		return nil, err
	}
	defer folder.Close()
	// rm follows no link. It tries again since the caches, which die with the controller, may write a last file.
	const script = `read -r _; for try in 1 2 3; do rm -rf -- "$1" && break; sleep 1; done`
	cmd := exec.Command("/bin/sh", "-c", script, "testbed-janitor", storesFolder)
	cmd.Dir = fmt.Sprint("/proc/self/fd/", folder.Fd())
	cmd.Env = []string{"PATH=/usr/bin:/bin"}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	lifeline, err := cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	return &janitor{cmd, lifeline}, cmd.Start()
}

// finish returns once the stores are gone.
func (j *janitor) finish() {
	_ = j.lifeline.Close()
	_ = j.cmd.Wait()
}
