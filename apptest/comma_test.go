package apptest

import (
	"html"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

func TestAnAppIDWithAComma(t *testing.T) {
	t.Parallel()
	data := t.TempDir()
	_, s := startUp(t, data)
	base := string(s.api)
	s.send(t, "/service/update2", []byte(`<request protocol="3.0">
		<app appid="acme,inc" version="7.1" machineid="m1"><ping r="-1"/></app>
		<app appid="acme" version="8.2"><ping r="-1"/></app>
		<app appid="inc" version="9.3"><ping r="-1"/></app></request>`))
	get := func(path string) string {
		status, body := fetch(t, http.MethodGet, base+path, nil)
		equal(t, path, status, http.StatusOK)
		return body
	}
	testrig.Eventually(t, "the request is stored", func() bool {
		_, status := fetch(t, http.MethodGet, base+"/api/v1/status", nil)
		return strings.Contains(status, `"stored":1,`)
	})

	list := get("/api/v1/omaha/users?by=version&app=acme,inc")
	if !containsAll(list, "8.2", "9.3") || strings.Contains(list, "7.1") {
		t.Errorf("a list of two apps gives %s", list)
	}
	one := get("/api/v1/omaha/users?by=version&app=acme%5C,inc")
	if !strings.Contains(one, "7.1") || strings.Contains(one, "8.2") {
		t.Errorf("the app with a comma gives %s", one)
	}
	linksWithTheApp := regexp.MustCompile(`href="(/(?:api|machine|releases|retention)[^"#]*)`)
	for _, path := range []string{"/app?app=acme,inc", "/machines?app=acme%5C,inc"} {
		page := get(path)
		if !strings.Contains(page, ">7.1<") || strings.Contains(page, ">8.2<") {
			t.Errorf("%s is not about the app with a comma alone", path)
		}
		for _, link := range linksWithTheApp.FindAllStringSubmatch(page, -1) {
			get(html.UnescapeString(link[1]))
		}
	}
	if output, ok := run(t, "report", "--data", data, "--app", "acme,inc"); !ok || !strings.Contains(output, "7.1") {
		t.Errorf("the report is:\n%s", output)
	}
}
