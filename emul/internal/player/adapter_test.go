package player

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"testbed/agents"
	"testbed/emul/internal/host"
	"testbed/internal/titles/adapt"
	"testbed/internal/titles/ladder"
	"testbed/internal/titles/playout"
	"testbed/traces"
	"testbed/units"
)

// film has five segments of 2 s at 1 and 4 Mbit/s, and a sound track. Each has an init segment.
type film struct {
	traces.Title
	catalogue []agents.Object
	names     []string
}

func newFilm() *film {
	f := &film{}
	add := func(name string, size units.Bytes, rung int32) int {
		f.catalogue = append(f.catalogue, agents.Object{ID: len(f.catalogue), Size: size, Title: 7, Rung: rung})
		f.names = append(f.names, name)
		return len(f.names) - 1
	}
	encode := func(name string, rate units.Rate, rung int32) traces.Rendition {
		r := traces.Rendition{Bitrate: rate, Init: add(name+"-init", 1, rung)}
		for position := range 5 {
			r.Objects = append(r.Objects, add(fmt.Sprint(name, position), rate.Bytes(2*time.Second), rung))
		}
		return r
	}
	f.Renditions = []traces.Rendition{encode("low", units.Mbit, 0), encode("high", 4*units.Mbit, 1)}
	f.Audio = []traces.Rendition{encode("sound", 80*units.Kbit, -1)}
	for range 5 {
		f.Durations = append(f.Durations, 2*time.Second)
	}
	return f
}

func (f *film) start(t *testing.T, rule string, course ladder.Course) *Player {
	spec, err := adapt.Parse(rule)
	if err != nil {
		t.Fatal(err)
	}
	settings := &host.Settings{Rule: spec, StartupBuffer: time.Second, MaxBuffer: 6 * time.Second, Patience: 3 * time.Second}
	p := new(Player)
	p.Start(0, &Job{Viewing: 3, Title: &f.Title, Course: course}, settings, f.catalogue)
	return p
}

// play fetches over a line whose rate is given for each moment, and lists the requests as TIME NAME.
func (f *film) play(p *Player, line func(time.Duration) units.Rate) string {
	const tick = 10 * time.Millisecond
	var now time.Duration
	var said []string
	for step, wait := p.Next(now); step != End; step, wait = p.Next(now) {
		if step == Wait {
			now += wait
			continue
		}
		said = append(said, fmt.Sprint(now, " ", f.names[p.Request.Object.ID]))
		var err error
		for left := p.Request.Span.Len(); left > 0 && err == nil; now += tick {
			a := playout.Arrival{Start: now, End: now + tick, Bytes: min(line(now).Bytes(tick), left)}
			p.Arrive(a)
			left -= a.Bytes
			if abandon, _ := p.Review(a.End, playout.Arrival{}); abandon {
				err = ErrAbandoned
			}
		}
		if err := p.Downloaded(now, 0, err); err != nil {
			return err.Error()
		}
	}
	return strings.Join(said, ", ")
}

func TestAdaptiveTranscripts(t *testing.T) {
	steady := func(time.Duration) units.Rate { return 20 * units.Mbit }
	collapsing := func(now time.Duration) units.Rate {
		if now < 120*time.Millisecond {
			return 20 * units.Mbit
		}
		return 2 * units.Mbit
	}
	silent := func(positions ...int32) ladder.Course {
		return ladder.Course{Positions: positions, Audio: ladder.NoAudio}
	}
	for name, c := range map[string]struct {
		rule   string
		course ladder.Course
		line   func(time.Duration) units.Rate
		live   bool
		want   string
	}{
		"it starts low, climbs, and keeps to its buffer": {
			"throughput", silent(0, 1, 2, 3, 4), steady, false,
			"0s low-init, 10ms low0, 110ms high-init, 120ms high1, 520ms high2, 2.11s high3, 4.11s high4",
		},
		"sound goes beside the picture, across a seek": {
			"throughput", ladder.Course{Positions: []int32{0, 3}}, steady, false,
			"0s sound-init, 10ms sound0, 20ms low-init, 30ms low0, 130ms sound3, 140ms high-init, 150ms high3",
		},
		"a hopeless request is given up after 500 ms": {
			"throughput", silent(0, 1), collapsing, false,
			"0s low-init, 10ms low0, 110ms high-init, 120ms high1, 620ms low1",
		},
		"unless that is turned off": {
			"throughput:abandon=false", silent(0, 1), collapsing, false, "0s low-init, 10ms low0, 110ms high-init, 120ms high1",
		},
		"a live segment is asked for once it exists, however long that is": {
			"buffer", silent(0, 1), steady, true, "5s low-init, 5.01s low0, 7s low1",
		},
	} {
		f := newFilm()
		f.Live = c.live
		for position, object := range f.Renditions[0].Objects {
			if c.live {
				f.catalogue[object].Published = time.Duration(5+2*position) * time.Second
			}
		}
		if got := f.play(f.start(t, c.rule, c.course), c.line); got != c.want {
			t.Errorf("%s:\ngot  %s\nwant %s", name, got, c.want)
		}
	}
}

func TestAdaptivePlayerResumesASegmentAfterAnError(t *testing.T) {
	f := newFilm()
	f.Renditions[0].Init = traces.NoObject
	p := f.start(t, "bola", ladder.Course{Positions: []int32{0}, Audio: ladder.NoAudio})
	p.Next(0)
	p.Arrive(playout.Arrival{Bytes: 1000})
	if err := p.Downloaded(0, 0, errors.New("reset")); err != nil {
		t.Fatal(err)
	}
	p.Next(0)
	if step, _ := p.Next(retryPause); step != Download || p.Request.Span != (agents.Span{Start: 1000, End: 250_000}) {
		t.Errorf("the step is %v, for %v", step, p.Request.Span)
	}
}

func TestCMCD(t *testing.T) {
	f := newFilm()
	f.Renditions[0].Init, f.Renditions[1].Init = traces.NoObject, traces.NoObject
	p := f.start(t, "throughput", ladder.Course{Positions: []int32{0, 1, 2}, Audio: ladder.NoAudio})
	fetch := func(from, to time.Duration) string {
		p.Next(from)
		lines := p.CMCD(from)
		p.Arrive(playout.Arrival{Start: from, End: to, Bytes: p.Request.Span.Len()})
		_ = p.Downloaded(to, 0, nil)
		return strings.ReplaceAll(lines, "\r\n", "|")
	}
	const session = `CMCD-Session: cid="7",sid="3",st=v|`
	for i, c := range []struct{ got, want string }{
		{fetch(0, 100*time.Millisecond), `CMCD-Object: br=1000,d=2000,ot=v,tb=4000|CMCD-Request: bl=0,nor="2",su|` + session},
		{
			fetch(100*time.Millisecond, 8100*time.Millisecond),
			`CMCD-Object: br=4000,d=2000,ot=v,tb=4000|CMCD-Request: bl=2000,mtp=20000,nor="9"|` + session,
		},
	} {
		if c.got != c.want {
			t.Errorf("request %d:\ngot  %s\nwant %s", i+1, c.got, c.want)
		}
	}
	if got := fetch(8100*time.Millisecond, 9*time.Second); !strings.HasSuffix(got, "CMCD-Status: bs|") {
		t.Errorf("after a stall: %s", got)
	}
}
