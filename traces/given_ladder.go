package traces

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"testbed/internal/words"
	"testbed/traces/internal/library"
	"testbed/traces/internal/manifest"
	"testbed/traces/internal/record"
	"testbed/units"
)

const (
	mostRungs = 100
	// mostLadderSegments bounds the objects that Options.Ladder makes. Each takes about 200 bytes.
	mostLadderSegments = 10_000_000
)

// Ladder is the bit rates of a title's rungs, in any order.
type Ladder []units.Rate

// UnmarshalText reads rates separated by commas. A rate may be written as encoders take it: "800k,2M,5mbit".
func (l *Ladder) UnmarshalText(text []byte) error {
	*l = nil
	for item := range strings.SplitSeq(string(text), ",") {
		rate, err := units.ParseRate(item)
		if err != nil {
			rate, err = units.ParseRate(strings.TrimSpace(item) + "bit")
		}
		if err != nil {
			return fmt.Errorf("%q is not a bit rate: write a ladder such as 800k,2M,5M", item)
		}
		*l = append(*l, rate)
	}
	return nil
}

// UnmarshalYAML reads a list of rates, or the text that UnmarshalText does.
func (l *Ladder) UnmarshalYAML(decode func(any) error) error {
	var text string
	if decode(&text) == nil {
		return l.UnmarshalText([]byte(text))
	}
	var items []string
	if err := decode(&items); err != nil || len(items) == 0 {
		return err
	}
	return l.UnmarshalText([]byte(strings.Join(items, ",")))
}

func (l Ladder) check() error {
	if len(l) > mostRungs {
		return fmt.Errorf("--ladder has over %d rungs, which is the limit", mostRungs)
	}
	for i, rate := range l {
		switch {
		case rate <= 0 || rate > record.MaxRate:
			return errors.New("--ladder's rates must be above zero and at most 1000gbit")
		case rate < 10*units.Kbit:
			return fmt.Errorf("--ladder has %v, since a bare number is in bit/s: write one such as 800k,2M,5M", rate)
		case slices.Contains(l[:i], rate):
			return fmt.Errorf("--ladder has %v twice, and the rungs of a ladder must differ", rate)
		}
	}
	return nil
}

// applyLadder replaces each plain file with a title of its playing time.
func (g *given) applyLadder(r *retitler) error {
	ladder := slices.Sorted(slices.Values(g.Ladder))
	each := cmp.Or(g.SegmentDuration, library.CutDuration)
	var files []Title
	segments := 0.0
	for _, title := range r.Titles[:r.logged] {
		plain := len(title.Renditions) == 1 && len(title.Audio) == 0 && len(title.Durations) == 0
		if plain && !r.isReplaced(title.Renditions[0].Objects[0]) {
			files = append(files, title)
			segments += float64(len(ladder)) * (1 + float64(r.fileLength(title))/float64(each))
		}
	}
	if segments > mostLadderSegments {
		return fmt.Errorf("--ladder would make %.0f million segments, and the limit is 10: "+
			"raise --segment-duration, or give fewer rungs or a part of the log", segments/1e6)
	}
	for _, file := range files {
		length := r.fileLength(file)
		title := Title{Name: file.Name, Durations: library.Cut(length, each), Live: file.Live, Began: file.Began}
		for _, rate := range ladder {
			title.Renditions = append(title.Renditions, r.addRung(&title, rate))
		}
		r.Titles = append(r.Titles, title)
		r.replace(file.Renditions[0].Objects[0], len(r.Titles)-1, length)
	}

	say := g.notes.Assume
	say(len(files) == 0, "--ladder has no effect: the log has no plain files, and other titles keep their own ladders.")
	if len(files) == 0 {
		return nil
	}
	g.notes.Assumptions = slices.DeleteFunc(g.notes.Assumptions, func(sentence string) bool {
		return strings.HasPrefix(sentence, "--segment-duration has no effect")
	})
	say(true, "--ladder cuts %s into segments of %v (--segment-duration), each of just its rung's rate. "+
		"Unless a rule chooses (--abr), a viewing plays the rung nearest its logged rate.",
		words.Count(len(files), "file"), each)
	say(len(files) < r.logged, "--ladder has no effect on titles that have segments or renditions already.")
	return nil
}

// fileLength is the playing time of a title that is one file.
func (t *Trace) fileLength(file Title) time.Duration {
	r := file.Renditions[0]
	seconds := 8 * float64(t.Objects[r.Objects[0]].Size) / float64(r.Bitrate)
	return max(time.Duration(min(seconds, longestTrace.Seconds())*float64(time.Second)).Round(time.Microsecond),
		time.Microsecond)
}

// addRung adds the segments of a rendition of constant rate.
func (t *Trace) addRung(title *Title, rate units.Rate) Rendition {
	r := Rendition{Name: manifest.RateName(rate), Bitrate: rate, Init: NoObject}
	prefix := title.Name + "/" + r.Name + "/seg"
	for position, duration := range title.Durations {
		size := library.Size(float64(rate) * duration.Seconds() / 8)
		r.Objects = append(r.Objects, len(t.Objects))
		t.Objects = append(t.Objects, Object{prefix + strconv.Itoa(position) + ".ts", size, rate})
	}
	return r
}
