package apptest

import (
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"
)

// The rules files hold what each family of clients needs of the answer to an update check, as read from
// its source. They use the standard library's parsers and nothing of the product.

// reading is a client's view of one answer.
type reading struct {
	appIDs []string // that it asked about
	status int
	header http.Header
	body   string

	day      string            // empty if the client keeps none
	outcomes map[string]string // by app: "noupdate", or an offer as describeOffer gives it
	broken   []string
}

func (r *reading) need(met bool, rule string) bool {
	if !met {
		r.broken = append(r.broken, rule)
	}
	return met
}

func describeOffer(version, address, size, sha256 string) string {
	return fmt.Sprintf("%s at %s, %s bytes, SHA-256 %s", version, address, size, sha256)
}

var (
	dottedNumbers = regexp.MustCompile(`^\d+(\.\d+)*$`)
	hexSHA256     = regexp.MustCompile(`^[0-9a-fA-F]{64}$`)
	wholeNumber   = regexp.MustCompile(`^\d+$`)
)

func isURL(text string) bool {
	parsed, err := url.Parse(text)
	return err == nil && parsed.Scheme != "" && parsed.Host != ""
}

// clientRules holds each family's checker.
var clientRules = map[string]func(*reading){
	"Windows": readAsWindows, "Chromium XML": readAsChromiumXML, "iOS": readAsIOS, "ChromeOS": readAsChromeOS,
	"Flatcar": readAsFlatcar, "go-omaha": readAsGoOmaha,
	"Chromium 3.1": readAsChromium31, "Chromium 4.0": readAsChromium40, "Rust": readAsRust,
}

func (r reading) as(client string) reading {
	r.outcomes = map[string]string{}
	if r.need(r.status == http.StatusOK, "status 200") {
		clientRules[client](&r)
	}
	return r
}

const (
	exampleHash       = "abababababababababababababababababababababababababababababababab"
	exampleHashBase64 = "q6urq6urq6urq6urq6urq6urq6urq6urq6urq6urq6s="

	exampleXML = `<response protocol="3.0" server="prod"><daystart elapsed_seconds="5" elapsed_days="7008"/>` +
		`<app appid="Id" status="ok"><updatecheck status="ok"><urls><url codebase="https://h/"/></urls><manifest version="2.0">` +
		`<packages><package name="p" required="true" size="9" hash_sha256="` + exampleHash + `"/></packages>` +
		`<actions><action event="postinstall" sha256="` + exampleHashBase64 + `"/></actions></manifest></updatecheck></app></response>`
	exampleJSON3 = ")]}'\n" + `{"response":{"protocol":"3.1","daystart":{"elapsed_days":7008},"app":[{"appid":"Id","status":"ok",` +
		`"updatecheck":{"status":"ok","urls":{"url":[{"codebase":"https://h/"}]},"manifest":{"version":"2.0","actions":{"action":[]},` +
		`"packages":{"package":[{"name":"p","required":true,"size":9,"fp":"f","hash_sha256":"` + exampleHash + `"}]}}}}]}}`
	exampleJSON4 = `)]}'{"response":{"protocol":"4.0","daystart":{"elapsed_days":7008},"apps":[{"appid":"Id","status":"ok",` +
		`"updatecheck":{"status":"ok","nextversion":"2.0","pipelines":[{"operations":[{"type":"download","size":9,` +
		`"urls":[{"url":"https://h/p"}],"out":{"sha256":"` + exampleHash + `"}},{"type":"crx3","in":{"sha256":"` + exampleHash + `"}}]}]}}]}}`
)

