package analysis

import (
	"encoding/csv"
	"strconv"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestARowIsWhatTheLibrariesWouldWrite(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.StringMatching(`[a,"\r\n \\.\x{a0}é]{0,4}`).Draw(t, "text")
		d := time.Duration(rapid.Int64Range(-1e15, 1e15).Draw(t, "time"))
		seconds := strconv.FormatFloat(float64(d.Round(time.Microsecond))/1e9, 'f', -1, 64)
		var want strings.Builder
		_ = csv.NewWriter(&want).WriteAll([][]string{{text, seconds, "", ""}})
		if got := row(nil).text(text).seconds(d, true).seconds(d, false); string(got)+"\n" != want.String() {
			t.Fatalf("%q, want %q", got, want.String())
		}
	})
}
