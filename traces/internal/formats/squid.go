package formats

import (
	"bytes"
	"time"

	"testbed/traces/internal/cell"
	"testbed/traces/internal/input"
)

// squid reads the native format: time elapsed client result/status bytes method URL user hierarchy/peer type.
type squid struct{}

var (
	squidFields = []field{fTime, fTook, fClient, fStatus, fBytes, fMethod, fObject, noField, noField, fType}
	errNotSquid = malformed("it is not like 'time elapsed client TCP_MISS/200 bytes GET url - peer type'")
)

func newSquid(_ *reader, out *row) (splitter, error) {
	out.layout = layout{format: "squid", vendor: dialect{unixTimes: true}, mode: httpRequests, marks: atEnd}
	out.provide(fTime, fTook, fClient, fStatus, fBytes, fMethod, fObject, fType)
	out.columns[fTook].unit, out.columns[fBytes].withHeaders = int64(time.Millisecond), true
	return squid{}, nil
}

func (squid) split(line input.Line, r *row) error {
	rest := line.Text
	for _, f := range squidFields {
		r.cells[f], rest = word(rest)
	}
	_, status, _ := bytes.Cut(r.cells[fStatus], []byte("/"))
	if _, ok := cell.Digits(status); !ok || len(status) != 3 || len(r.cells[fObject]) == 0 || line.Unfinished && len(r.cells[fType]) == 0 {
		return notData(line.Text, errNotSquid)
	}
	return nil
}
