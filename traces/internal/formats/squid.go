package formats

import (
	"bytes"
	"time"

	"testbed/traces/internal/cell"
	"testbed/traces/internal/input"
	"testbed/traces/internal/record"
)

// squid reads the native format: time elapsed client result/status bytes method URL user hierarchy/peer type.
type squid struct{}

var (
	squidFields = []field{fTime, fTook, fClient, fStatus, fBytes, fMethod, fObject, noField, noField, fType}
	errNotSquid = malformed("it is not like 'time elapsed client TCP_MISS/200 bytes GET url - peer type'")
)

func newSquid(_ *reader, out *row) (splitter, error) {
	out.layout = layout{format: "squid", mode: httpRequests, endStamped: true, traits: record.WithHeaders}
	out.provide(fTime, fTook, fClient, fStatus, fBytes, fMethod, fObject, fType)
	out.defaultUnit(fTook, time.Millisecond)
	return squid{}, nil
}

func (squid) split(line input.Line, r *row) error {
	rest := line.Text
	for _, f := range squidFields {
		r.cells[f], rest = word(rest)
	}
	result, status, _ := bytes.Cut(r.cells[fStatus], []byte("/"))
	r.cells[fCache] = result
	if _, ok := cell.Digits(status); !ok || len(status) != 3 || len(r.cells[fObject]) == 0 || line.Unfinished && len(r.cells[fType]) == 0 {
		return notData(line.Text, errNotSquid)
	}
	return nil
}
