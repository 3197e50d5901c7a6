//go:build linux

package doccheck

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"testbed/internal/testenv"
)

// readersFiles makes the logs, videos and folders that the examples name and do not print.
func readersFiles(t *testing.T) string {
	dir := t.TempDir()
	write(t, dir, "access.log", accessLog(4, 2, 20*time.Second))
	write(t, dir, "day.log", accessLog(400, 100, 4*time.Minute))
	write(t, filepath.Join(dir, "videos"), "movie.mp4", "")
	for _, line := range []string{
		"gzip --stdout day.log >access.log.gz",
		"xz --stdout day.log >old.log.xz",
		"ffmpeg -y -v error -f lavfi -i testsrc2=size=160x90:duration=1 -c:v mpeg4 videos/movie.mp4",
	} {
		testenv.Program(t, strings.Fields(line)[0])
		cmd := exec.Command("sh", "-ec", line)
		cmd.Dir = dir
		if output, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("%s: %v\n%s", line, err, output)
		}
	}
	movie := testenv.Must(os.Stat(filepath.Join(dir, "videos", "movie.mp4")))
	write(t, dir, "viewings.csv", fmt.Sprintf("time,client,object,size\n0,tv,movie.mp4,%d\n", movie.Size()))
	// As the manual says: a copy of the example, with its replace line pointed at the checkout.
	example := filepath.Join(dir, "examples", "hint")
	for _, name := range []string{"go.mod", "go.sum", "main.go"} {
		text := string(testenv.Must(os.ReadFile(inRepository("examples", "hint", name))))
		write(t, example, name, strings.Replace(text, "=> ../..", fmt.Sprintf("=> %q", testenv.Root()), 1))
	}
	return dir
}

// accessLog is a web server's log of clips of a second, so that a replay of it is soon over.
func accessLog(lines, objects int, gap time.Duration) string {
	var log strings.Builder
	start := time.Date(2024, time.March, 1, 0, 0, 0, 0, time.UTC)
	for i := range lines {
		fmt.Fprintf(&log, "192.0.2.%d - - [%s] \"GET /clip%d.mp4 HTTP/1.1\" 200 250000 \"-\" \"player\"\n",
			1+i%3, start.Add(time.Duration(i)*gap).Format("02/Jan/2006:15:04:05 -0700"), i%objects)
	}
	return log.String()
}

func write(t *testing.T, dir, name, text string) {
	t.Helper()
	err := os.MkdirAll(dir, 0o755)
	if err == nil {
		err = os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644)
	}
	if err != nil {
		t.Fatal(err)
	}
}
