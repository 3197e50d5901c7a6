// Package browser plays viewings with hls.js or dash.js in headless Chromium. It finds the two, and is the
// page that joins them. Running the browser is left to the caller.
package browser

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"testbed/internal/textfile"
)

// player is what differs between the players, besides their part of the page's script.
type player struct {
	// script is the path in the npm package.
	npmPackage, script string
	// playlist is the extension of what it plays.
	playlist string
}

var players = map[string]player{
	"hls.js":  {"hls.js", "dist/hls.min.js", ".m3u8"},
	"dash.js": {"dashjs", "dist/modern/umd/dash.all.min.js", ".mpd"},
}

var programs = []string{"chromium", "chromium-browser", "google-chrome", "google-chrome-stable"}

// Playlist is the extension of the playlists that a player takes. It is empty unless that is one for browsers.
func Playlist(name string) string { return players[name].playlist }

// Setup is a player and the browser that runs it.
type Setup struct {
	// Player is hls.js or dash.js. Program and Script are absolute paths, and Config is a JSON object.
	Player, Program, Script, Config string
}

// Find completes a setup as the user gave it. That may lack all but the Player, have a folder for its Script,
// and a file for its Config.
func (s Setup) Find() (_ *Setup, err error) {
	s.Config, err = readConfig(s.Config)
	if err != nil {
		return nil, fmt.Errorf("--player-config: %w", err)
	}
	s.Script, err = s.findScript()
	if err != nil {
		return nil, err
	}
	s.Program, err = s.findProgram()
	return &s, err
}

func (s Setup) findProgram() (string, error) {
	if s.Program != "" {
		path, err := exec.LookPath(s.Program)
		if err != nil {
			return "", fmt.Errorf("--browser: %w", err)
		}
		return filepath.Abs(path)
	}
	for _, name := range programs {
		if path, err := exec.LookPath(name); err == nil {
			return filepath.Abs(path)
		}
	}
	return "", fmt.Errorf("--player %s needs a browser, and the PATH has none of %s: "+
		"install one, or name it with --browser", s.Player, strings.Join(programs, ", "))
}

func (s Setup) findScript() (string, error) {
	p := players[s.Player]
	inModules := filepath.Join(p.npmPackage, p.script)
	where := "--player-script " + s.Script
	places := []string{
		s.Script, filepath.Join(s.Script, p.script), filepath.Join(s.Script, inModules),
		filepath.Join(s.Script, "node_modules", inModules),
	}
	if s.Script == "" {
		where, places = "./node_modules or NODE_PATH", nil
		for _, folder := range append([]string{"node_modules"}, filepath.SplitList(os.Getenv("NODE_PATH"))...) {
			places = append(places, filepath.Join(folder, inModules))
		}
	}
	for _, place := range places {
		if info, err := os.Stat(place); err == nil && info.Mode().IsRegular() {
			return filepath.Abs(place)
		}
	}
	return "", fmt.Errorf("%s is not part of testbed, and is not in %s: run 'npm install %s' here, "+
		"or give --player-script the path of your %s", s.Player, where, p.npmPackage, filepath.Base(p.script))
}

// IsFile reports whether a Config, as the user gave it, is a file's name.
func IsFile(config string) bool {
	return config != "" && !strings.HasPrefix(strings.TrimSpace(config), "{")
}

func readConfig(given string) (_ string, err error) {
	text := []byte(cmp.Or(given, "{}"))
	if IsFile(given) {
		text, err = textfile.Read(given)
		if err != nil {
			return "", err
		}
	}
	var compact bytes.Buffer
	if err := json.Compact(&compact, text); err != nil {
		return "", fmt.Errorf("%.80s is not JSON: %w", given, err)
	}
	if compact.Bytes()[0] != '{' {
		return "", fmt.Errorf(`%s must hold one object, such as {"maxBufferLength": 10}`, given)
	}
	return compact.String(), nil
}

// Arguments are those of a browser that shows one page, and keeps all its files in a folder.
func Arguments(page, folder string, asRoot bool) []string {
	arguments := []string{
		"--headless", "--user-data-dir=" + folder, "--no-first-run", "--disable-gpu", "--enable-logging=stderr",
		"--disable-audio-output", "--autoplay-policy=no-user-gesture-required",
		// It has only the page to talk to.
		"--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--disable-quic",
		"--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-extensions",
		"--password-store=basic", "--disable-component-extensions-with-background-pages",
		// Nobody looks at the page, which must not slow it.
		"--disable-background-timer-throttling", "--disable-renderer-backgrounding",
	}
	if asRoot {
		// Chromium does not start as root otherwise.
		arguments = append(arguments, "--no-sandbox")
	}
	return append(arguments, page)
}
