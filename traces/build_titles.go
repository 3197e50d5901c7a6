package traces

import (
	"cmp"
	"slices"

	"testbed/internal/disjoint"
	"testbed/traces/internal/bulk"
	"testbed/traces/internal/names"
)

// addTitles gives a new trace the titles that its viewings play. The known ones have the objects' old numbers.
func (b *builder) addTitles(t *Trace, known []Title) {
	const none = -1
	owners := slices.Repeat([]int32{none}, len(t.Objects))
	for i := range known {
		for object := range known[i].objects() {
			if fresh := b.objects.lookUp(object); fresh != NoObject {
				owners[fresh] = int32(i)
			}
		}
	}
	files := filesByTitle(t, owners)
	// numbers holds each title's new number plus 1: first the known ones', and then by leading object.
	numbers := make([]int32, len(known)+len(files.sets))
	var renamed []int
	if most := len(known) + len(files.renditions); most > 0 {
		t.Titles = bulk.Make[Title](most)[:0]
	}
	for i := range t.Viewings {
		v := &t.Viewings[i]
		if len(v.Parts) == 0 {
			continue
		}
		first := v.Parts[0].Object
		key := int(owners[first])
		if key == none {
			key = len(known) + files.sets.Leader(first)
		}
		if numbers[key] == 0 {
			if key < len(known) {
				t.Titles, renamed = append(t.Titles, known[key]), append(renamed, len(t.Titles))
			} else {
				t.Titles = append(t.Titles, files.title(t, key-len(known)))
			}
			numbers[key] = int32(len(t.Titles))
		}
		v.Title = int(numbers[key] - 1)
	}
	bulk.Each(len(renamed), 128, func(i int) {
		title := &t.Titles[renamed[i]]
		if !b.ownsTitles {
			title.detach()
		}
		title.renumber(b.objects.lookUp)
	})
	nameApart(t.Titles, renamed)
}

// nameApart numbers those of some titles whose names are another's too. Files have distinct names already.
func nameApart(titles []Title, some []int) {
	if len(some) == 0 {
		return
	}
	var given names.Distinct
	wanted := map[string]bool{}
	for _, i := range some {
		wanted[titles[i].Name] = true
	}
	for i := range titles {
		if _, among := slices.BinarySearch(some, i); !among && wanted[titles[i].Name] {
			given.Name(titles[i].Name)
		}
	}
	for _, i := range some {
		titles[i].Name = given.Name(titles[i].Name)
	}
}

// looseFiles are the objects that no known title has. Those that share a viewing are one title.
type looseFiles struct {
	sets disjoint.Sets
	// others holds the rest of each leader's set.
	others map[int][]int
	// There may be millions of files, so their titles are cut from these.
	renditions []Rendition
	objects    []int
}

func filesByTitle(t *Trace, owners []int32) *looseFiles {
	loose := 0
	for _, owner := range owners {
		if owner < 0 {
			loose++
		}
	}
	if loose == 0 {
		return &looseFiles{}
	}
	f := &looseFiles{disjoint.New(len(t.Objects)), map[int][]int{}, bulk.Make[Rendition](loose), bulk.Make[int](loose)}
	for _, v := range t.Viewings {
		for _, p := range v.Parts {
			if owners[p.Object] < 0 && owners[v.Parts[0].Object] < 0 {
				f.sets.Join(v.Parts[0].Object, p.Object)
			}
		}
	}
	for object := range t.Objects {
		if leader := f.sets.Leader(object); leader != object {
			f.others[leader] = append(f.others[leader], object)
		}
	}
	return f
}

func (f *looseFiles) title(t *Trace, leader int) Title {
	f.objects[0] = leader
	f.renditions[0] = Rendition{Bitrate: t.Objects[leader].Bitrate, Init: NoObject, Objects: f.objects[:1:1]}
	title := Title{Name: t.Objects[leader].Name, Renditions: f.renditions[:1:1]}
	f.objects, f.renditions = f.objects[1:], f.renditions[1:]
	if len(f.others[leader]) == 0 {
		return title
	}
	for _, object := range f.others[leader] {
		title.Renditions = append(title.Renditions, t.fileRendition(object))
	}
	var given names.Distinct
	for i, r := range title.Renditions {
		title.Renditions[i].Name = given.Name(names.Rest(t.Objects[r.Objects[0]].Name, "/"))
	}
	slices.SortFunc(title.Renditions, func(a, b Rendition) int {
		return cmp.Or(cmp.Compare(a.Bitrate, b.Bitrate), cmp.Compare(a.Name, b.Name))
	})
	return title
}

func (t *Trace) fileRendition(object int) Rendition {
	return Rendition{Bitrate: t.Objects[object].Bitrate, Init: NoObject, Objects: []int{object}}
}

// detach makes a title share nothing with the one that it was copied from.
func (t *Title) detach() {
	t.Renditions, t.Audio, t.Durations = slices.Clone(t.Renditions), slices.Clone(t.Audio), slices.Clone(t.Durations)
	for _, renditions := range [][]Rendition{t.Renditions, t.Audio} {
		for i, r := range renditions {
			renditions[i].Objects, renditions[i].Offsets = slices.Clone(r.Objects), slices.Clone(r.Offsets)
		}
	}
}

// renumber gives a title's objects other numbers. A rendition in one file goes if its file does.
func (t *Title) renumber(fresh func(old int) int) {
	renumberAll := func(renditions []Rendition) []Rendition {
		kept := renditions[:0]
		for _, r := range renditions {
			r.Init = fresh(r.Init)
			for i, old := range r.Objects {
				r.Objects[i] = fresh(old)
			}
			isFile := len(t.Durations) == 0 || len(r.Offsets) > 0
			if !isFile || r.Init != NoObject || !slices.Contains(r.Objects, NoObject) {
				kept = append(kept, r)
			}
		}
		if len(kept) == 0 {
			return nil
		}
		return kept
	}
	t.Renditions, t.Audio = renumberAll(t.Renditions), renumberAll(t.Audio)
	if len(t.Renditions) == 0 {
		t.Renditions, t.Audio = t.Audio, nil
	}
}
