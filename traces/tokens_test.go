package traces_test

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"strings"
	"testing"

	"testbed/traces"
)

// linkLog has six clients play two videos through links of a pattern. In it HASH, BASE64, JWT and
// EXPIRY differ for each client, and NAME and ID for each video.
func linkLog(pattern string) (log string, secrets []string) {
	script, encode := "", base64.RawURLEncoding.EncodeToString
	for client := range 6 {
		video := client % 2
		sum, id := sha256.Sum256([]byte{byte(client)}), fmt.Sprintf("%.16x", sha256.Sum256([]byte{byte(100 + video)}))
		claims := fmt.Sprintf(`{"sub":%q,"kid":"k","n":%d}`, id, client)
		hash, signature := fmt.Sprintf("%.16x", sum), encode(sum[:16])
		fill := strings.NewReplacer("HASH", hash, "BASE64", signature, "NAME", []string{"otters", "voles"}[video], "ID", id,
			"JWT", encode([]byte(`{"alg":"RS256"}`))+"."+encode([]byte(claims))+"."+signature,
			"EXPIRY", fmt.Sprint(sampleDownloads[0].start.Unix()+7200+int64(client)))
		secrets = append(secrets, hash, signature)
		for i := range 4 {
			name := strings.Replace(fill.Replace(pattern), "#", fmt.Sprint(i), 1)
			script += fmt.Sprintf("%d c%d %s 200 %d\n", 100*client+4*i, client, name, 400003+10*i+video)
		}
	}
	return combined(script), secrets
}

func TestTokensInPaths(t *testing.T) {
	for pattern, first := range map[string]string{
		"/s/BASE64/EXPIRY/NAME/seg#.ts":                          "/s/otters",
		"/EXPIRY/HASH/NAME/seg#.ts":                              "/otters",
		"/BASE64==,EXPIRY/NAME/seg#.ts":                          "/otters",
		"/p/HASH/NAME/seg#.ts":                                   "/p/otters",
		"/vod/NAME/HASH/720p/seg#.ts":                            "/vod/otters",
		"/t/JWT/NAME/seg#.ts":                                    "/t/otters",
		"/play/JWT/seg#.ts":                                      "/play/unnamed1",
		"/JWT/video/720/seg_#.ts":                                "/",
		"/v/ID/EXPIRY/HASH/seg#.ts":                              "/v/",
		"/exp=EXPIRY~acl=/NAME/*~hmac=HASH/NAME/seg#.ts":         "/otters",
		"/bcdn_token=BASE64&expires=EXPIRY/NAME/seg#.ts":         "/otters",
		"/vod/NAME/media_w1234567_tkd293emF0b2tlbmHASH==_#.ts":   "/vod/otters",
		"/vod/NAME/seg#.ts?Expires=EXPIRY&Signature=BASE64&k=id": "/vod/otters",
	} {
		log, secrets := linkLog(pattern)
		trace := read(t, log, traces.Options{})
		if len(trace.Titles) != 2 || len(trace.Viewings) != 6 || 3*trace.DistinctBytes() != trace.Bytes() ||
			!strings.HasPrefix(trace.Titles[0].Name, first) {
			t.Errorf("%s gives %d viewings of\n%s", pattern, len(trace.Viewings), outline(trace))
		}
		for _, secret := range secrets {
			if strings.Contains(fmt.Sprint(trace), secret) {
				t.Errorf("%s keeps a token: %v", pattern, trace.Objects[0])
			}
		}
		if !strings.Contains(pattern, "?") {
			wantAssumption(t, trace, "Tokens in paths")
		}
	}
}

func TestAnIDIsNoToken(t *testing.T) {
	for _, pattern := range []string{"/v/ID/720p/seg#.ts", "/v/ID/1500000000/film/seg#.ts"} {
		log, _ := linkLog(pattern)
		lines := strings.SplitAfter(log, "\n")
		// Neither when many share it, nor when each has one viewer.
		for _, part := range []string{log, strings.Join(lines[:8], "")} {
			trace := read(t, part, traces.Options{})
			if len(trace.Titles) != 2 || len(trace.Titles[0].Name) < 35 || strings.Contains(fmt.Sprint(trace.Assumptions), "oken") {
				t.Errorf("%s gives\n%s\n%q", pattern, outline(trace), trace.Assumptions)
			}
		}
	}
}

func TestTheWarningsRewriteRemovesAnUnknownToken(t *testing.T) {
	script := ""
	for i, user := range []string{"ann", "bob", "cat", "dan"} {
		script += watches(user, "/for/"+user+"/otters/seg%d.ts", 100*i, 0, 3)
	}
	said := strings.Join(read(t, combined(script), traces.Options{}).Assumptions, "\n")
	_, rule, warned := strings.Cut(said, "--rewrite '")
	if !warned {
		t.Fatalf("no warning in %q", said)
	}
	rule, _, _ = strings.Cut(rule, "'")
	trace := read(t, combined(script), traces.Options{Rewrite: []string{rule, "nothing"}})
	wantOutline(t, trace, 4, "/for/otters 3×6s:")
	wantAssumption(t, trace, "no path matches rule 2")
	_, err := tryRead(t, combined(script), traces.Options{Rewrite: []string{"(=>x"}})
	wantRefusal(t, err, "--rewrite", "missing closing )")
}
