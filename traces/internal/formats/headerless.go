package formats

import (
	"errors"
	"slices"
	"strings"
	"time"

	"testbed/internal/lazy"
	"testbed/traces/internal/cell"
	"testbed/traces/internal/names"
	"testbed/traces/internal/record"
)

const (
	// formLines are looked at to tell each column's form.
	formLines = 200
	// A table with neither its vendor's separator nor tabs must have this many columns to be taken for that vendor's.
	tellingWidth       = 12
	maxHeaderlessWidth = 120
)

// What a place in the order is worth to a column. A run of listed columns that the log lacks costs gapCost.
const (
	neededWorth = 10
	narrowWorth = 5
	formWorth   = 3
	gapCost     = 1
	unknownCost = 4
	misfit      = -1000
)

// A form is what a column's values look like.
type form struct {
	fits func(value []byte) bool
	// narrow says that its values fit another form too, which is the worse guess.
	narrow bool
}

func matching(expression string) func([]byte) bool {
	pattern := lazy.Regexp(expression)
	return func(value []byte) bool { return pattern().Match(value) }
}

func isUnixTime(value []byte) bool {
	n, err := cell.ParseNumber(value, cell.MarkOf(value))
	return err == nil && n.Whole >= int64(record.FirstUnixTime/time.Second)
}

func isDate(value []byte) bool {
	stamp, err := cell.ParseStamp(value, cell.UnknownOrder)
	return err == nil && !stamp.Day.IsZero() || errors.Is(err, cell.ErrDateOrder) || cell.OrderOf(value) != ""
}

func isAddress(value []byte) bool {
	_, ok := names.Address(value)
	return ok
}

// respelled is a whole number as a spreadsheet may save it.
const respelled = `\d+[.,]0|\d{1,3}([,\pZ]\d{3})+|\d{1,3}(\.\d{3}){2,}|\d([.,]\d+)?[eE]\+?\d+`

var forms = map[string]form{
	"number":   {fits: matching(`^(-?\d+([.,]\d+)?|` + respelled + `)$`)},
	"count":    {fits: matching(`^(\d+|` + respelled + `)$`)},
	"short":    {fits: matching(`^\d{2,4}$`), narrow: true},
	"port":     {fits: matching(`^[1-6]?\d[,\pZ]?\d{3}(\.0)?$`), narrow: true},
	"flag":     {fits: matching(`^[0-2]$`), narrow: true},
	"status":   {fits: matching(`^([0-5]\d\d|0)(\.0)?$`), narrow: true},
	"epoch":    {fits: isUnixTime},
	"date":     {fits: isDate},
	"clock":    {fits: matching(`^\d\d?:\d\d:\d\d`)},
	"range":    {fits: matching(`^(bytes=)?\d*-\d*$`)},
	"address":  {fits: isAddress},
	"host":     {fits: matching(`^[\w.-]+\.[A-Za-z]+(:\d+)?$`)},
	"path":     {fits: matching(`^/`)},
	"file":     {fits: matching(`[/.]`)},
	"url":      {fits: matching(`^https?(:|%3A)`)},
	"query":    {fits: matching(`^[\w.%-]+=`)},
	"scheme":   {fits: matching(`^(?i)(http|ws|grpc)s?(/[\d.]+|\d)?$`)},
	"version":  {fits: matching(`^HTTP/[\d.]+$`), narrow: true},
	"method":   {fits: matching(`^(GET|HEAD|POST|PUT|DELETE|OPTIONS|PATCH)$`)},
	"type":     {fits: matching(`^(?i)(video|audio|text|application|image|font|binary)/`), narrow: true},
	"agent":    {fits: matching(`^[A-Za-z][^:=/]*(/|%2F|%20)`)},
	"tls":      {fits: matching(`^(TLSv|SSLv|QUIC)`)},
	"pop":      {fits: matching(`^[A-Z]{3}\d*(-\w+)?$`)},
	"country":  {fits: matching(`^[A-Z]{2}$`), narrow: true},
	"result":   {fits: matching(`^(?i)[a-z]*(hit|miss|error|redirect|response|bypass|stale|ed|ing)$`)},
	"word":     {fits: matching(`^[A-Za-z]`)},
	"event":    {fits: matching(`^[a-z-]+$`)},
	"severity": {fits: matching(`^(DEBUG|INFO|WARN|ERROR|FATAL)$`)},
	"token":    {fits: matching(`^[a-z]{1,2}$`)},
	"uuid":     {fits: matching(`^("|%22)?[\w-]{8,64}("|%22)?$`)},
	"cmcd":     {fits: matching(`^//[\d.]+@`), narrow: true},
}

// grid is the first lines of a table, by column and without the cells that hold nothing.
type grid struct {
	separator byte
	columns   [][][]byte
	// fitting remembers whether a column has a form.
	fitting []map[string]bool
}

// newGrid finds the separator that cuts most lines into the same five or more cells, if there is one.
func (r *reader) newGrid() *grid {
	sample := r.sample[:min(len(r.sample), formLines)]
	for _, separator := range separatorsByShape {
		t, byWidth, width := table{header: header{separator: separator}}, map[int][][]string{}, 0
		for _, line := range sample {
			n := 0
			if t.cut(line.Text) && t.filled() >= 5 && len(t.values) <= maxHeaderlessWidth {
				n = len(t.values)
				byWidth[n] = append(byWidth[n], t.texts())
			}
			if len(byWidth[n]) > len(byWidth[width]) {
				width = n
			}
		}
		if 2*len(byWidth[width]) >= len(sample) {
			return gridOf(separator, byWidth[width])
		}
	}
	return &grid{}
}

