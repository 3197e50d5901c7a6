package external

import (
	"errors"
	"fmt"
	"strings"
)

// PlayerCommand fills in the template of a player's shell command. The URL is escaped, since a file's name is no shell text.
func PlayerCommand(text, url string, viewing int) (string, error) {
	if !strings.Contains(text, ".URL") {
		return "", errors.New("--player is hls.js, dash.js, or a command that must pass {{.URL}} to the player, " +
			"as in 'ffmpeg -re -i {{.URL}} -f null -'")
	}
	// Escaped like this, it is one word whether or not the template puts quotes around it.
	var safe strings.Builder
	for _, b := range []byte(url) {
		if b >= 'a' && b <= 'z' || b >= 'A' && b <= 'Z' || b >= '0' && b <= '9' || strings.IndexByte(":/.-_%", b) >= 0 {
			safe.WriteByte(b)
		} else {
			fmt.Fprintf(&safe, "%%%02X", b)
		}
	}
	values := map[string]any{"URL": safe.String(), "Viewing": viewing}
	return fill("--player", text, values, "it may use {{.URL}} and {{.Viewing}}")
}
