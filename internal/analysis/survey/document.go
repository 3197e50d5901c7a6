package survey

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"

	"testbed/internal/userfile"
)

// Document is a Listener that makes one JSON document of everything. Long lists wait on disk.
type Document struct{ deliveries, connections list }

// Delivered implements Listener.
func (d *Document) Delivered(delivery *Delivery) { d.deliveries.add(delivery) }

// Closed implements Listener.
func (d *Document) Closed(c *Connection) { d.connections.add(c) }

// Write writes the summary, with the lists "deliveries" and "connections" in the order in which their items ended.
func (d *Document) Write(out io.Writer, s *Summary) error {
	if err := errors.Join(d.deliveries.err, d.connections.err); err != nil {
		return fmt.Errorf("keeping the lists in a temporary file (TMPDIR says where): %w", err)
	}
	head, err := json.MarshalIndent(s, "", "  ")
	if err != nil {
		return err
	}
	w := bufio.NewWriter(out)
	_, err = io.Copy(w, io.MultiReader(
		bytes.NewReader(bytes.TrimSuffix(head, []byte("\n}"))),
		bytes.NewBufferString(",\n  \"deliveries\": ["), d.deliveries.reader(),
		bytes.NewBufferString("\n  ],\n  \"connections\": ["), d.connections.reader(),
		bytes.NewBufferString("\n  ]\n}\n"),
	))
	if err != nil {
		return err
	}
	return w.Flush()
}

// Close frees the disk.
func (d *Document) Close() {
	for _, l := range []*list{&d.deliveries, &d.connections} {
		if l.file != nil {
			_ = l.file.Close()
		}
	}
}

// list is the items of a JSON array, a line each: the older in a file that has no name, and the newer in memory.
type list struct {
	file    *os.File
	written int64
	recent  bytes.Buffer
	encoder *json.Encoder
	err     error
}

func (l *list) add(item any) {
	const mostInMemory = 256 << 10
	if l.err != nil {
		return
	}
	if l.encoder == nil {
		l.encoder = json.NewEncoder(&l.recent)
	} else {
		l.recent.WriteByte(',')
	}
	l.recent.WriteString("\n    ")
	if l.err = l.encoder.Encode(item); l.err != nil {
		return
	}
	if l.recent.Truncate(l.recent.Len() - len("\n")); l.recent.Len() > mostInMemory {
		l.err = l.spill()
	}
}

func (l *list) spill() (err error) {
	if l.file == nil {
		if l.file, err = userfile.Scratch(""); err != nil {
			return err
		}
	}
	n, err := l.recent.WriteTo(l.file)
	l.written += n
	return err
}

func (l *list) reader() io.Reader {
	if l.file == nil {
		return &l.recent
	}
	return io.MultiReader(io.NewSectionReader(l.file, 0, l.written), &l.recent)
}
