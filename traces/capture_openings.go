package traces

import (
	"net/netip"
	"slices"
	"time"
	"unique"

	"testbed/internal/titles/captured"
	"testbed/traces/internal/library"
)

// startUp is how long a player may take from a manifest to its first segments.
// After a longer wait the manifest was only loaded ahead, and the viewer had not asked to play.
const startUp = 10 * time.Second

// earlyRefreshes marks the requests for a live manifest that come while a player starts up, as ffmpeg's do for each
// track. In a log, which does not say that the stream is live, each would seem to open it anew.
func (c *capture) earlyRefreshes() map[int]bool {
	live := map[string]bool{}
	for _, title := range c.library.Titles {
		// A master playlist is not refreshed.
		if openers, playlists := title.Manifests(); title.Live && len(playlists) == 0 {
			live[openers[0]] = true
		}
	}
	type fetcher struct {
		party unique.Handle[captured.Party]
		file  string
	}
	opened, latest, early := map[fetcher]int64{}, map[fetcher]int64{}, map[int]bool{}
	for i := range c.Requests {
		r := &c.Requests[i]
		if !r.Manifest || !live[fileOf(r)] {
			continue
		}
		key := fetcher{r.Party, fileOf(r)}
		first, known := opened[key]
		if !known || r.Began-latest[key] > int64(time.Minute) {
			opened[key] = r.Began
		} else if r.Began-first <= int64(startUp) {
			early[i] = true
		}
		latest[key] = r.Began
	}
	return early
}

// findOpenings finds the manifests that led to each viewing, since a viewer waits for those too.
func (c *capture) findOpenings(t *Trace) {
	type player struct {
		client netip.Addr
		agent  string
	}
	copies := c.library.Match(objectNames(t))
	manifests := map[player][]*captured.Request{}
	seen := make([]bool, len(c.Viewings))
	for i := range c.Requests {
		r := &c.Requests[i]
		party := r.Party.Value()
		who := player{party.Client, party.Agent}
		if r.Manifest {
			manifests[who] = append(manifests[who], r)
		} else if r.Viewing >= 0 && !seen[r.Viewing] {
			seen[r.Viewing] = true
			c.Viewings[r.Viewing].Opened = opening(copies[r.Object].Title, manifests[who], r.Began)
		}
	}
}

// opening goes back from a first segment through its title's playlists to the master, while each followed soon.
func opening(title *library.Title, manifests []*captured.Request, began int64) (opened int64) {
	const mostLookedAt = 1000
	if title == nil {
		return 0
	}
	openers, playlists := title.Manifests()
	for _, m := range slices.Backward(manifests[max(len(manifests)-mostLookedAt, 0):]) {
		if began-m.Ended > int64(startUp) {
			break
		}
		file := fileOf(m)
		if slices.Contains(openers, file) {
			return min(m.Began, began)
		}
		if at := slices.Index(playlists, file); at >= 0 {
			began = min(began, m.Began)
			opened = began
			playlists = slices.Delete(playlists, at, at+1)
		}
	}
	return opened
}
