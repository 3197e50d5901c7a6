package traces_test

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"testbed/traces"
)

// checkTitles holds a trace's titles to what their types promise.
func checkTitles(t failer, trace *traces.Trace) {
	t.Helper()
	owners, named := map[int]int{}, map[string]bool{}
	for i, title := range trace.Titles {
		byRate := func(a, b traces.Rendition) int { return cmp.Compare(a.Bitrate, b.Bitrate) }
		if named[title.Name] || len(title.Renditions) == 0 || !slices.IsSortedFunc(title.Renditions, byRate) {
			t.Fatalf("title %d has another's name, or no ladder: %+v", i, title)
		}
		if len(title.Durations) > 0 && slices.Min(title.Durations) <= 0 || !title.Live && title.Began != 0 {
			t.Fatalf("title %d has wrong times: %+v", i, title)
		}
		named[title.Name] = true
		for _, r := range slices.Concat(title.Renditions, title.Audio) {
			if len(r.Objects) != max(len(title.Durations), 1) || r.Bitrate <= 0 {
				t.Fatalf("%s has %d durations, and %+v", title.Name, len(title.Durations), r)
			}
			for _, object := range append([]int{r.Init}, r.Objects...) {
				if _, owned := owners[object]; owned {
					t.Fatalf("%s has two places", trace.Objects[object].Name)
				}
				if object != traces.NoObject {
					owners[object] = i
				}
			}
		}
	}
	titles := 0
	for i, v := range trace.Viewings {
		for _, p := range v.Parts {
			if owner, owned := owners[p.Object]; !owned || owner != v.Title || v.Title > titles {
				t.Fatalf("viewing %d is of title %d, and plays %s:\n%s", i, v.Title, trace.Objects[p.Object].Name, shownTitles(trace))
			}
		}
		titles = max(titles, v.Title+1)
	}
	if titles != len(trace.Titles) || len(owners) != len(trace.Objects) {
		t.Fatalf("%d of %d titles are viewed, with %d of %d objects", titles, len(trace.Titles), len(owners), len(trace.Objects))
	}
}

// shownTitles spells out all that the trace's objects show of its titles.
func shownTitles(trace *traces.Trace) string {
	var b strings.Builder
	for _, title := range trace.Titles {
		fmt.Fprintf(&b, "%q %t %v\n", title.Name, title.Live, title.Began)
		var lines []string
		for i, r := range slices.Concat(title.Renditions, title.Audio) {
			var places []string
			for position, object := range r.Objects {
				if object != traces.NoObject && len(title.Durations) > 0 {
					places = append(places, fmt.Sprint(position, ":", object, ":", title.Durations[position]))
				} else if object != traces.NoObject {
					places = append(places, fmt.Sprint(object))
				}
			}
			if len(places) > 0 || r.Init != traces.NoObject {
				lines = append(lines, fmt.Sprintf(" %q %t %d %d %v\n", r.Name, i >= len(title.Renditions), int64(r.Bitrate), r.Init, places))
			}
		}
		slices.Sort(lines)
		b.WriteString(strings.Join(lines, ""))
	}
	return b.String()
}
