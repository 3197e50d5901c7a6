package assemble

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"testbed/traces/internal/bulk"
	"testbed/traces/internal/names"
	"testbed/units"
)

// NoObject is a hole in a Rendition.
const NoObject = -1

// Title is traces.Title with the Log's numbers. Its name may be another's too.
type Title struct {
	Name              string
	Renditions, Audio []Rendition
	Durations         []time.Duration
	Live              bool
	Began             time.Duration
}

// Rendition is traces.Rendition.
type Rendition struct {
	Name    string
	Bitrate units.Rate
	Init    int
	Objects []int
	Offsets []units.Bytes
}

// video is a title in the making.
type video struct {
	Title
	// objects is in order of first request, and viewings holds the first request of each.
	objects, viewings []uint32
	// longName serves if Name turns out to be another's too.
	longName string
	rungs    []*rung
	// seats is set while the video is being laid out in segments.
	seats     []seat
	positions int
	// listed says that a table gives the place of every object.
	listed bool
	// segmented says that it is all segments. placed has the positions of those with no number.
	segmented bool
	placed    map[uint32]int64
}

// findVideos draws from the requests all but the parts, so that they can be freed as those are made.
func (l *Log) findVideos() {
	l.zero = l.timeZero()
	if l.dated {
		l.Epoch = time.Unix(0, int64(l.zero)).UTC()
	}
	l.findListedSegments()
	gather := func() { l.videos = l.gatherVideos() }
	bulk.Together(gather, l.warnOfTokens, l.compareHosts, l.tallyVerdicts)
	bulk.Each(len(l.videos), blockOf(len(l.videos), 4*len(l.asked)), func(i int) { l.study(l.videos[i]) })
}

// study names a video, and sees what its viewings show of it.
func (l *Log) study(v *video) {
	l.preloadVideo(v)
	l.nameVideo(v)
	files, numbered, unnumbered := 0, 0, 0
	v.listed = true
	for _, index := range v.objects {
		o := l.objects.At(index)
		v.listed = v.listed && o.isPlaced()
		switch {
		case o.segment == nil:
			files++
		case o.segment.init:
		case o.segment.number == names.Unnumbered:
			unnumbered++
		default:
			numbered++
		}
	}
	v.segmented = files == 0 && numbered+unnumbered > 0
	v.Live = v.segmented && l.isLive(v)
	if v.segmented && !v.listed && unnumbered > 0 {
		v.placed = l.placeUnnumbered(v)
	}
}

func (l *Log) finishTitles() {
	videos := l.videos
	l.spareHoles = spareHoles + holesPerObject*int64(l.objects.Len())
	l.layOutAll(videos)
	uses := map[string]int{}
	for _, v := range videos {
		uses[v.Name]++
	}
	l.settleRates(videos)
	for _, v := range videos {
		if uses[v.Name] > 1 {
			v.Name = v.longName
		}
		l.findBeginning(v)
		v.fillLadder()
		l.Titles = append(l.Titles, v.Title)
	}
}

// gatherVideos puts objects together that share a viewing, a track, or a sign of their title.
func (l *Log) gatherVideos() (videos []*video) {
	// notable marks the objects of which there is more to say than that they are files.
	sets, notable := l.sets, l.shared
	holders := map[titleSign]uint32{}
	lone := l.loneManifests()
	for i := range l.objects.Len() {
		o := l.objects.At(i)
		if !o.played {
			continue
		}
		notable[i] = notable[i] || o.segment != nil || o.told != nil || o.rare().live != nil || o.rare().opener != 0
		for _, sign := range l.signsOf(o, lone) {
			holders[sign] = cmp.Or(holders[sign], i+1)
			sets.Join(int(holders[sign]-1), int(i))
		}
		if o.segment != nil && !o.isListed() {
			o.segment.member = cmp.Or(o.segment.member, i+1)
			sets.Join(int(o.segment.member-1), int(i))
		}
	}
	// videoOf numbers the videos from 1, by their leaders.
	videoOf := bulk.Make[uint32](len(notable))
	defer bulk.Release(videoOf)
	count := 0
	asked := slices.DeleteFunc(l.asked, func(object uint32) bool { return !notable[object] })
	for _, object := range asked {
		leader := sets.Leader(int(object))
		if videoOf[leader] == 0 {
			count++
			videoOf[leader] = uint32(count)
		}
		videoOf[object] = videoOf[leader]
	}
	objects := dealOut(asked, count, func(object uint32) int { return int(videoOf[object]) - 1 })
	viewings := dealOut(l.firsts, count, func(first uint32) int {
		if object := l.requests.At(first).object; notable[object] {
			return int(videoOf[object]) - 1
		}
		return -1
	})
	for i := range count {
		videos = append(videos, &video{objects: objects.pile(i), viewings: viewings.pile(i)})
	}
	return videos
}

