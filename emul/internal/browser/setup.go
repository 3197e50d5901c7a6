// Package browser plays viewings with hls.js or dash.js in headless Chromium.
package browser

// Setup is a player and the browser that runs it.
type Setup struct {
	// Player is hls.js or dash.js. Program and Script are absolute paths, and Config is a JSON object.
	Player, Program, Script, Config string
}
