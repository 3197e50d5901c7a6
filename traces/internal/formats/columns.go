package formats

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"unicode"
)

// A moment is the end of a request that a line's time marks.
type moment uint8

const (
	unsaid moment = iota
	atStart
	atEnd
)

// A column is what a name means.
type column struct {
	field field
	// marks is what a time's or a duration's name says of the line's time.
	marks moment
	// withHeaders is for a count of bytes, and withPort for an address that ends in a port even if it is IPv6.
	withHeaders, withPort bool
	// rank picks among columns of one field: the lowest wins.
	rank int
	// unit is in nanoseconds, bytes or bit/s; zero if the name does not say.
	unit int64
	// name is folded, and label is how a message shows the column.
	name, label string
	// absent is a value that stands for none.
	absent string
}

const (
	mappedRank = -1
	// commonRank puts the names that any log may use after a vendor's own.
	commonRank = 100
)

// parseColumns reads names that may have notes after colons: a unit of time, start, end,
// headers, port, or a number that stands for no value.
func parseColumns(f field, list string, firstRank int) (columns []column) {
	for i, spec := range strings.Fields(list) {
		notes := strings.Split(spec, ":")
		c := column{field: f, rank: firstRank + i, name: fold(notes[0])}
		for _, note := range notes[1:] {
			switch note {
			case "start":
				c.marks = atStart
			case "end":
				c.marks = atEnd
			case "headers":
				c.withHeaders = true
			case "port":
				c.withPort = true
			case "-1", "0":
				c.absent = note
			default:
				c.unit = unitOf(f, note)
			}
		}
		columns = append(columns, c)
	}
	return columns
}

func unitOf(f field, suffix string) int64 {
	for _, s := range vocabulary[f].scales {
		if s.suffix == suffix {
			return s.factor
		}
	}
	return 0
}

var commonColumns = sync.OnceValue(func() map[string]column {
	known := map[string]column{}
	for f, words := range vocabulary {
		for _, c := range parseColumns(field(f), words.columns, commonRank) {
			known[c.name] = c
			for _, s := range words.scales {
				if _, taken := known[c.name+s.suffix]; !taken && len(c.name) > 2 {
					c.unit = s.factor
					known[c.name+s.suffix] = c
				}
			}
		}
	}
	return known
})

// fold makes "Client IP", "client_ip" and "clientIp" one name.
func fold(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

// mapping holds the columns that the user named, by field.
type mapping map[field]string

func parseMapping(columns map[string]string) (mapping, error) {
	var known []string
	fields, m := map[string]field{}, mapping{}
	for f, words := range vocabulary {
		if words.name != "" {
			known, fields[fold(words.name)] = append(known, words.name), field(f)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(columns)) {
		found := fields[fold(name)]
		if found == noField {
			return nil, fmt.Errorf("--column: %q is not a field: use one of %s", name, strings.Join(known, ", "))
		}
		for _, taken := range m {
			if fold(taken) == fold(columns[name]) {
				return nil, fmt.Errorf("--column maps %q to two fields", taken)
			}
		}
		m[found] = columns[name]
	}
	return m, nil
}

// fieldOf finds a column by its folded name, or its number from 1.
func (m mapping) fieldOf(name string, number int) field {
	for f, wanted := range m {
		position, err := strconv.Atoi(wanted)
		if err == nil && position == number && number > 0 || err != nil && name != "" && fold(wanted) == name {
			return f
		}
	}
	return noField
}

// A glossary gives names their meaning: the user's first, then the vendor's, then the common one.
type glossary struct {
	mapping
	vendor map[string]column
}

func newGlossary(m mapping, d dialect) glossary {
	g := glossary{mapping: m, vendor: map[string]column{}}
	for f, list := range d.columns {
		for _, c := range parseColumns(f, list, 0) {
			g.vendor[c.name] = c
		}
	}
	return g
}

// lookUp gives the meaning of a column, whose number counts from 1, or is 0 if it has none.
func (g glossary) lookUp(written string, number int) column {
	name := fold(written)
	c, own := g.vendor[name]
	if !own {
		c = commonColumns()[name]
	}
	f := g.fieldOf(name, number)
	_, overridden := g.mapping[c.field]
	switch {
	case f != noField:
		if c.field != f {
			c = column{field: f}
		}
		c.rank, c.name = mappedRank, name
		if c.unit == 0 {
			c.unit = suffixUnit(f, written)
		}
	case overridden, c.field == fFileSize && g.mapping[fSize] != "", c.field == fRequest && g.mapping[fObject] != "":
		return column{}
	}
	c.label = written
	return c
}

// suffixUnit reads the unit in a mapped name such as payload_kb.
func suffixUnit(f field, name string) int64 {
	words := strings.FieldsFunc(name, func(r rune) bool { return !unicode.IsLetter(r) && r != '/' })
	if len(words) < 2 {
		return 0
	}
	return unitOf(f, fold(words[len(words)-1]))
}
