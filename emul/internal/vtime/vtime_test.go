package vtime

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

// The model is a list in the order of setting, which a stable sort puts in the order of firing.
func TestTimersFireByTimeAndThenInTheOrderOfSetting(t *testing.T) {
	type setting struct {
		timer int
		at    time.Duration
	}
	var (
		l      Loop
		timers [60]Timer
		model  []setting
		fired  setting
	)
	random := rand.New(rand.NewPCG(1, 2))
	for range 20_000 {
		i := random.IntN(len(timers))
		others := func() []setting { return slices.DeleteFunc(model, func(s setting) bool { return s.timer == i }) }
		switch random.IntN(5) {
		case 0:
			l.Cancel(&timers[i])
			model = others()
		case 1:
			slices.SortStableFunc(model, func(a, b setting) int { return cmp.Compare(a.at, b.at) })
			limit := l.Now() + time.Second
			due := len(model) > 0 && model[0].at < limit
			if l.Step(limit) != due || due && fired != model[0] {
				t.Fatalf("fired %v before %v, of %v", fired, limit, model)
			}
			if due {
				model = model[1:]
			}
		default:
			// Some times are past, many tie, and half lie beyond the horizon.
			at := l.Now() + time.Duration(random.IntN(18)-1)*horizon/8
			set := []func(*Timer, time.Duration, Handler){l.Set, l.SetTimeout}[random.IntN(2)]
			set(&timers[i], at, Func(func() { fired = setting{i, l.Now()} }))
			model = append(others(), setting{i, max(at, l.Now())})
		}
	}
}

type script struct {
	Loop
	group Group
	said  []string
}

func (s *script) say(what string) { s.said = append(s.said, fmt.Sprint(s.Now(), " ", what)) }
func (s *script) task(f func())   { s.Go(&s.group, Func(f)) }

func (s *script) expect(t *testing.T, want string) {
	t.Helper()
	s.Run(func() bool { return s.Step(time.Hour) })
	s.Close()
	if got := strings.Join(s.said, ", "); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestAWakerEndsOneWait(t *testing.T) {
	var s script
	var waker Waker
	s.task(func() {
		waker = s.Waker()
		s.BlockUntil(9 * time.Second)
		s.say("woken")
		s.BlockUntil(20 * time.Second)
		s.say("slept")
	})
	s.task(func() {
		s.BlockUntil(time.Second)
		waker.Wake()
		waker.Wake()
		s.say("waking")
		s.BlockUntil(2 * time.Second)
		waker.Wake()
	})
	s.expect(t, "1s waking, 1s woken, 20s slept")
}

func TestKillUnwindsOneGroup(t *testing.T) {
	var s script
	s.task(func() {
		defer s.say("unwound")
		defer s.Block()
		s.BlockUntil(time.Second)
		s.say("outlived its group")
	})
	s.Go(new(Group), Func(func() {
		s.BlockUntil(2 * time.Second)
		s.say("spared")
	}))
	s.Settle()
	s.Kill(&s.group)
	s.task(func() { s.say("started in a dead group") })
	s.expect(t, "0s unwound, 2s spared")
	if s.Err != nil {
		t.Error(s.Err)
	}
}

func TestCloseUnwindsWhatIsStillBlocked(t *testing.T) {
	var s script
	s.task(func() {
		defer s.say("unwound")
		s.Block()
	})
	s.expect(t, "0s unwound")
}

func TestTasksThatNeverBlockShareOneCoroutine(t *testing.T) {
	var s script
	s.task(func() {
		s.BlockUntil(time.Second)
		s.task(func() { s.say("fourth") })
		s.say("third")
	})
	s.task(func() { s.say("first") })
	s.task(func() { s.say("second") })
	s.expect(t, "0s first, 0s second, 1s third, 1s fourth")
	if len(s.coroutines) != 2 {
		t.Errorf("%d coroutines; want one for the task that blocks, and one for the rest", len(s.coroutines))
	}
}

func TestAHandlersPanicEndsTheRunWithItsStack(t *testing.T) {
	var s script
	s.Set(new(Timer), time.Second, Func(func() { panic("bad rule") }))
	s.Set(new(Timer), 2*time.Second, Func(func() { s.say("went on") }))
	s.expect(t, "")
	if said := fmt.Sprint(s.Err); !strings.Contains(said, "bad rule") || !strings.Contains(said, "vtime_test.go") {
		t.Error(s.Err)
	}
}

func TestTheFirstPanicIsKept(t *testing.T) {
	var s script
	s.task(func() { panic("first") })
	s.task(func() { panic("second") })
	s.task(func() { s.say("ran") })
	s.expect(t, "0s ran")
	if s.Err == nil || !strings.HasPrefix(s.Err.Error(), "a task panicked at 0s: first") {
		t.Error(s.Err)
	}
}
