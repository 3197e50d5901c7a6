package formats

import (
	"slices"
	"strings"
	"time"

	"testbed/traces/internal/record"
)

const oracleGeneral = "oracle-general"

// A maker returns a splitter, and sets the layout that it knows of beforehand.
type maker func(*reader, *row) (splitter, error)

// A dialect is a syntax, or what one server makes of a syntax whose columns have names.
type dialect struct {
	// name and aliases are what --format takes.
	name, aliases string
	syntax        maker
	// byShape has detection try the syntax on a file's first lines.
	byShape bool

	// A server's header has allOf its columns (folded), and anyOf those or a #Software line with one of software.
	allOf, anyOf string
	software     []string

	// The rest is what the server documents. Zero values leave what the columns imply.
	mode                  mode
	traits                record.Traits
	tookUnit              time.Duration
	endStamped, unixTimes bool
	// namesStart says that a time marks the start, after all, if its column's name begins with "start".
	namesStart bool
	// messageKey is a JSON key that only the server's own messages have.
	messageKey string
}

// dialects lists all that can be read. The first server to match a header wrote it.
func dialects() []dialect {
	return []dialect{
		{name: "ncsa", aliases: "common combined nginx apache icecast", syntax: newNCSA, byShape: true},
		{name: "w3c", syntax: newW3C},
		{name: "wowza", syntax: newW3C, allOf: "xevent", anyOf: "xseverity xstreamid", software: []string{"wowza"},
			mode: streamEvents, traits: record.Streamed | record.KeepsCounting},
		{name: "fms", syntax: newW3C, allOf: "xevent", mode: streamEvents, traits: record.Streamed},
		{name: "wms", syntax: newW3C, allOf: "cstarttime xduration", mode: playReports, traits: record.Streamed},
		{name: "cloudfront", syntax: newW3C, allOf: "xedgelocation"},
		{name: "iis", syntax: newW3C, anyOf: "scsubstatus scwin32status",
			software: []string{"internet information", "microsoft http"}, tookUnit: time.Millisecond},
		{name: "akamai", syntax: newW3C, allOf: "csip csuri"},
		{name: "squid", syntax: newSquid, byShape: true, unixTimes: true},
		{name: "json", syntax: newJSON, byShape: true},
		{name: "traefik", syntax: newJSON, anyOf: "downstreamstatus startutc",
			tookUnit: time.Nanosecond, endStamped: true, namesStart: true},
		{name: "caddy", syntax: newJSON, anyOf: "requestproto requestremoteip requestclientip requestremoteaddr",
			endStamped: true, unixTimes: true, messageKey: "err_id"},
		{name: "csv", aliases: "tsv native", syntax: newTable},
		{name: "time-id-size", syntax: newTriples},
		{name: oracleGeneral},
	}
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
	for _, d := range dialects() {
		if slices.ContainsFunc(d.names(), func(name string) bool { return fold(name) == fold(format) }) {
			return d
		}
	}
	return dialect{}
}

func (d dialect) wrote(columns map[string]bool, software string) bool {
	if slices.ContainsFunc(strings.Fields(d.allOf), func(name string) bool { return !columns[name] }) {
		return false
	}
	if d.anyOf == "" && d.software == nil {
		return d.allOf != ""
	}
	return slices.ContainsFunc(strings.Fields(d.anyOf), func(name string) bool { return columns[name] }) ||
		slices.ContainsFunc(d.software, func(name string) bool { return strings.Contains(software, name) })
}
