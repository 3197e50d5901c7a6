package record

import (
	"cmp"
	"fmt"
	"slices"
	"sort"
)

// A log can make a new sentence with each line, such as by naming a new zone.
const maxAssumptions = 100

// Notes gathers what was skipped and assumed. It numbers lines through all
// files, so that one number is a place.
type Notes struct {
	Assumptions []string
	skips       []Skip
	files       []string
	// starts holds the number of lines before each file.
	starts []int
	last   int
	used   []string
}

// Skip counts the lines left out for one reason.
type Skip struct {
	Reason       string
	Lines, First int
}

// BeginFile makes Place count in the next file.
func (n *Notes) BeginFile(name string) {
	n.files, n.starts = append(n.files, name), append(n.starts, n.last)
}

// Files is how many files have been begun.
func (n *Notes) Files() int { return len(n.files) }

// Place numbers a line of the current file.
func (n *Notes) Place(line int) int {
	n.last = max(n.last, n.starts[len(n.starts)-1]+line)
	return n.starts[len(n.starts)-1] + line
}

// Locate undoes Place.
func (n *Notes) Locate(place int) (file string, line int) {
	i := sort.SearchInts(n.starts, place) - 1
	return n.files[i], place - n.starts[i]
}

// Skip counts one line.
func (n *Notes) Skip(reason string, place int) {
	for i := range n.skips {
		if s := &n.skips[i]; s.Reason == reason {
			s.Lines, s.First = s.Lines+1, min(s.First, place)
			return
		}
	}
	n.skips = append(n.skips, Skip{reason, 1, place})
}

// Skips lists the reasons, the commonest first.
func (n *Notes) Skips() []Skip {
	slices.SortFunc(n.skips, func(a, b Skip) int { return cmp.Or(b.Lines-a.Lines, a.First-b.First) })
	return n.skips
}

// Assume adds a sentence, once, if it applies.
func (n *Notes) Assume(applies bool, format string, args ...any) {
	if !applies || len(n.Assumptions) == maxAssumptions || slices.Contains(n.Assumptions, format) {
		return
	}
	if sentence := fmt.Sprintf(format, args...); !slices.Contains(n.Assumptions, sentence) {
		n.Assumptions = append(n.Assumptions, sentence)
	}
}

// Use records whether the setting behind a flag took effect in one file.
func (n *Notes) Use(flag string, used bool) {
	if used && !n.Used(flag) {
		n.used = append(n.used, flag)
	}
}

// Used reports whether it did in any.
func (n *Notes) Used(flag string) bool { return slices.Contains(n.used, flag) }
