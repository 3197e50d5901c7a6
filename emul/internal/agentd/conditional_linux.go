package agentd

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"testbed/agents"
)

// generatedAt is the Last-Modified of generated content, which never changes.
var generatedAt = time.Date(2020, time.January, 1, 0, 0, 0, 0, time.UTC)

// representation is what HTTP says about an object besides its bytes.
type representation struct {
	agents.Object
	mediaType string
	modified  time.Time
}

// statusOnly is a ResponseWriter that sends nothing.
type statusOnly struct {
	header http.Header
	status int
}

func (s *statusOnly) Header() http.Header         { return s.header }
func (s *statusOnly) Write(b []byte) (int, error) { return len(b), nil }
func (s *statusOnly) WriteHeader(status int)      { s.status = status }

// answerWithoutBytes gives the response its validators and its lifetime, and answers a HEAD or a request
// that its preconditions settle (RFC 9110, section 13). It takes out a Range that If-Range does not allow.
func (o representation) answerWithoutBytes(w http.ResponseWriter, r *http.Request) (answered bool) {
	head := w.Header()
	head.Set("ETag", fmt.Sprintf(`"%x-%x-%x"`, o.ID, int64(o.Size), o.modified.UnixNano()))
	head.Set("Last-Modified", o.modified.UTC().Format(http.TimeFormat))
	head.Set("Cache-Control", "public, max-age=31536000")
	head.Set("Content-Type", o.mediaType)

	// The standard library weighs the preconditions, for a stand-in of one byte.
	trial, verdict := r.Clone(r.Context()), &statusOnly{header: head.Clone()}
	trial.Header.Set("Range", "bytes=0-0")
	http.ServeContent(verdict, trial, "", o.modified, strings.NewReader("."))
	switch {
	case verdict.status == http.StatusNotModified:
		w.WriteHeader(verdict.status)
	case verdict.status == http.StatusPreconditionFailed:
		refuse(w, "the object is not the one that the request names", verdict.status)
	case r.Method == http.MethodHead:
		head.Set("Accept-Ranges", "bytes")
		head.Set("Content-Length", strconv.FormatInt(int64(o.Size), 10))
	case verdict.status == http.StatusOK:
		r.Header.Del("Range")
		return false
	default:
		return false
	}
	return true
}

// refuse answers with an error that no cache takes for the object.
func refuse(w http.ResponseWriter, reason string, status int) {
	for _, name := range []string{"ETag", "Last-Modified", "Cache-Control"} {
		w.Header().Del(name)
	}
	http.Error(w, reason, status)
}