func gridOf(separator byte, rows [][]string) *grid {
	g := &grid{separator: separator}
	for _, cells := range rows {
		for i, value := range cells {
			if i == len(g.columns) {
				g.columns, g.fitting = append(g.columns, nil), append(g.fitting, map[string]bool{})
			}
			if value != "" && value != "-" && value != "^" { // The last is Akamai's.
				g.columns[i] = append(g.columns[i], []byte(value))
			}
		}
	}
	return g
}

// has allows a few values of another form: a line may be damaged.
func (g *grid) has(column int, name string) bool {
	fits, known := g.fitting[column][name]
	if known {
		return fits
	}
	spare := (len(g.columns[column]) + 7) / 10
	for _, value := range g.columns[column] {
		if spare >= 0 && !forms[name].fits(value) {
			spare--
		}
	}
	g.fitting[column][name] = spare >= 0
	return spare >= 0
}

// A place is one column in a vendor's order.
type place struct {
	name, form string
	field      field
}

var neededFields = []field{fTime, fClient, fStatus, fBytes, fObject}

func (g *grid) worth(column int, p place) int {
	switch {
	case p.form == "" || len(g.columns[column]) == 0:
		return 0
	case !g.has(column, p.form):
		return misfit
	case slices.Contains(neededFields, p.field):
		return neededWorth
	case forms[p.form].narrow:
		return narrowWorth
	}
	return formWorth
}

// An alignment matches a table's columns to places, keeping their order, as one aligns two sequences.
type alignment struct {
	*grid
	places []place
	// scores remembers the best that can be had from each state on.
	scores map[state]int
}

type state struct {
	column, place int
	inGap         bool
}

type move struct {
	to   state
	gain int
}

// moves gives the column this place, leaves the column unnamed, or passes over the place.
func (a *alignment) moves(s state) []move {
	unnamed := move{state{s.column + 1, s.place, s.inGap}, -unknownCost}
	if s.place == len(a.places) {
		// Vendors add columns at the end.
		return []move{{unnamed.to, 0}}
	}
	passed := move{state{s.column, s.place + 1, true}, -gapCost}
	if s.inGap {
		passed.gain = 0
	}
	return []move{{state{s.column + 1, s.place + 1, false}, a.worth(s.column, a.places[s.place])}, unnamed, passed}
}

func (a *alignment) score(s state) int {
	best, known := a.scores[s]
	if known || s.column == len(a.columns) {
		return best
	}
	best = misfit
	for _, m := range a.moves(s) {
		best = max(best, m.gain+a.score(m.to))
	}
	a.scores[s] = best
	return best
}

// follow returns a best alignment. In a tie it takes the earliest places, or the latest.
func (a *alignment) follow(latest bool) []place {
	found := make([]place, len(a.columns))
	for s := (state{}); s.column < len(a.columns); {
		moves := a.moves(s)
		if latest {
			slices.Reverse(moves)
		}
		next := moves[slices.IndexFunc(moves, func(m move) bool { return m.gain+a.score(m.to) == a.score(s) })].to
		if next.column > s.column && next.place > s.place {
			found[s.column] = a.places[s.place]
		}
		s = next
	}
	return found
}

// name finds the columns in a vendor's order. A column that could have two meanings gets no name.
// The score is zero if the table is not the vendor's.
func (g *grid) name(d dialect) (header []string, score int) {
	if g.separator != d.separator && g.separator != '\t' && len(g.columns) < tellingWidth {
		return nil, 0
	}
	a, words := alignment{grid: g, scores: map[state]int{}}, newGlossary(nil, d)
	for spec := range strings.FieldsSeq(d.order) {
		name, shape, _ := strings.Cut(spec, ":")
		a.places = append(a.places, place{name, shape, words.lookUp(name, 0).field})
	}
	missing := slices.Clone(neededFields)
	if d.mode == streamEvents {
		missing = []field{fTime, fEvent, fBytes, fObject}
	}
	if a.places[0].field == fDate {
		missing = append(missing, fDate)
	}
	earliest, latest := a.follow(false), a.follow(true)
	header = make([]string, len(g.columns))
	for i, p := range earliest {
		if p.field == noField || p.field != latest[i].field {
			continue
		}
		header[i] = p.name
		// Only a stream's events may be missing from the first lines; a client may be withheld.
		if len(g.columns[i]) > 0 || d.mode == streamEvents && p.field != fEvent || p.field == fClient {
			missing = slices.DeleteFunc(missing, func(f field) bool { return f == p.field })
		}
	}
	// Another vendor's table may have the few needed columns in this order too, and not the rest.
	placed := slices.DeleteFunc(earliest, func(p place) bool { return p.name == "" })
	if len(missing) > 0 || 4*len(placed) < 3*min(len(g.columns), len(a.places)) {
		return nil, 0
	}
	return header, max(a.score(state{}), 0)
}

// headerless returns a reader for the vendor whose order fits the table best, or nil.
func (r *reader) headerless(among []dialect) (best maker) {
	g, most := r.newGrid(), 0
	for _, d := range among {
		if d.order == "" || len(g.columns) == 0 {
			continue
		}
		names, score := g.name(d)
		if score <= most {
			continue
		}
		most = score
		best = func(r *reader, out *row) (splitter, error) {
			return r.openTable(header{separator: g.separator, names: names}, d, out)
		}
	}
	return best
}
