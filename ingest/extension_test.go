package ingest

import (
	"net/http"
	"strings"
	"testing"

	"github.com/valyala/fasthttp"
)

const (
	extensionCatalog = `version: 1
omaha:
  - id: ext
    releases:
      - version: "1.10"
        urls: ["https://dl.example.com/get?a=1&file="]
        packages: [{name: my ext.crx, size: 3, sha256: ` + emptySHA256 + `}]
`
	emptySHA256   = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"
	extensionURL  = "https://dl.example.com/get?a=1&file=my%20ext.crx"
	extensionAt10 = "?os=linux&arch=x64&prodversion=156.0&lang=en-US&x=id%3Dext%26v%3D1.0%26uc"
)

func TestExtensionsAreAnsweredAndStoredOnEveryOmahaPath(t *testing.T) {
	r := startRig(t, withCatalog(t, extensionCatalog))
	paths := []string{"/service/update2", "/service/update2/json", "/service/update2/crx", "/v1/update/", "/"}
	conn := r.dial()
	for _, path := range paths {
		got := conn.send(head("GET", path+extensionAt10+"&x=id%3Dother%26v%3D2")).reply()
		r.expect(got, 200, `<gupdate xmlns="http://www.google.com/update2/response" protocol="2.0"`,
			`<app appid="ext" status="ok"><updatecheck status="ok" `, ` version="1.10"`,
			` codebase="`+strings.ReplaceAll(extensionURL, "&", "&amp;")+`"`,
			`<app appid="other" status="error-unknownApplication">`)
		if caching := got.header.Get("Cache-Control"); caching != "no-store" {
			t.Errorf("%s: Cache-Control is %q", path, caching)
		}
	}
	for _, rec := range r.expectPublished(outcomes{"accepted": uint64(len(paths))}) {
		app := rec.Omaha.Apps[0]
		hasBrowser := rec.Omaha.UpdaterOs == "linux" && rec.Omaha.ProdVersion == "156.0"
		if app.Offered != "1.10" || app.Ping != nil || !hasBrowser {
			t.Errorf("stored %v", rec)
		}
	}
}

func TestARedirectLeadsToThePackageOrSaysWhyNot(t *testing.T) {
	r := startRig(t, withCatalog(t, extensionCatalog))
	const path = "/service/update2/crx?response=redirect"
	got := r.get(path + "&x=id%3Dext%26uc")
	r.expect(got, 302)
	if got.header.Get("Location") != extensionURL || got.header.Get("Cache-Control") != "no-store" {
		t.Errorf("got %+v", got)
	}
	r.expect(r.get(path+"&x=id%3Dother%26uc"), 404, `"other"`, "unknown_app")
	r.expect(r.get(path+"&x=id%3Dext%26v%3D1.10"), 404, "up_to_date")
	r.expect(r.get(path+"&x=id%3Dext&x=id%3Dother"), 400, "only one")
	r.expectPublished(outcomes{"accepted": 3, "malformed": 1})
}

func TestAnExtensionGetsNoAnswerThatTheSpoolHasNotTaken(t *testing.T) {
	s := openAlone(t, func(cfg *Config) {
		withCatalog(t, extensionCatalog)(cfg)
		cfg.MaxSpoolBytes = 1 // An empty spool takes one request of any size.
	})
	get := func(query string) *fasthttp.Response {
		var ctx fasthttp.RequestCtx
		ctx.Request.SetRequestURI(omahaPath + query)
		ctx.Request.Header.Set("X-Goog-Update-Interactivity", "fg") // Or it would be shed before the spool is tried.
		s.route(&ctx)
		return &ctx.Response
	}
	if got := get(extensionAt10); got.StatusCode() != 200 || s.Pending() != 1 {
		t.Fatalf("with %d records in the spool, got %s", s.Pending(), got)
	}
	for _, query := range []string{extensionAt10, extensionAt10 + "&response=redirect"} {
		if got := get(query); got.StatusCode() != 503 || strings.Contains(got.String(), "dl.example.com") {
			t.Errorf("with a full spool, got %s", got)
		}
	}
}

func TestAHeadIsAnsweredButIsNoUpdateCheck(t *testing.T) {
	r := startRig(t, withCatalog(t, extensionCatalog))
	conn := r.dial()
	statuses := map[string]int{extensionAt10: 200, extensionAt10 + "&response=redirect": 302, "?x=%": 400}
	for query, status := range statuses {
		conn.send(head("HEAD", omahaPath+query))
		resp, err := http.ReadResponse(conn.replies, &http.Request{Method: http.MethodHead})
		r.must(err)
		r.must(resp.Body.Close())
		if resp.StatusCode != status {
			t.Errorf("%s: got %d, want %d", query, resp.StatusCode, status)
		}
	}
	r.expect(conn.send(head("GET", omahaPath+extensionAt10)).reply(), 200)
	r.expectPublished(outcomes{"accepted": 1})
}

func TestExtensionURLsHaveLimits(t *testing.T) {
	r := startRig(t)
	// Chromium starts a new request before a URL would pass 2,000 characters.
	const oneExtension = "&x=id%3Daaaabbbbccccddddeeeeffffgggghhhh%26v%3D1.0%26uc"
	const count = 4000 / len(oneExtension)
	got := r.get(omahaPath + "?os=win" + strings.Repeat(oneExtension, count))
	if answered := strings.Count(got.body, "<updatecheck"); answered != count {
		t.Errorf("%d of %d extensions are answered: %.200s", answered, count, got.body)
	}
	r.expect(r.get(omahaPath+"?"+strings.Repeat("x=&", 1001)), 400, "1000")
	r.expect(r.exchange(head("GET", omahaPath+"?"+strings.Repeat(oneExtension, 200))[:8<<10]), 431, "8 KiB")
	r.expectPublished(outcomes{"accepted": 1, "too_many_apps": 1, "too_large": 1})
}