// Each damage is "old|new". With no "|", it misspells a name.
func TestEachClientsRulesCanFail(t *testing.T) {
	for client, test := range map[string]struct {
		good    string
		damages []string
	}{
		"Windows": {exampleXML, []string{
			"3.0|2.0", "elapsed_days", "7008|70", `"5"|"90001"`, "appid", `"Id" status|"Id" s`, `k status|k s`,
			"codebase", "name", "required", "size",
			"hash_sha256|hash", "postinstall", `<app |<ping/><app `, `</app>|<data status="ok" name="install"/></app>`,
			`</app>|<data status="ok" name="other"/></app>`, `</app>|<data name="untrusted"/></app>`,
		}},
		"Chromium XML": {strings.Replace(exampleXML, "3.0", "3.1",
			1), []string{"3.1|3.0", "elapsed_days", "updatecheck", "codebase", "2.0|2.0-rc", "name"}},
		"iOS": {exampleXML, []string{
			"prod", "3.0|3.1", "daystart", "Id|id", `"Id" status="ok"|"Id" status="restricted"`,
			`</app>|<unknown/></app>`, `</app>|</app><app/>`,
			`k status="ok"|k status="error-internal"`, "version", "codebase",
		}},
		"ChromeOS": {exampleXML, []string{
			`<response|<!DOCTYPE r [<!ENTITY a "b">]><response`, `"5"|"0"`, "elapsed_days", "appid",
			`k status="ok"|k status="error-internal"`, "size", "hash_sha256",
		}},
		"Flatcar": {exampleXML, []string{
			"response", "updatecheck", `k status="ok"|k status="error-internal"`, "manifest", "codebase", "name",
			"size", "postinstall", exampleHashBase64 + "|" + exampleHash,
		}},
		"go-omaha": {exampleXML, []string{
			"3.0|3.1", "Id|id", `"Id" status="ok"|"Id" status="restricted"`, "updatecheck", `size="9"|size="big"`,
			"</app>|</app>" + strings.Repeat(" ", 1<<20),
		}},
		"Chromium 3.1": {exampleJSON3, []string{
			")]}'|", "3.1|3.0", `7008|"7008"`, "7008|7008.5", `"app"|"apps"`, "appid|AppID",
			`"Id","status":"ok"|"Id","status":"error-x"`, "updatecheck", "codebase", "2.0|2.0-rc", "name",
		}},
		"Chromium 4.0": {exampleJSON4, []string{
			")]}'|", "4.0|3.1", `"apps"|"app"`, `"Id","status"|"Id","s"`, "nextversion", "pipelines",
			`"size":9|"size":0`, "https://h/p|p", "out", `"in"|"n"`, "crx3",
		}},
		"Rust": {exampleJSON3, []string{
			"'\n|'", "protocol", `"app"|"apps"`, "Id|id", `"Id","status"|"Id","s"`, "7008|-1", "elapsed_days",
			"version", "actions", `"action":[]|`, "packages",
			"name", `true|"true"`, `"fp"|"f"`, `"size":9|"size":"9"`,
			`"updatecheck"|"event":{"status":"ok"},"updatecheck"`, `"updatecheck"|"ping":{},"updatecheck"`,
		}},
	} {
		good := reading{appIDs: []string{"Id"}, status: http.StatusOK, header: http.Header{}, body: test.good}
		if got := good.as(client); len(got.broken) > 0 || !strings.HasPrefix(got.outcomes["Id"], "2.0 at https://h/") {
			t.Errorf("%s: a good answer gave %q and broke %q", client, got.outcomes, got.broken)
		}
		for _, damage := range test.damages {
			old, replacement, found := strings.Cut(damage, "|")
			if !found {
				replacement = old + "x"
			}
			bad := good
			if bad.body = strings.ReplaceAll(good.body, old, replacement); len(bad.as(client).broken) == 0 {
				t.Errorf("%s accepts the damage %.80q", client, damage)
			}
		}
		if good.status = http.StatusNoContent; len(good.as(client).broken) == 0 {
			t.Errorf("%s accepts a 204", client)
		}
	}
	wrongType := reading{appIDs: []string{"Id"}, status: http.StatusOK, header: http.Header{"Content-Type": {"text/plain"}}, body: exampleXML}
	equal(t, "go-omaha's complaints about text/plain", len(wrongType.as("go-omaha").broken), 1)
}
