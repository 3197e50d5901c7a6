package survey

import (
	"bytes"
	"cmp"
	"encoding/json"
	"io"
	"strings"

	"testbed/internal/spool"
)

// Document is an Output that makes one JSON document of everything. Long lists wait on disk.
type Document struct{ viewings, deliveries, connections list }

// Delivered implements Listener.
func (d *Document) Delivered(delivery *Delivery) { d.deliveries.add(delivery) }

// Closed implements Listener.
func (d *Document) Closed(c *Connection) { d.connections.add(c) }

// Watched implements Output.
func (d *Document) Watched(v *Viewing) { d.viewings.add(v) }

// Write writes the summary, and then each list in the order in which its items ended.
func (d *Document) Write(out io.Writer, s *Summary) error {
	head, err := json.MarshalIndent(s, "", "  ")
	if err != nil {
		return err
	}
	pieces := []io.Reader{bytes.NewReader(bytes.TrimSuffix(head, []byte("\n}")))}
	keys := []string{"playbacks", "deliveries", "connections"}
	for i, l := range []*list{&d.viewings, &d.deliveries, &d.connections} {
		items, err := l.Reader()
		if err := cmp.Or(l.err, err); err != nil {
			return err
		}
		pieces = append(pieces, strings.NewReader(",\n  \""+keys[i]+"\": ["), items, strings.NewReader("\n  ]"))
	}
	_, err = io.Copy(out, io.MultiReader(append(pieces, strings.NewReader("\n}\n"))...))
	return err
}

// Close frees the disk.
func (d *Document) Close() {
	d.viewings.Close()
	d.deliveries.Close()
	d.connections.Close()
}

// list is the items of a JSON array, a line each.
type list struct {
	spool.Spool
	err error
}

func (l *list) add(item any) {
	line, err := json.Marshal(item)
	l.err = cmp.Or(l.err, err)
	if !l.Empty() {
		l.Add([]byte(","))
	}
	l.Add([]byte("\n    "))
	l.Add(line)
}
