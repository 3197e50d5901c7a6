package agentd

import (
	"time"

	"testbed/emul/internal/browser"
)

// OwnPlayer is the user's player, as a client's agent needs to know it.
type OwnPlayer struct {
	// Command is the template of a shell command. It is not used if there is a Browser.
	Command string
	Browser *browser.Setup
	// Due lists the node's viewings in order, so that a browser can be ready for each.
	Due []DueViewing
	// Logs is the folder for each viewing's output.
	Logs string
}

// DueViewing is the number of a viewing, and its start.
type DueViewing struct {
	Viewing int
	At      time.Duration
}
