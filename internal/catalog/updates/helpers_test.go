package updates

import (
	"strings"
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/catalog/yamlfile"
	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

// The hashes of "abc", from FIPS 180.
const (
	sha256Hex    = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"
	sha256Base64 = "ungWv48Bz+pBQUDeXa4iI7ADYaOWF3qctBD/YfIAFa0="
	sha1Hex      = "a9993e364706816aba3e25717850c26c9cd0d89d"
	sha1Base64   = "qZk+NkcGgWq6PiVxeFDCbJzQ2J0="
)

// noon is on day 7008, on which the server has started.
var noon = Moment{
	Now:          time.Date(2026, 3, 10, 12, 0, 0, 0, time.UTC),
	DayStart:     omaha.DayStart{ElapsedDays: 7008},
	DealingSince: 7008,
}

type fataler interface {
	Helper()
	Fatal(args ...any)
}

// read takes the omaha section, in which FILES stands for a release's URLs and packages.
func read(section string) (*Section, *yamlfile.Document) {
	const files = `urls: [https://dl.example.com/], packages: [{name: setup.exe, size: 3, sha256: ` + sha256Hex + `}]`
	doc := yamlfile.Parse("catalog.yaml", []byte(strings.ReplaceAll(section, "FILES", files)))
	return Read(doc.Root), doc
}

func mustRead(t fataler, section string) *Section {
	t.Helper()
	s, doc := read(section)
	if doc.Err() != nil || len(doc.Warnings()) > 0 {
		t.Fatal(doc.Err(), doc.Warnings())
	}
	return s
}

// withReleases is a catalog of the app "a". Each release starts with its version.
func withReleases(t fataler, appFields string, releases ...string) *Section {
	t.Helper()
	if len(releases) > 0 {
		appFields += ", releases: [{FILES, version: " + strings.Join(releases, "}, {FILES, version: ") + "}]"
	}
	return mustRead(t, "- {id: a, "+strings.TrimPrefix(appFields, ", ")+"}")
}

func parse(t fataler, body string) *omaha.Request {
	t.Helper()
	req, err := new(omaha.Parser).Parse([]byte(body))
	if err != nil {
		t.Fatal(err)
	}
	return req
}

// asking is one client's update check for the app "a".
type asking struct{ request, machine, app, check string }

func (a asking) body() string {
	if a.machine == "" {
		a.machine = `<os platform="win" version="10.0.19045" arch="x64"/>`
	}
	return `<request protocol="3.0" ` + a.request + `>` + a.machine + `<app appid="A" ` + a.app + `><updatecheck ` +
		a.check + `/></app></request>`
}

func answer(t fataler, s *Section, body string) *Answer {
	t.Helper()
	var ans Answer
	ans.Build(s, parse(t, body), &noon)
	return &ans
}

func expectText(t *testing.T, got string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(got, part) {
			t.Errorf("%s\ndoes not have\n%s", got, part)
		}
	}
}

func (ans *Answer) String() string {
	return string(ans.Response.Append(nil))
}
