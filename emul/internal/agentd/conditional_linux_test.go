package agentd

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"testbed/agents"
)

func TestPreconditions(t *testing.T) {
	object := representation{agents.Object{ID: 3, Size: 1000}, plainBytes, generatedAt}
	head := httptest.NewRecorder()
	if !object.answerWithoutBytes(head, httptest.NewRequest(http.MethodHead, "/", nil)) || head.Header().Get("Content-Length") != "1000" {
		t.Fatalf("HEAD got %v", head.Header())
	}
	tag, date, earlier := head.Header().Get("ETag"), head.Header().Get("Last-Modified"), generatedAt.Add(-time.Hour).Format(http.TimeFormat)
	for _, c := range []struct {
		name, value string
		want        int
	}{
		{"If-None-Match", `"x", W/` + tag, 304}, {"If-None-Match", "*", 304}, {"If-None-Match", `"x"`, 206},
		{"If-Modified-Since", date, 304}, {"If-Modified-Since", earlier, 206},
		{"If-Match", tag, 206}, {"If-Match", "W/" + tag, 412}, {"If-Unmodified-Since", earlier, 412},
		{"If-Range", tag, 206}, {"If-Range", date, 206}, {"If-Range", `"x"`, 200}, {"If-Range", earlier, 200},
	} {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil)
		r.Header = http.Header{"Range": {"bytes=5-9"}, c.name: {c.value}}
		if !object.answerWithoutBytes(w, r) && r.Header.Get("Range") != "" {
			w.Code = http.StatusPartialContent
		}
		if w.Code != c.want || (w.Header().Get("Cache-Control") == "") != (c.want == 412) {
			t.Errorf("%s: %s got %d with %v, want %d", c.name, c.value, w.Code, w.Header(), c.want)
		}
	}
}
