package agentd

// OwnPlayer is the user's player, as a client's agent needs to know it.
type OwnPlayer struct {
	// Command is the template of a shell command.
	Command string
	// Logs is the folder for each viewing's output.
	Logs string
}
