package apptest

import (
	"encoding/xml"
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
)

// The hashes are those of "abc", from FIPS 180.
const gupdateCatalog = `version: 1
omaha:
  - id: ext
    releases:
      - {version: "1.10", urls: &urls [https://dl.example.com/], packages: [{name: a.crx, size: 3, sha256: &sha256
          ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad}]}
      - {version: "2.0", rollout: 99, urls: *urls, packages: [{name: b.crx, size: 3, sha256: *sha256}]}
  - id: com.example.Acme
    install_data: {quiet: "a < b"}
    releases:
      - version: 3.1.0
        channels: [beta]
        urls: *urls
        packages: [{name: Acme.dmg, size: 3, sha256: *sha256, sha1: a9993e364706816aba3e25717850c26c9cd0d89d}]
        actions: [{event: install, arguments: --first}, {event: update, arguments: --again}]
`

func writeGupdateCatalog(t *testing.T) string {
	t.Helper()
	return writeFile(t, filepath.Join(t.TempDir(), "catalog.yaml"), []byte(gupdateCatalog))
}

type gupdateCheck struct {
	Status           string `xml:"status,attr"`
	Codebase         string `xml:"codebase,attr"`
	Size             string `xml:"size,attr"`
	SHA1             string `xml:"hash,attr"`
	Arguments        string `xml:"arguments,attr"`
	Version          string `xml:"Version,attr"`
	ExtensionVersion string `xml:"version,attr"`
}

type gupdateAck struct {
	Status string `xml:"status,attr"`
}

type gupdateApp struct {
	Status string       `xml:"status,attr"`
	Check  gupdateCheck `xml:"updatecheck"`
	Ping   gupdateAck   `xml:"ping"`
	Event  gupdateAck   `xml:"event"`
	Data   string       `xml:"data"`
}

// readGupdate returns the answer's one app. Chromium requires the namespace and the protocol.
func readGupdate(t *testing.T, answer string) gupdateApp {
	t.Helper()
	var response struct {
		XMLName  xml.Name   `xml:"http://www.google.com/update2/response gupdate"`
		Protocol string     `xml:"protocol,attr"`
		App      gupdateApp `xml:"app"`
	}
	noError(t, xml.Unmarshal([]byte(answer), &response))
	equal(t, "protocol", response.Protocol, "2.0")
	return response.App
}

func TestExtensionChecksCountAsChecksAndOnlyPingsAsUsers(t *testing.T) {
	t.Parallel()
	catalog := writeGupdateCatalog(t)
	s := startWithCatalog(t, catalog)
	const browser = "/service/update2/crx?os=linux&arch=x64&prodversion=156.0.8078.159&lang=de&x=id%3Dext%26uc"
	check := func(rest string) gupdateCheck {
		status, answer := fetch(t, http.MethodGet, s.clients+browser+rest, nil)
		equal(t, "status", status, http.StatusOK)
		return readGupdate(t, answer).Check
	}
	offer := gupdateCheck{Status: "ok", Codebase: "https://dl.example.com/a.crx", Size: "3", ExtensionVersion: "1.10"}
	equal(t, "an update", check("%26v%3D1.9"), offer)
	for range 5 {
		equal(t, "during a rollout", check("%26v%3D1.10"), gupdateCheck{Status: "noupdate"})
	}
	status, _ := fetch(t, http.MethodGet, s.clients+browser+"&response=redirect", nil)
	equal(t, "a redirect", status, http.StatusFound)
	s.settled(t)

	type row struct {
		Version, Reason, Release, Platform, Arch, Lang string
		Checks                                         int
	}
	const route = "omaha/checks?app=ext&by=version,reason,release,platform,arch,lang"
	rows := must(api.Decode[struct{ Rows []row }](withTimeout(t), s.api, route))(t).Rows
	equal(t, "the number of rows", len(rows), 3)
	for _, got := range rows {
		want := map[string]row{
			"":     {Reason: "offered", Release: "1.10", Checks: 1},
			"1.9":  {Reason: "offered", Release: "1.10", Checks: 1},
			"1.10": {Reason: "no_bucket", Checks: 5},
		}[got.Version]
		want.Version = got.Version
		want.Platform = "linux"
		want.Arch = "x64"
		want.Lang = "de"
		equal(t, "checks", got, want)
	}
	equal(t, "users without a ping", s.row(t, "omaha/users?app=ext").RollCall, 0)

	check("%26v%3D1.10%26ping%3Dr%253D1%2526a%253D1%2526e%253D1")
	s.settled(t)
	users := s.row(t, "omaha/users?app=ext")
	equal(t, "roll call", users.RollCall, 1)
	equal(t, "active", users.Active, 1)

	output, ok := run(t, "explain", "--catalog", catalog, s.clients+browser+"%26v%3D1.10")
	if !ok || !strings.Contains(output, "waits for 100%") {
		t.Errorf("explain says:\n%s", output)
	}
}

