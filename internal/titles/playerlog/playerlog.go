// Package playerlog is what a player in a browser says of one viewing: a file with a JSON event on each line.
package playerlog

import (
	"encoding/json"
	"fmt"
	"io"
	"time"

	"testbed/units"
)

// Folder is where a run keeps each viewing's events and its player's output. No node can have its name.
const Folder = "logs/_players"

// File names a viewing's events within Folder.
func File(viewing int) string { return fmt.Sprint(viewing, ".jsonl") }

// The kinds of events.
const (
	// Ready comes before the viewing, with the Version and the Browser.
	Ready = "ready"
	// Playing and Waiting say that the picture moves, and that it has stopped for want of media.
	Playing = "playing"
	Waiting = "waiting"
	// Rung says that the picture is from the rendition that has the byte at Offset of the Object.
	Rung = "rung"
	// Ended and Failed come last. Failed has a Message.
	Ended  = "ended"
	Failed = "failed"
)

// Event is one line.
type Event struct {
	Kind string `json:"event"`
	// At counts from when the player was given the playlist's address. Position is in the title.
	At       time.Duration `json:"at_ns"`
	Position time.Duration `json:"position_ns"`

	// Path is the Object's, in its URL.
	Path   string      `json:"path,omitempty"`
	Object int         `json:"object,omitempty"`
	Offset units.Bytes `json:"offset,omitempty"`

	Version string `json:"version,omitempty"`
	Browser string `json:"browser,omitempty"`
	Message string `json:"message,omitempty"`
}

// Read takes events until the first that is not whole, as the last may be if its writer was killed.
func Read(r io.Reader) (events []Event) {
	for lines := json.NewDecoder(r); ; {
		var e Event
		if lines.Decode(&e) != nil {
			return events
		}
		events = append(events, e)
	}
}
