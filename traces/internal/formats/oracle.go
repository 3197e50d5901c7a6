package formats

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"time"

	"testbed/traces/internal/cell"
	"testbed/traces/internal/input"
	"testbed/traces/internal/record"
	"testbed/units"
)

// libCacheSim's oracleGeneral record: uint32 time, uint64 id, uint32 size, int64 next access, little-endian.
const oracleSize = 24

// looksLikeOracle relies on the next access, which is a record's number or says "never".
func looksLikeOracle(head []byte) bool {
	if bytes.HasPrefix(head, []byte("\xff\xfe\x00\x00")) {
		return false // UTF-32 is mostly zeros too.
	}
	sized := false
	for ; len(head) >= oracleSize; head = head[oracleSize:] {
		next := int64(binary.LittleEndian.Uint64(head[16:]))
		if next < -2 || next > 1<<40 && next != math.MaxInt64 {
			return false
		}
		sized = sized || binary.LittleEndian.Uint32(head[12:]) > 0
	}
	return sized
}

func (r *reader) readOracle(f *input.File, emit func(*record.Record) error) error {
	r.notes.Use("time-unit", true)
	var raw [oracleSize]byte
	var rec record.Record
	var id []byte
	for number, dated := 1, false; ; number++ {
		switch _, err := io.ReadFull(f, raw[:]); {
		case errors.Is(err, io.EOF):
			return nil
		case errors.Is(err, io.ErrUnexpectedEOF):
			return fmt.Errorf("%s is cut off in record %d: an oracleGeneral trace has %d bytes a record", f.Name, number, oracleSize)
		case err != nil:
			return inFile(f.Name, err)
		}
		at, fits := cell.Number{Whole: int64(binary.LittleEndian.Uint32(raw[:]))}.Times(int64(cmp.Or(r.TimeUnit, time.Second)))
		if !fits || time.Duration(at) > lastTime {
			return fmt.Errorf("%s: the time of record %d is after the year 2200: check --time-unit", f.Name, number)
		}
		if number == 1 {
			dated = time.Duration(at) >= record.FirstUnixTime
		}
		id = strconv.AppendUint(id[:0], binary.LittleEndian.Uint64(raw[4:]), 10)
		rec = record.Record{
			Kind: record.Row, Line: r.notes.Place(number), Start: time.Duration(at), Dated: dated, Target: id,
			Size: units.Bytes(binary.LittleEndian.Uint32(raw[12:])), Bytes: record.Unknown, Offset: record.Unknown,
		}
		if !dated && rec.Start >= record.FirstUnixTime {
			return fmt.Errorf("%s: record %d is over 20 years after time zero: if times are not seconds, give --time-unit", f.Name, number)
		}
		if rec.Size == 0 {
			r.notes.Skip("size or bytes is zero", rec.Line)
		} else if err := emit(&rec); err != nil {
			return inFile(f.Name, err)
		}
	}
}
