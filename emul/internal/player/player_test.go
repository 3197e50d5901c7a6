package player

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"testbed/agents"
	"testbed/emul/internal/host"
	"testbed/internal/titles/playout"
	"testbed/traces"
	"testbed/units"
)

// A byte plays for a second.
const bitrate units.Rate = 8

func part(object int, offset, size units.Bytes) traces.Part {
	return traces.Part{Object: object, Offset: offset, Bytes: size, Bitrate: bitrate}
}

// failure is a response that brings only some bytes, after a wait that may have been announced.
type failure struct {
	bytes            units.Bytes
	after, postponed time.Duration
	err              error
}

// transcript plays a job against a server that first fails as told, and then answers at once.
// A request is written as TIME OBJECT:START-END, with a + if it continues the last.
func transcript(job Job, failures []failure) string {
	settings := &host.Settings{StartupBuffer: 2 * time.Second, MaxBuffer: 10 * time.Second, Patience: 3 * time.Second}
	var (
		p    Player
		now  time.Duration
		said []string
	)
	p.Start(now, &job, settings, []agents.Object{{ID: 0, Size: 100}, {ID: 1, Size: 100}})
	for step, wait := p.Next(now); step != End; step, wait = p.Next(now) {
		if step == Wait {
			now += wait
			continue
		}
		r := p.Request
		mark := map[bool]string{true: "+"}[r.Continues]
		said = append(said, fmt.Sprintf("%v %s%d:%d-%d", now, mark, r.Object.ID, r.Span.Start, r.Span.End))
		response := failure{bytes: r.Span.Len()}
		if len(failures) > 0 {
			response, failures = failures[0], failures[1:]
		}
		now += response.after
		p.Arrive(playout.Arrival{Start: now, End: now, Bytes: response.bytes})
		if err := p.Downloaded(now, response.postponed, response.err); err != nil {
			said = append(said, err.Error())
			break
		}
	}
	return strings.Join(said, ", ")
}

func TestTranscripts(t *testing.T) {
	refused := errors.New("refused")
	short := Job{Parts: []traces.Part{part(0, 0, 8)}}
	for name, c := range map[string]struct {
		job      Job
		failures []failure
		want     string
	}{
		"the buffer is filled whenever half has played": {
			Job{Parts: []traces.Part{part(0, 0, 22)}}, nil, "0s 0:0-10, 5s +0:10-15, 10s +0:15-20, 15s +0:20-22",
		},
		"a seek or another object does not continue": {
			Job{Parts: []traces.Part{part(0, 0, 4), part(0, 50, 3), part(1, 53, 6)}}, nil,
			"0s 0:0-4, 0s 0:50-53, 0s 1:53-56, 5s +1:56-59",
		},
		"a resumed viewing plays its buffer down first": {
			Job{Parts: []traces.Part{part(1, 40, 4)}, Resumed: true, Ahead: 8 * time.Second}, nil, "3s +1:40-44",
		},
		"a retry goes on from the last byte": {short, []failure{{bytes: 3, err: refused}}, "0s 0:0-8, 1s +0:3-8"},
		"retries end with the patience": {
			short, []failure{{err: refused}, {err: refused}, {err: refused}, {err: refused}},
			"0s 0:0-8, 1s +0:0-8, 2s +0:0-8, 3s +0:0-8, gave up after 3s without progress: refused",
		},
		"progress renews the patience": {
			short, []failure{{bytes: 1, after: time.Minute, err: refused}}, "0s 0:0-8, 1m1s +0:1-8",
		},
		"a postponement is not held against the server": {
			short, []failure{{after: 9 * time.Second, postponed: 8 * time.Second, err: refused}},
			"0s 0:0-8, 10s +0:0-8",
		},
		"silence is not retried": {
			short, []failure{{err: host.ErrSilent}},
			"0s 0:0-8, gave up after 3s without progress: nothing arrived in time",
		},
		"nor are wrong bytes": {short, []failure{{bytes: 2, err: ErrWrongBytes}}, "0s 0:0-8, wrong bytes"},
	} {
		if got := transcript(c.job, c.failures); got != c.want {
			t.Errorf("%s:\ngot  %s\nwant %s", name, got, c.want)
		}
	}
}
