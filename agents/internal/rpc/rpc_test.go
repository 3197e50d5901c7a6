package rpc

import (
	"cmp"
	"errors"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"testbed/agents"
	"testbed/netns/topo"
)

// node runs one task at a time, on synctest's clock. Node i answers its calls after i seconds.
type node struct {
	agents.Node
	mu    sync.Mutex
	tasks sync.WaitGroup
	born  time.Time
}

func onNode(t *testing.T, task func(*testing.T, *node)) {
	synctest.Test(t, func(t *testing.T) {
		n := &node{born: time.Now()}
		n.Go(func() { task(t, n) })
		n.tasks.Wait()
	})
}

func (n *node) Now() time.Duration       { return time.Since(n.born) }
func (n *node) NewSignal() agents.Signal { return &signal{n, make(chan struct{})} }
func (n *node) Sleep(d time.Duration)    { n.NewSignal().Wait(d) }

func (n *node) Go(task func()) {
	n.tasks.Go(func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		task()
	})
}

var errRefused = errors.New("refused")

func (n *node) Call(to topo.NodeID, _ string, message []byte) ([]byte, error) {
	if to == 0 {
		return nil, errRefused
	}
	n.Sleep(time.Duration(to) * time.Second)
	return message, nil
}

type signal struct {
	node     *node
	notified chan struct{}
}

func (s *signal) Notify() {
	close(s.notified)
	s.notified = make(chan struct{})
}

func (s *signal) Wait(timeout time.Duration) bool {
	notified := s.notified
	s.node.mu.Unlock()
	defer s.node.mu.Lock()
	select {
	case <-notified:
		return true
	case <-time.After(cmp.Or(timeout, time.Hour)):
		return false
	}
}

func TestWorkCarriesOnBeyondItsLimit(t *testing.T) {
	onNode(t, func(t *testing.T, n *node) {
		var done bool
		inTime := Within(n, time.Second, func() {
			n.Sleep(2 * time.Second)
			done = true
		})
		gaveUp := n.Now()
		n.Sleep(time.Minute)
		if inTime || gaveUp != time.Second || !done {
			t.Errorf("in time: %v, after %v; done: %v", inTime, gaveUp, done)
		}
	})
}

func TestEachTakesAsLongAsTheSlowest(t *testing.T) {
	onNode(t, func(t *testing.T, n *node) {
		var ended []int
		work := func(i int, d time.Duration) {
			n.Sleep(d)
			ended = append(ended, i)
		}
		Each(n, nil, work)
		Each(n, []time.Duration{3, 1, 2}, work)
		if n.Now() != 3 || !slices.Equal(ended, []int{1, 2, 0}) {
			t.Errorf("%v after %v", ended, n.Now())
		}
	})
}

func TestOnlySilenceTripsABreaker(t *testing.T) {
	const echo agents.Method[int, int] = "echo"
	onNode(t, func(t *testing.T, n *node) {
		b := NewBreaker(n)
		for i, c := range []struct {
			to   topo.NodeID
			took time.Duration
			err  error
		}{
			{0, 0, errRefused}, {0, 0, errRefused}, {9, Timeout, errSilent}, {9, 0, errSilent},
			{2, 2 * time.Second, nil},
		} {
			began := n.Now()
			reply, err := Try(b, echo, c.to, 7)
			if !errors.Is(err, c.err) || (reply == 7) != (err == nil) || n.Now()-began != c.took {
				t.Errorf("call %d gave %d and %v after %v", i, reply, err, n.Now()-began)
			}
		}
		n.Sleep(Timeout + coolDown - n.Now() - 1)
		before := b.Tripped(9)
		n.Sleep(1)
		if !before || b.Tripped(9) {
			t.Errorf("the breaker did not close after %v", coolDown)
		}
	})
}
