package analysis

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strconv"

	"testbed/internal/jsondoc"
	"testbed/internal/runs/record"
	"testbed/internal/userfile"
	"testbed/netns/topo"
)

// ErrReport is in the error of a Save that failed only once the results were safe.
var ErrReport = errors.New("the results are saved, but not all of the report")

// Save writes a run's tables, its results and its report into a folder, in the place of any that are there.
// It makes the folder if need be, and gives a simulation its record.
func (c *Collector) Save(folder string, results *Results) error {
	if c.brief != nil {
		return errors.New("a brief collector has no tables to save: use NewCollector")
	}
	dir, err := userfile.OpenDir(folder)
	if errors.Is(err, fs.ErrNotExist) {
		dir, err = userfile.NewDir(folder)
	}
	if err != nil {
		return err
	}
	defer dir.Close()
	if _, missing := fs.Stat(dir.FS(), record.File); missing != nil && results.Simulated {
		err = dir.Write(record.File, (&record.Record[Run]{FormatVersion: FormatVersion, Run: results.Run}).Write)
	}
	err = errors.Join(err, dir.Write("viewings.csv", c.writeViewings), dir.Write("links.csv", c.writeLinks))
	if err != nil {
		return err
	}
	// The presence of the results marks the folder as finished.
	if err := jsondoc.Save(dir, ResultsFile, results); err != nil {
		return err
	}
	if err := c.saveReport(dir, results); err != nil {
		return fmt.Errorf("%w ('testbed report %s' tries again): %w", ErrReport, dir.Path(), err)
	}
	return nil
}

func number[N ~int | ~int64](n N) string { return strconv.FormatInt(int64(n), 10) }

func (c *Collector) writeLinks(w io.Writer) error {
	table := csv.NewWriter(w)
	_ = table.Write([]string{"from", "to", "rate_bps", "media_bytes"})
	for i, carried := range c.linkBytes() {
		l := c.w.Topology.Links[i]
		ends := [2]string{c.w.Topology.Nodes[l.From].Name, c.w.Topology.Nodes[l.To].Name}
		for side, d := range []topo.Direction{l.Forward, l.Reverse} {
			rate := ""
			if d.Shaped() {
				rate = number(d.MeanRate())
			}
			_ = table.Write([]string{ends[side], ends[1-side], rate, number(carried[side])})
		}
	}
	table.Flush()
	return table.Error()
}
