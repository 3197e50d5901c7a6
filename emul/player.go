package emul

import (
	"cmp"
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"testbed/emul/internal/browser"
	"testbed/emul/internal/external"
	"testbed/emul/internal/media"
	"testbed/internal/fault"
	"testbed/internal/titles/adapt"
	"testbed/internal/titles/ladder"
	"testbed/internal/words"
	"testbed/traces"
	"testbed/units"
)

// browserStartupBuffer is less than any segment: a player in a browser starts, and resumes, with the first that it has.
const browserStartupBuffer = 100 * time.Millisecond

// standInRule plays for the user's player in the simulation by which a live run is planned.
const standInRule = "dynamic"

func (s *Scenario) inBrowser() bool { return browser.Playlist(s.Player) != "" }

// checkPlayer refuses what cannot be done with a player that keeps its own time and chooses its own requests.
func (s *Scenario) checkPlayer() error {
	switch {
	case !s.inBrowser() && s.Browser+s.PlayerScript+s.PlayerConfig != "":
		return fault.Inputf("--browser, --player-script and --player-config are for --player hls.js or dash.js")
	case s.Player == "":
		return nil
	case s.Media == "":
		return fault.Inputf("--player needs real files to play: give --media DIR")
	case s.ABR != "":
		return fault.Inputf("--abr steers the built-in player, and --player takes its place: leave one out")
	case s.Speed != 0 && s.Speed != 1:
		return fault.Inputf("--player runs in real time: leave out --speed")
	case s.From > 0 || s.Budget > 0 || s.Warmup > 0 || s.LiveHomes > 0:
		return fault.Inputf("--player makes requests that cannot be foreseen: " +
			"leave out --from, --warmup, --budget and --live-homes")
	case s.inBrowser() && s.MaxBuffer > 0:
		return fault.Inputf("--max-buffer is the built-in player's: set that of %s with --player-config", s.Player)
	case s.inBrowser():
		return nil
	}
	_, err := external.PlayerCommand(s.Player, "", 0)
	return fault.Input(err)
}

// relocatePlayer passes those of the player's settings that are paths through within.
func (s *Scenario) relocatePlayer(within func(path string) string) {
	s.PlayerScript = within(s.PlayerScript)
	if strings.ContainsRune(s.Browser, filepath.Separator) {
		s.Browser = within(s.Browser)
	}
	if browser.IsFile(s.PlayerConfig) {
		s.PlayerConfig = within(s.PlayerConfig)
	}
}

// readForPlayer reads the logs of a run with the user's player, whose titles are those of the media's playlists.
func (s Scenario) readForPlayer(ctx context.Context) (*traces.Trace, error) {
	library, err := media.Scan(s.Media)
	if err != nil {
		return nil, fault.Input(err)
	}
	if !library.HasPlaylists() || !s.inBrowser() && !s.canReadAgain() {
		return traces.ReadContext(ctx, s.Traces, s.Options)
	}
	trace, err := s.readTitled(ctx, library)
	if err == nil {
		return trace, nil
	}
	// A command may be given only the folder's plain files, or playlists that we cannot follow.
	if !s.inBrowser() {
		if plain, plainErr := traces.ReadContext(ctx, s.Traces, s.Options); plainErr == nil {
			return plain, nil
		}
	}
	return nil, fault.Inputf("taking the playlists of --media for --titles: %w", err)
}

func (s Scenario) readTitled(ctx context.Context, library *media.Library) (*traces.Trace, error) {
	s.Titles = s.Media
	trace, err := traces.ReadContext(ctx, s.Traces, s.Options)
	if err != nil {
		return nil, err
	}
	// What is assumed of rungs is the built-in player's business.
	trace.Assumptions = slices.DeleteFunc(trace.Assumptions, func(a string) bool { return strings.Contains(a, "--abr") })
	trace = library.WithoutRecutSound(trace)
	_, err = library.Match(trace, false)
	return trace, err
}

// canReadAgain is false if a log is a pipe.
func (s *Scenario) canReadAgain() bool {
	return len(s.Traces) > 0 && !slices.ContainsFunc(s.Traces, func(path string) bool {
		info, err := os.Stat(path)
		return err != nil || !info.Mode().IsRegular()
	})
}

// sitting tells a viewing from the others, however its log is read.
type sitting struct {
	client string
	start  time.Duration
}

