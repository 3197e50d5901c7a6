package formats

import (
	"slices"
	"strings"

	"testbed/traces/internal/record"
)

const oracleGeneral = "oracle-general"

// A maker returns a splitter, and sets the layout that it knows of beforehand.
type maker func(*reader, *row) (splitter, error)

// A dialect is a syntax, or what one server makes of one.
type dialect struct {
	// name and aliases are what --format takes.
	name, aliases string
	// syntax reads the log unless it fits the templates or the order.
	syntax maker
	// byShape has detection try the syntax on a file's first lines.
	byShape bool

	// A server's header has allOf its columns (folded), and anyOf those or a #Software line with one of software.
	allOf, anyOf string
	software     []string
	// templates are its stock lines. They may follow a prefix, such as syslog's, and have more at their end.
	templates []string
	// order lists the columns of a table that has no header, as name:form. A log may have only some of them.
	order string
	// separator is that table's, until a spreadsheet saves it.
	separator byte

	// The rest is what the server documents. Zero values leave what the columns imply.
	// columns adds to the vocabulary, and overrides it.
	columns map[field]string
	marks   moment
	mode    mode
	traits  record.Traits
	// cache is the status of a line that gives none.
	cache record.CacheStatus
	// unixTimes need no remark, and rootless paths lack their first slash.
	unixTimes, rootless bool
	// messageKey is a JSON key that only the server's own messages have.
	messageKey string
}

func (d dialect) names() []string { return strings.Fields(d.name + " " + d.aliases) }

// Names lists the values of Settings.Format, other than a log_format string.
func Names() (list []string) {
	for _, d := range dialects() {
		list = append(list, d.names()...)
	}
	return list
}

// dialectNamed returns the zero dialect if there is none.
func dialectNamed(format string) dialect {
	if format == "" {
		return dialect{}
	}
	for _, d := range dialects() {
		if slices.ContainsFunc(d.names(), func(name string) bool { return fold(name) == fold(format) }) {
			return d
		}
	}
	return dialect{}
}

// vendorOf returns the first server that writes such a header, or the zero dialect.
func vendorOf(header []string, software string) dialect {
	columns := map[string]bool{}
	for _, name := range header {
		columns[fold(name)] = true
	}
	software = strings.ToLower(software)
	for _, d := range dialects() {
		if d.wrote(columns, software) {
			return d
		}
	}
	return dialect{}
}

// vendor is vendorOf for a table or JSON, where --format may name a server whose telling columns are missing.
func (r *reader) vendor(header []string) dialect {
	if found := vendorOf(header, ""); found.name != "" {
		return found
	}
	if forced := dialectNamed(r.Format); forced.columns != nil {
		return forced
	}
	return dialect{}
}

func (d dialect) wrote(columns map[string]bool, software string) bool {
	for name := range strings.FieldsSeq(d.allOf) {
		if !columns[name] {
			return false
		}
	}
	for name := range strings.FieldsSeq(d.anyOf) {
		if columns[name] {
			return true
		}
	}
	if d.anyOf == "" && d.software == nil {
		return d.allOf != ""
	}
	return slices.ContainsFunc(d.software, func(name string) bool { return strings.Contains(software, name) })
}