// A titleSign is the same for some objects of one title, and for none of another.
type titleSign struct {
	told, name, family string
	opener             uint32
	manifest           int32
}

// signsOf asks only the first segment of a track, since the rest go with it.
func (l *Log) signsOf(o *object, lone map[uint32]bool) (signs []titleSign) {
	if o.isListed() {
		return []titleSign{{told: o.told.title}}
	}
	if entry := o.entry(); entry != nil {
		return []titleSign{{manifest: entry.Title}}
	}
	id := l.contentID(o)
	if id != "" {
		return []titleSign{{told: id}}
	}
	if o.segment == nil && o.rare().opener != 0 {
		return []titleSign{{opener: o.rare().opener}}
	}
	if o.segment == nil || o.segment.member != 0 {
		return nil
	}
	t := o.segment.track
	signs = append(signs, titleSign{name: strings.ToLower(t.Title)})
	if t.opener != 0 {
		signs = append(signs, titleSign{family: t.Family, opener: t.opener})
	}
	if lone[t.opener] && isNear(names.Folder(l.objects.At(t.opener-1).name), t.folder) {
		signs = append(signs, titleSign{opener: t.opener})
	}
	return signs
}

// isNear reports whether a manifest's folder is so little above a track's that it is the video's own.
func isNear(manifest, track string) bool {
	return strings.Count(manifest, "/") > 1 && strings.Count(track, "/")-strings.Count(manifest, "/") <= 2
}

// loneManifests holds, plus 1, those with no other in their folder. All that such a one opens is one video.
func (l *Log) loneManifests() map[uint32]bool {
	byFolder, lone := map[string]uint32{}, map[uint32]bool{}
	for i := range l.objects.Len() {
		o := l.objects.At(i)
		if o.kind != names.Manifest {
			continue
		}
		folder := names.Folder(o.name)
		other := byFolder[folder]
		byFolder[folder], lone[i+1] = i+1, other == 0
		delete(lone, other)
	}
	return lone
}

func (l *Log) nameVideo(v *video) {
	var long, short []string
	var last *track
	for _, index := range v.objects {
		o := l.objects.At(index)
		told := l.contentID(o)
		if o.isListed() {
			told = o.told.title
		}
		switch {
		case told != "":
			v.Name, v.longName = told, told
			return
		case o.segment == nil:
			name := l.shown(o, o.name)
			long, short = append(long, name), append(short, name)
		case o.segment.track != last && (!o.segment.init || len(v.objects) == 1):
			last = o.segment.track
			name, brief := l.shown(o, last.Title), l.shown(o, last.Short)
			if len(long) == 0 || name != long[len(long)-1] || brief != short[len(short)-1] {
				long, short = append(long, name), append(short, brief)
			}
		}
	}
	if len(long) == 0 {
		o := l.objects.At(v.objects[0])
		long, short = []string{l.shown(o, o.segment.Title)}, []string{l.shown(o, o.segment.Short)}
	}
	v.Name, v.longName = cmp.Or(names.Shared(short), short[0]), long[0]
	if shared := names.Shared(long); shared != "" && shared != v.Name {
		v.longName = shared
	}
}

// shown leaves out a host that all objects share.
func (l *Log) shown(o *object, name string) string {
	if l.counts.severalHosts {
		return name
	}
	return cmp.Or(strings.TrimPrefix(name, o.name[:o.hostLength]), "/")
}

// fillLadder sorts the rungs into picture and sound, and names them apart.
func (v *video) fillLadder() {
	slices.SortStableFunc(v.rungs, func(a, b *rung) int {
		return cmp.Or(cmp.Compare(a.Bitrate, b.Bitrate), cmp.Compare(a.Name, b.Name))
	})
	hasPicture := slices.ContainsFunc(v.rungs, func(r *rung) bool { return !r.audio })
	var given names.Distinct
	for _, r := range v.rungs {
		if r.Name == "" && len(v.rungs) > 1 {
			r.Name = "main"
		}
		r.Name = given.Name(r.Name)
		if r.audio && hasPicture {
			v.Audio = append(v.Audio, r.Rendition)
		} else {
			v.Renditions = append(v.Renditions, r.Rendition)
		}
	}
}
