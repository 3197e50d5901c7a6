package live

import (
	"os/exec"
	"testing"
	"time"
)

func TestWatchdogTellsASlowAgentFromAHungOne(t *testing.T) {
	for script, hangs := range map[string]bool{"exec sleep 60": true, "while :; do :; done": false} {
		cmd := exec.CommandContext(t.Context(), "sh", "-c", script)
		if err := cmd.Start(); err != nil {
			t.Fatal(err)
		}
		a := &agent{process: &process{Process: cmd.Process}, running: true, ready: true}
		// The checks come so fast that they stand for minutes, in which the busy one gets next to no CPU.
		for check := 0; check < 300 && !killIfHung([]*agent{a}); check++ {
			time.Sleep(time.Millisecond)
		}
		if a.hung != hangs {
			t.Errorf("%q was taken for hung: %v", script, a.hung)
		}
		// One that has computed for the whole limit hangs too.
		a.watchdog.cpuAtFirst = -hangTime - clockTick
		if killIfHung([]*agent{a}); !a.hung {
			t.Errorf("%q may compute for ever", script)
		}
		_ = cmd.Wait()
	}
}
