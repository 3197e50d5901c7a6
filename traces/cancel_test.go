package traces_test

import (
	"context"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"testbed/internal/testenv"
	"testbed/traces"
)

func TestCancellingEndsAWaitForAPipe(t *testing.T) {
	for name, sent := range map[string]string{"no writer": "", "a silent writer": combined("0 a /m.mp4 200 10")} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "pipe")
			if err := syscall.Mkfifo(path, 0o600); err != nil {
				t.Fatal(err)
			}
			open := func() *os.File { return testenv.Must(os.OpenFile(path, os.O_RDWR, 0)) }
			defer func() { open().Close() }() // Lets the abandoned reader go.
			if sent != "" {
				writer := open()
				defer writer.Close()
				testenv.Must(writer.WriteString(sent))
			}
			ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
			defer cancel()
			trace, err := traces.ReadContext(ctx, []string{path}, traces.Options{})
			if trace != nil || err != context.DeadlineExceeded { //nolint:errorlint // It must not be wrapped.
				t.Errorf("got %v, %v", trace, err)
			}
		})
	}
}

func TestACancelledReadGivesNoTrace(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	trace, err := traces.ReadContext(ctx, []string{testenv.TempFile(t, "a.csv", cleanTable)}, traces.Options{})
	if trace != nil || err != context.Canceled { //nolint:errorlint // It must not be wrapped.
		t.Errorf("got %v, %v", trace, err)
	}
}
