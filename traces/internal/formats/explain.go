package formats

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"

	"testbed/internal/lazy"
)

// explained lists the fields that decide a trace, for each kind of log.
var explained = [...][]field{
	viewingRows: {fDate, fTime, fClient, fObject, fSize, fFileSize, fContentLength, fBytes, fOffset, fBitrate, fLength,
		fPosition, fWatched, fViewing, fCache},
	httpRequests: {fDate, fTime, fEnd, fTook, fClient, fRequest, fHost, fObject, fStatus, fBytes, fSize, fFileSize,
		fContentLength, fOffset, fRange, fContentRange, fCache},
	streamEvents: {fDate, fTime, fClient, fObject, fStatus, fBytes, fFileSize, fLength, fPosition},
	playReports:  {fDate, fTime, fTook, fClient, fObject, fStatus, fBytes, fFileSize, fLength, fPosition},
}

// unmappable names the explained fields that --column does not take.
var unmappable = map[field]string{fEnd: "end", fFileSize: "object size", fContentLength: "content length"}

// explainColumns says which column feeds each field, unless all have the fields' own names.
func (in *interpreter) explainColumns() {
	var sources []string
	plain := true
	for _, f := range explained[in.mode] {
		if !in.has(f) || f == fObject && in.mode == httpRequests && in.has(fRequest) {
			continue
		}
		name, label := cmp.Or(vocabulary[f].name, unmappable[f]), in.columns[f].label
		plain = plain && fold(label) == fold(name)
		source := excerpt([]byte(label))
		if in.numbered {
			source = "column " + strconv.Itoa(slices.Index(in.header, label)+1)
		}
		sources = append(sources, name+" from "+source)
	}
	lead := "The fields are read as follows"
	if in.numbered && in.vendor.name != "" {
		lead = "The log has no header, so its fields are told by their order and form"
	}
	in.notes.Assume(!plain, "%s (--column changes them): %s.", lead, strings.Join(sources, ", "))
}

// A likeness is how to know a column that could feed a field: by its name, or by most of its values.
type likeness struct {
	// fields are the one to map, and then others that make it needless.
	fields      []field
	name, value func([]byte) bool
	loss        string
}

var likenesses = []likeness{
	{
		[]field{fClient, fForwarded},
		matching(`(?i)client|viewer|visitor|subscriber|customer|user|addr|(\b|_)ip(\b|_)`),
		isAddress, "clients are not told apart",
	},
	{
		[]field{fStatus}, matching(`(?i)status|(http|resp|result).*code`),
		matching(`^(20[06]|30[24]|40[34])$`), "errors and ranges count as whole viewings",
	},
	{
		[]field{fRange, fContentRange, fOffset}, matching(`(?i)^range|(byte|content|req|http|header|cs).*range`),
		matching(`^(bytes[= ]\d+-\d*|\d+-\d{3,})(/\d+)?$`), "offsets are guessed",
	},
}

// Columns with such names describe something other than the viewer's request.
var otherParty = lazy.Regexp(
	`(?i)server|upstream|origin|backend|target|local|^s-|edge.?ip|agent|cache|cmcd|port|country|city|request_?id`)

// spares counts, for each unused column, its values and those that have each likeness.
type spares map[string]*spare

type spare struct {
	values int
	alike  [3]int
}

func (s spares) add(name string, value []byte) {
	if s == nil || len(value) == 0 || string(value) == "-" || s[name] == nil && len(s) >= maxHeaderlessWidth {
		return
	}
	if s[name] == nil {
		s[name] = &spare{}
	}
	counts := s[name]
	if counts.values >= formLines {
		return
	}
	counts.values++
	for i, l := range likenesses {
		if l.value(value) {
			counts.alike[i]++
		}
	}
}

// suggestColumns names the unused columns that look like a client, a status or a range that the log seems to lack.
func (in *interpreter) suggestColumns() {
	for i, l := range likenesses {
		if slices.ContainsFunc(l.fields, in.has) && (l.fields[0] != fClient || !in.did.unnamedClient) {
			continue
		}
		var byValue, byName []string
		for _, name := range slices.Sorted(maps.Keys(in.spares)) {
			switch counts := in.spares[name]; {
			case otherParty().MatchString(name):
			case 2*counts.alike[i] > counts.values:
				byValue = append(byValue, name)
			case l.name([]byte(name)):
				byName = append(byName, name)
			}
		}
		found := append(byValue, byName...) //nolint:gocritic // The likeliest comes first.
		if len(found) == 0 {
			continue
		}
		field, quoted := vocabulary[l.fields[0]].name, excerpt([]byte(found[0]))
		in.notes.Assume(true, "Column %s looks like a %s but is not used, so %s: map it with --column %[2]s=%[1]s.",
			quoted, field, l.loss)
	}
}

// report says what was inferred, and which settings took effect.
func (in *interpreter) report() {
	notes := in.notes
	if in.header != nil && !isTemplate(in.Format) {
		in.explainColumns()
	}
	in.suggestColumns()
	in.reportDurations()
	in.reportClock()
	notes.Assume(in.did.unnamedClient, "Most rows have nothing in the client column, and are read as naming no client.")
	notes.Assume(in.did.forwarded,
		"Where the peer is not logged or has a private address, the client is the first address in X-Forwarded-For.")
	notes.Assume(in.did.sizedByRange, "A range of over 16 MiB that was cut off is taken to run to its object's end.")
	notes.Assume(in.did.roundedSize,
		"Fractional sizes are rounded to bytes; a column name such as size_mb gives another unit.")
	notes.Assume(in.did.lowBitrate,
		"Bit rates under 8000 are read as bit/s; if they are kbit/s, name the column bitrate_kbps.")
	notes.Use("decimal", in.did.readDecimals)
	notes.Use("column", in.header != nil)
}