// namedObjects is what each viewing's first row names. A title does not keep that, and may have several playlists.
func (p *preparation) namedObjects(ctx context.Context) map[sitting]string {
	if !p.canReadAgain() {
		return nil
	}
	options := p.Options
	options.Titles, options.ObjectSize = "", cmp.Or(options.ObjectSize, units.GB)
	plain, err := traces.ReadContext(ctx, p.Traces, options)
	if err != nil {
		return nil
	}
	named := map[sitting]string{}
	for _, v := range plain.Viewings {
		named[sitting{plain.Clients[v.Client], v.Start}] = plain.Objects[v.Parts[0].Object].Name
	}
	return named
}

// withPlaylists has each viewing of a title in segments begin with its playlist, which is what the user's player is
// given. The rest of it is one stretch of the title, as long as all that the viewing played. Other titles lose
// their segments, so that their viewings are plain streams of bytes. The trace has an object for each file.
func (p *preparation) withPlaylists(ctx context.Context, t *traces.Trace) (*traces.Trace, error) {
	extensions := media.Playlists
	if p.inBrowser() {
		extensions = []string{browser.Playlist(p.Player)}
	}
	t.Viewings, t.Titles = slices.Clone(t.Viewings), slices.Clone(t.Titles)
	named, index, opened := p.namedObjects(ctx), ladder.NewIndex(t), map[int]bool{}
	sought, unread := 0, ""
	for i, v := range t.Viewings {
		first, playlist := t.Objects[v.Parts[0].Object].Name, 0
		course, found := index.Course(v)
		if found {
			first = t.Titles[v.Title].Name
			playlist, found = p.library.Playlist(first, named[sitting{t.Clients[v.Client], v.Start}], extensions)
			found = found && !hasHoles(&t.Titles[v.Title])
		}
		switch {
		case found:
			stretch := course.Straight(&t.Titles[v.Title])
			if !slices.Equal(stretch.Positions, course.Positions) {
				sought++
			}
			opening := traces.Part{Object: playlist, Bytes: t.Objects[playlist].Size, Bitrate: v.Parts[0].Bitrate}
			t.Viewings[i].Parts = append([]traces.Part{opening}, index.Parts(v.Title, stretch)...)
			opened[v.Title] = true
		case p.inBrowser():
			return nil, fault.Inputf("%s needs a playlist (%s), and --media has none for %q: "+
				"have the trace name one by its path in that folder", p.Player, extensions[0], first)
		case media.IsPlaylist(first):
			unread = first
		}
	}
	for i := range t.Titles {
		t.Titles[i].Live = false
		if !opened[i] {
			t.Titles[i].Durations = nil
		}
	}
	if sought > 0 {
		p.assume("The player does not seek: in %s it plays on from the first position.", words.Count(sought, "viewing"))
	}
	if unread != "" {
		p.warnf("%q is measured as one stream of bytes, since it was not read as a title: name a master playlist, "+
			"in a trace that is a file; 'testbed trace info --titles %s' says if one cannot be read", unread, p.Media)
	}
	return t, nil
}

// hasHoles reports whether a log played segments that the title's playlist does not list.
func hasHoles(t *traces.Title) bool {
	return slices.ContainsFunc(slices.Concat(t.Renditions, t.Audio), func(r traces.Rendition) bool {
		return slices.Contains(r.Objects, traces.NoObject)
	})
}

// choosePlayer completes the plan of a run whose player is not ours.
func (p *preparation) choosePlayer() (err error) {
	run := p.whole
	if p.Player != "" && slices.ContainsFunc(run.Trace.Titles, isSegmented) {
		run.Adaptive, run.Settings.ABR = true, standInRule
		run.Settings.Rule, err = adapt.Parse(standInRule)
	}
	if err != nil || !p.inBrowser() {
		return err
	}
	given := browser.Setup{Player: p.Player, Program: p.Browser, Script: p.PlayerScript, Config: p.PlayerConfig}
	run.Browser, err = given.Find()
	if err != nil {
		return fault.Input(err)
	}
	// The run's scenario records what was found.
	p.Browser, p.PlayerScript, p.PlayerConfig = run.Browser.Program, run.Browser.Script, run.Browser.Config
	p.MaxBuffer = 0
	return nil
}
