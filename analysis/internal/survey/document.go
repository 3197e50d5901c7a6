package survey

import (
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
	_, err = io.Copy(out, io.MultiReader(
		bytes.NewReader(bytes.TrimSuffix(head, []byte("\n}"))),
		bytes.NewBufferString(",\n  \"deliveries\": ["), d.deliveries.reader(),
		bytes.NewBufferString("\n  ],\n  \"connections\": ["), d.connections.reader(),
		bytes.NewBufferString("\n  ]\n}\n"),
	))
	return err
}

// Close frees the disk.
func (d *Document) Close() { _, _ = d.deliveries.file.Close(), d.connections.file.Close() }

// list is the items of a JSON array, a line each: the older in a file that has no name, and the newer in memory.
type list struct {
	file    *os.File
	written int64
	recent  bytes.Buffer
	err     error
}

func (l *list) add(item any) {
	if l.err == nil {
		l.err = l.encode(item)
	}
}

func (l *list) encode(item any) error {
	const mostInMemory = 256 << 10
	if l.written > 0 || l.recent.Len() > 0 {
		l.recent.WriteByte(',')
	}
	line, err := json.Marshal(item)
	l.recent.WriteString("\n    ")
	l.recent.Write(line)
	if err != nil || l.recent.Len() <= mostInMemory {
		return err
	}
	if l.file == nil {
		l.file, err = userfile.Scratch("")
		if err != nil {
			return err
		}
	}
	n, err := l.recent.WriteTo(l.file)
	l.written += n
	return err
}

func (l *list) reader() io.Reader {
	return io.MultiReader(io.NewSectionReader(l.file, 0, l.written), &l.recent)
}
