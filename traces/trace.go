// Package traces turns media server logs into viewings and a catalogue, and
// generates synthetic workloads.
package traces

import (
	"time"

	"testbed/units"
)

// Trace is a workload: who watched what, and when.
type Trace struct {
	// Epoch is the date of trace time zero, or the zero Time if the log has no dates.
	Epoch time.Time
	// Clients holds the clients' names, in order of first viewing.
	Clients []string
	// Objects is the catalogue, in order of first use.
	Objects []Object
	// Titles lists the videos, in order of first viewing. Each object belongs to one.
	// A trace that a program makes may leave it empty: Filter then adds a title for each object.
	Titles []Title
	// Viewings is sorted by Start.
	Viewings []Viewing

	// Format names the layout that the log was read as.
	Format string
	// Skipped says which lines are not replayed, and why.
	Skipped []Skip
	// Assumptions says, a sentence each, what was inferred because the log does not tell.
	Assumptions []string
	// Logged is what the log says of its server's own cache. Filter does not keep it.
	Logged CacheTally
}

// CacheTally counts the replayed requests that have a cache status, and the hits among them.
type CacheTally struct {
	Requests, HitRequests int
	Bytes, HitBytes       units.Bytes
}

// Object is one file that can be cached: a video, or one segment of one.
type Object struct {
	Name string
	Size units.Bytes
	// Bitrate is that of the object's first viewing.
	Bitrate units.Rate
}

// Viewing is one client watching one video.
type Viewing struct {
	// Start is in trace time, which is never negative.
	Start time.Duration
	// Client indexes Trace.Clients.
	Client int
	// Title indexes Trace.Titles.
	Title int
	// Parts are played back to back. There is one unless the viewer sought,
	// switched bit rate, or played a video that is cut into segments.
	Parts []Part
}

// Part is one stretch of one object, played at a bit rate.
// It lies within the object, and Bytes and Bitrate are positive.
type Part struct {
	// Object indexes Trace.Objects.
	Object        int
	Offset, Bytes units.Bytes
	Bitrate       units.Rate
}

// Skip counts the lines that were left out for one reason.
type Skip struct {
	Reason string
	Lines  int
	// File and Line locate the first of them.
	File string
	Line int
}

// Bytes is how much the viewing plays.
func (v Viewing) Bytes() (total units.Bytes) {
	for _, p := range v.Parts {
		total += p.Bytes
	}
	return total
}

// Length is how long the viewing plays if it never stalls.
func (v Viewing) Length() (total time.Duration) {
	for _, p := range v.Parts {
		total += p.Bitrate.Time(p.Bytes)
	}
	return total
}
