package traces

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"testbed/internal/words"
	"testbed/traces/internal/library"
	"testbed/traces/internal/record"
)

// given applies Options.Titles, or else the manifests in a capture, and Options.Ladder to a trace that is being read.
type given struct {
	Options
	notes *record.Notes
	// library is nil without either.
	library *library.Library
	// listed holds the viewings whose titles it has.
	listed map[int]bool
	// named holds the titles that rows name, and byObject the index there of each object that does.
	named    []*library.Title
	byObject map[string]int
	// unrated counts the rows that name a title and no bit rate.
	unrated   int
	catalogue catalogue
}

func (o Options) given(ctx context.Context, notes *record.Notes) (*given, error) {
	g := &given{Options: o, notes: notes, byObject: map[string]int{}}
	if err := o.Ladder.check(); err != nil || o.Titles == "" {
		return g, err
	}
	var err error
	g.library, err = library.Open(ctx, o.Titles)
	if err == nil && o.Strict && len(g.library.Unread) > 0 {
		err = fmt.Errorf("%w (without --strict such manifests are left out)", g.library.Unread[0])
	}
	if err != nil {
		return nil, fmt.Errorf("--titles: %w", err)
	}
	return g, nil
}

// useCaptured takes a capture's manifests, unless the user gave others.
func (g *given) useCaptured(l *library.Library) error {
	if g.Titles != "" {
		return nil
	}
	if len(l.Unread) > 0 && g.Strict {
		return fmt.Errorf("%w (without --strict such manifests are left out)", l.Unread[0])
	}
	if len(l.Unread) > 0 {
		g.notes.Assume(true, "%s in the capture cannot be read (--titles gives them from files), first %v.",
			words.Count(len(l.Unread), "manifest"), l.Unread[0])
	}
	if len(l.Titles) > 0 {
		g.library = l
	}
	return nil
}

// source is what messages call the library.
func (g *given) source() string {
	if g.Titles == "" {
		return "the capture"
	}
	return "--titles"
}

func sum(durations []time.Duration) (total time.Duration) {
	for _, d := range durations {
		total += d
	}
	return total
}

func (g *given) someNames() string {
	const most = 3
	var quoted []string
	for _, t := range g.library.Titles[:min(most, len(g.library.Titles))] {
		quoted = append(quoted, strconv.Quote(t.Name))
	}
	if more := len(g.library.Titles) - most; more > 0 {
		quoted[most-1] += fmt.Sprintf(" and %d more", more)
	}
	return strings.Join(quoted, ", ")
}

func (g *given) unread() string {
	if len(g.library.Unread) == 0 {
		return ""
	}
	return fmt.Sprintf("; it leaves out %s that it cannot read, first %v",
		words.Count(len(g.library.Unread), "manifest"), g.library.Unread[0])
}

// apply gives a trace that has just been read its titles.
func (g *given) apply(t *Trace) error {
	if g.library == nil && len(g.Ladder) == 0 && len(g.catalogue.titles) == 0 {
		return nil
	}
	r := newRetitler(t)
	g.catalogue.apply(r, g.notes)
	if g.library != nil {
		if err := g.applyTitles(r); err != nil {
			return err
		}
	}
	if len(g.Ladder) > 0 {
		if err := g.applyLadder(r); err != nil {
			return err
		}
	}
	if err := r.finish(); err != nil {
		return err
	}
	return t.checkTotals()
}

func (g *given) applyTitles(r *retitler) error {
	logged := len(r.Objects)
	whole, err := g.matchLog(r)
	if err != nil {
		return err
	}
	live := 0
	for object := range logged {
		title := g.titleFor(r.Objects[object])
		if title == nil {
			continue
		}
		if _, added := whole[title]; !added {
			layout, err := title.Layout()
			if err != nil {
				return err
			}
			whole[title] = len(r.Titles)
			own := library.Copy{Title: title, Folder: title.Name + "/"}
			r.Titles = append(r.Titles, newMerger(r, own, layout).title())
			if title.Live {
				live++
			}
		}
		r.replace(object, whole[title], standInTick*time.Duration(r.Objects[object].Size))
	}
	if len(r.Titles) == r.logged && g.Titles == "" {
		return nil
	}
	if len(r.Titles) == r.logged {
		return g.matchesNothing(r.Trace)
	}
	g.reportSources()
	say := g.notes.Assume
	say(g.unrated > 0, "%s a title and no bit rate, and so the top rung, unless a rule chooses (--abr).",
		words.CountAs(g.unrated, "row has", "rows have"))
	say(live > 0, "%s live, and is played as a recording of the segments that it lists.",
		words.CountAs(live, "manifest that a row names is", "manifests that rows name are each"))
	say(len(g.library.Unread) > 0 && g.Titles != "", "--titles%s.", strings.TrimPrefix(g.unread(), "; it"))
	return nil
}

func (g *given) matchesNothing(t *Trace) error {
	return fmt.Errorf("--titles matches nothing: the log has objects such as %q, and %s has %s, with segments "+
		"such as %q%s", t.Objects[0].Name, g.Titles, g.someNames(), g.library.Titles[0].Example(), g.unread())
}

func (g *given) reportSources() {
	s := g.library.Sources
	var sources []string
	for _, source := range []struct {
		segments int
		from     string
	}{
		{s.Files, "the files beside the manifests"},
		{s.Ranges, "the manifests' byte ranges"},
		{s.Movies, "Sabre's movie files"},
		{s.Rates, "the declared bandwidth, unless the log has them, since their files are not there"},
	} {
		if source.segments > 0 {
			sources = append(sources, words.Count(source.segments, "segment")+" from "+source.from)
		}
	}
	say := g.notes.Assume
	say(g.Titles != "", "--titles takes the sizes of %s.", strings.Join(sources, "; of "))
	say(g.Titles == "" && s.Rates > 0, "%s not fetched, and sized by the bit rate of the rendition.",
		words.CountAs(s.Rates, "segment of the capture's titles was", "segments of the capture's titles were"))
	say(g.Titles == "" && slices.ContainsFunc(g.library.Titles, (*library.Title).Alone),
		"A playlist that no master in the capture lists has the mean rate of its segments.")
	say(s.Cut > 0, "%s one file with no index that can be read, and so cut into segments at a constant bit rate.",
		words.CountAs(s.Cut, "track is", "tracks are each"))
	say(s.Regrouped > 0, "The segments of %s are regrouped to last as long as those of the lowest rung.",
		words.Count(s.Regrouped, "track"))
	say(s.UnratedAudio > 0, "Nothing tells the bit rate of %s of audio: it is taken as %v.",
		words.Count(s.UnratedAudio, "track"), library.AudioBitrate)
}
