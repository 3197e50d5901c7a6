package child

import (
	"os"
	"strconv"
	"time"

	"golang.org/x/sys/unix"
)

// Urgency is how soon a process needs the CPU when it wakes.
type Urgency int

// RealTime comes before Prompt, and that before whatever else the host runs.
const (
	Prompt Urgency = iota
	RealTime
)

// Hurry asks the scheduler to wake this process on time. Root gets a higher
// priority; anybody gets a short time slice, which kernels since 6.12 serve
// first. A refusal is no error.
func Hurry(urgency Urgency) (undo func()) {
	usual, err := unix.SchedGetAttr(0, 0)
	// A process that was started with chrt has more than this would give it.
	if err != nil || usual.Priority > 0 && urgency == Prompt {
		return func() {}
	}
	short := uint64(300 * time.Microsecond)
	wishes := []unix.SchedAttr{{Nice: min(usual.Nice, -10), Runtime: short}, {Nice: usual.Nice, Runtime: short}}
	if urgency == RealTime {
		wishes[0] = unix.SchedAttr{Policy: unix.SCHED_RR, Priority: usual.Priority + 1}
		wishes[1].Runtime = short / 3
	}
	schedule(wishes...)
	return func() { schedule(*usual) }
}

// schedule gives every thread the first wish that is granted. Later threads inherit it.
func schedule(wishes ...unix.SchedAttr) {
	threads, _ := os.ReadDir("/proc/self/task")
	for _, thread := range threads {
		id, _ := strconv.Atoi(thread.Name())
		for _, wish := range wishes {
			if unix.SchedSetAttr(id, &wish, 0) == nil {
				break
			}
		}
	}
}
