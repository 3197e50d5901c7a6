// Package spool keeps a stream of any length for later, in little memory.
package spool

import (
	"bytes"
	"fmt"
	"io"
	"os"

	"testbed/internal/userfile"
)

const mostInMemory = 256 << 10

// Spool has the older bytes in a file that has no name, and the newer in memory. The zero value is empty.
type Spool struct {
	file    *os.File
	written int64
	recent  []byte
	err     error
}

// Add appends bytes. If that fails, Reader says so.
func (s *Spool) Add(data []byte) {
	if s.err != nil {
		return
	}
	s.recent = append(s.recent, data...)
	if len(s.recent) <= mostInMemory {
		return
	}
	if s.file == nil {
		s.file, s.err = userfile.Scratch("")
	}
	if s.err == nil {
		_, s.err = s.file.Write(s.recent)
	}
	s.written += int64(len(s.recent))
	s.recent = s.recent[:0]
}

// Empty reports whether nothing was added.
func (s *Spool) Empty() bool { return s.written == 0 && len(s.recent) == 0 }

// Reader gives all that has been added, from the start.
func (s *Spool) Reader() (io.Reader, error) {
	if s.err != nil {
		return nil, fmt.Errorf("keeping a long list in a temporary file (TMPDIR says where): %w", s.err)
	}
	return io.MultiReader(io.NewSectionReader(s.file, 0, s.written), bytes.NewReader(s.recent)), nil
}

// Close frees the disk.
func (s *Spool) Close() { _ = s.file.Close() }