// The counts are those of testdata/omaha/INDEX.md.
func TestKeystoneIsAnsweredAndCounted(t *testing.T) {
	t.Parallel()
	s := startWithCatalog(t, writeGupdateCatalog(t))
	equal(t, "the answer", readGupdate(t, s.send(t, "/service/update2", sample(t, "omaha/14-keystone-v2-check.xml"))),
		gupdateApp{Status: "ok", Ping: gupdateAck{"ok"}, Check: gupdateCheck{
			Status: "ok", Codebase: "https://dl.example.com/Acme.dmg", Size: "3", SHA1: "qZk+NkcGgWq6PiVxeFDCbJzQ2J0=",
			Version: "3.1.0", Arguments: "--again"}})
	// Its report of an installer's exit code has no type, so it decides no attempt.
	const stats = `<o:gupdate xmlns:o="http://www.google.com/update2/request" protocol="2.0">
		<o:app appid="com.example.Acme"><o:event errorcode="0"/></o:app><o:kstat checks="1"/></o:gupdate>`
	equal(t, "the event", readGupdate(t, s.send(t, "/service/update2", []byte(stats))).Event.Status, "ok")
	s.settled(t)

	users := s.row(t, "omaha/users?app=com.example.Acme&from=2026-03-10&to=2026-03-10&channel=beta&os_version=10.6.8")
	equal(t, "roll call", users.RollCall, 1)
	equal(t, "active", users.Active, 1)
	events := s.row(t, "omaha/events?app=com.example.Acme")
	equal(t, "events", events.Count, 1)
	equal(t, "decided attempts", events.Succeeded+events.Failed, 0)
}

// The requests have the form of the examples in google/omaha's doc/ServerProtocolV2.md.
func TestAWindowsClientOfProtocol2InstallsAndIsCountedByItsID(t *testing.T) {
	t.Parallel()
	s := startWithCatalog(t, writeGupdateCatalog(t))
	ask := func(appID, version, children string) gupdateApp {
		return readGupdate(t, s.send(t, "/service/update2", fmt.Appendf(nil,
			`<o:gupdate xmlns:o="http://www.google.com/update2/request" protocol="2.0" machineid="{M}" userid="{U}">
			<o:os platform="win" version="5.1" sp="Service Pack 2"/><o:app appid=%q version=%q>%s</o:app></o:gupdate>`,
			appID, version, children)))
	}
	const acme = "com.example.Acme"
	install := ask(acme, "", `<o:updatecheck tag="beta"/><o:data name="install" index="quiet"/>`)
	equal(t, "arguments", install.Check.Arguments, "--first")
	equal(t, "install data", install.Data, "a < b")
	ask(acme, "", `<o:event eventtype="2" eventresult="1" errorcode="0" nextversion="3.1.0"/>`)
	for range 3 {
		equal(t, "status", ask(acme, "3.1.0", `<o:updatecheck tag="beta"/><o:ping active="1"/>`).Check.Status,
			"noupdate")
	}
	equal(t, "an unknown app", ask("other", "1", `<o:updatecheck/>`), gupdateApp{Status: "error-unknownApplication"})
	s.settled(t)

	users := s.row(t, "omaha/users?app="+acme)
	equal(t, "roll call", users.RollCall, 1)
	equal(t, "active", users.Active, 1)
	equal(t, "succeeded", s.row(t, "omaha/events?release=3.1.0&app="+acme).Succeeded, 1)
}

// Case f07 of testdata/omaha-cases.
func TestCaseAForkPostsToTheRoot(t *testing.T) {
	t.Parallel()
	s := startWithCatalog(t, casesCatalog)
	answer := s.send(t, "/", sample(t, "omaha-cases/f07-root.xml"))
	if !strings.Contains(answer, `<manifest version="3.2.0.15">`) {
		t.Errorf("the answer is %s", answer)
	}
}
