package apptest

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
)

// xmlOffer is an updatecheck element, with the names that Nebraska's mirror reads (go-omaha's omaha/protocol.go).
type xmlOffer struct {
	URLs []struct {
		CodeBase string `xml:"codebase,attr"`
	} `xml:"urls>url"`
	Manifests []struct {
		Version  string `xml:"version,attr"`
		IsFloor  bool   `xml:"is_floor,attr"`
		IsTarget bool   `xml:"is_target,attr"`
		Packages []struct {
			Name   string `xml:"name,attr"`
			SHA256 string `xml:"hash_sha256,attr"`
		} `xml:"packages>package"`
		Actions []offeredAction `xml:"actions>action"`
	} `xml:"manifest"`
}

type offeredAction struct {
	Event                 string `xml:"event,attr"`
	SHA256                string `xml:"sha256,attr"`
	DisablePayloadBackoff bool   `xml:"DisablePayloadBackoff,attr"`
}

// offer requires a response that offers an update.
func (s server) offer(t *testing.T, body []byte) xmlOffer {
	t.Helper()
	text := s.send(t, "/v1/update/", body)
	var response struct {
		Offer xmlOffer `xml:"app>updatecheck"`
	}
	noError(t, xml.Unmarshal([]byte(text), &response))
	if len(response.Offer.Manifests) == 0 {
		t.Fatalf("no offer in %s", text)
	}
	return response.Offer
}

// offeredURLs sends each line of a case's file, and lists the URLs of what is offered.
func (s server) offeredURLs(t *testing.T, name string) string {
	t.Helper()
	var urls []string
	for _, body := range caseBodies(t, name) {
		codeBase := s.offer(t, []byte(body)).URLs[0].CodeBase
		urls = append(urls, strings.TrimPrefix(codeBase, "https://dl.example.com/"))
	}
	return strings.Join(urls, " ")
}

func (s server) usersByChannel(t *testing.T) string {
	t.Helper()
	s.settled(t)
	var counts []string
	for _, row := range s.rows(t, "omaha/users?by=channel&from=2026-03-10&to=2026-03-10") {
		counts = append(counts, fmt.Sprintf("%q: %d", row.Channel, row.RollCall))
	}
	slices.Sort(counts)
	return strings.Join(counts, ", ")
}

// Source: google/omaha, omaha/goopdate/install_manager.cc, and
// https://github.com/omaha-consulting/omaha-server/issues/241.
func TestCaseWindowsGetsItsArgumentsForAnUpdateAndAnInstall(t *testing.T) {
	t.Parallel()
	s := startWithCatalog(t, casesCatalog)
	for _, event := range []string{"update", "install"} {
		answer := s.send(t, "/v1/update/", sample(t, "omaha-cases/f01-"+event+".xml"))
		if want := `<action event="` + event + `" run="setup.exe" arguments="--silent"/>`; !strings.Contains(answer, want) {
			t.Errorf("%s\nlacks %s", answer, want)
		}
	}
}

// Source: google/omaha, doc/ServerProtocolV3.md; chromium/chromium, chrome/installer/util/additional_parameters.cc;
// and https://github.com/brave/brave-browser/issues/2221.
func TestCaseTagAndFullSuffixKeepTheChannel(t *testing.T) {
	t.Parallel()
	s := startWithCatalog(t, casesCatalog)
	equal(t, "offers", s.offeredURLs(t, "f06-channels"), "7.2.0.0/ 7.2.0.0/ 7.1.0.0/")
	equal(t, "users", s.usersByChannel(t), `"": 1, "beta": 2`)
}

// Source: https://github.com/ddvk/remarkable-update/issues/41.
func TestCaseAForkOfUpdateEngineGetsFlatcarsForm(t *testing.T) {
	t.Parallel()
	manifest := startWithCatalog(t, casesCatalog).offer(t, sample(t, "omaha-cases/f07-root.xml")).Manifests[0]
	equal(t, "version", manifest.Version, "3.2.0.15")
	equal(t, "the package's hash", manifest.Packages[0].SHA256,
		"35aa2041665b7f2f0320d432f70d828644b5d3c5711e8b1049fbf32b46431392")
	equal(t, "the action", manifest.Actions[0],
		offeredAction{Event: "postinstall", SHA256: "NaogQWZbfy8DINQy9w2ChkS108VxHosQSfvzK0ZDE5I=", DisablePayloadBackoff: true})
}

// Source: flatcar/nebraska, backend/pkg/syncer/syncer.go, and flatcar/ue-rs, src/request.rs.
func TestCaseFlatcarClientsWithNoBoard(t *testing.T) {
	t.Parallel()
	equal(t, "offers", startWithCatalog(t, casesCatalog).offeredURLs(t, "f09-no-board"),
		"amd64-usr/4200.1.0/ amd64-usr/4200.1.0/ arm64-usr/4200.1.0/ 4300.0.0/")
}

// Source: flatcar/nebraska, backend/pkg/omaha/omaha.go, and https://github.com/flatcar/nebraska/pull/1195.
func TestCaseAMirrorLearnsTheRequiredReleases(t *testing.T) {
	t.Parallel()
	s := startWithCatalog(t, casesCatalog)
	manifests := func(body []byte) string {
		offer := s.offer(t, body)
		var all []string
		for _, m := range offer.Manifests {
			url := offer.URLs[0].CodeBase + m.Packages[0].Name
			all = append(all, fmt.Sprintf("%s floor=%t target=%t %s", m.Version, m.IsFloor, m.IsTarget, url))
		}
		return strings.Join(all, "\n")
	}
	mirror := sample(t, "omaha-cases/f10-mirror.xml")
	equal(t, "the mirror's manifests", manifests(mirror),
		"4100.1.0 floor=true target=false https://dl.example.com/all/update-4100.1.0.gz\n"+
			"4200.1.0 floor=false target=true https://dl.example.com/all/update-4200.1.0.gz")
	s.settled(t)
	checks := must(api.Decode[struct{ Rows []struct{ Release string } }](withTimeout(t), s.api,
		"omaha/checks?by=release"))(t)
	equal(t, "the stored offer", fmt.Sprint(checks.Rows), "[{4200.1.0}]")

	machine := bytes.Replace(mirror, []byte(` multi_manifest_ok="true"`), nil, 1)
	equal(t, "a machine's manifests", manifests(machine),
		"4100.1.0 floor=false target=false https://dl.example.com/all/update-4100.1.0.gz")
}

// Source: flatcar/update_engine, src/update_engine/payload_state.cc, and flatcar/ue-rs, omaha/src/response.rs.
func TestCaseFlatcarsActions(t *testing.T) {
	t.Parallel()
	const hash = "iFtLvPQle304A3hC+VriB4NRi40v7j1hnvPyFtad5mQ="
	actions := startWithCatalog(t, casesCatalog).offer(t, sample(t, "omaha-cases/f12-check.xml")).Manifests[0].Actions
	if len(actions) != 2 {
		t.Fatalf("got %d actions, want 2", len(actions))
	}
	equal(t, "first action", actions[0], offeredAction{Event: "postinstall", SHA256: hash, DisablePayloadBackoff: true})
	equal(t, "second action", actions[1], offeredAction{Event: "preinstall", SHA256: hash})
}

// Source: flatcar/update_engine, src/update_engine/omaha_request_action.cc.
func TestCaseAQueryURLForFlatcarFailsTheStrictCheck(t *testing.T) {
	t.Parallel()
	withQuery := must(filepath.Abs("../testdata/omaha-cases/catalog-query-url.yaml"))(t)
	output, ok := run(t, "catalog", "check", "--strict", withQuery)
	if ok || !strings.Contains(output, "https://dl.example.com/get?file=") {
		t.Errorf("success is %t:\n%s", ok, output)
	}
	for _, catalog := range []string{casesCatalog, exampleCatalog} {
		if output, ok := run(t, "catalog", "check", "--strict", must(filepath.Abs(catalog))(t)); !ok {
			t.Errorf("%s fails:\n%s", catalog, output)
		}
	}
}

// Source: flatcar/nebraska, backend/pkg/omaha/omaha.go.
func TestCaseNebraskasGroupIDsAreChannels(t *testing.T) {
	t.Parallel()
	catalog := `version: 1
omaha:
  - id: os
    channel_aliases:
      {6F1C2A9E-4D7B-4E35-B8A0-3C5D9E7F1A24}: canary
    releases:
`
	content := []byte(catalog)
	for _, channel := range []string{"stable", "beta", "alpha", "edge", "canary"} {
		content = fmt.Appendf(content, "      - {version: 2.0.0, channels: %s, urls: https://dl.example.com/%[1]s/, "+
			"packages: {name: update.gz, size: 1, sha256: %s}}\n", channel, strings.Repeat("ab", 32))
	}
	path := filepath.Join(t.TempDir(), "catalog.yaml")
	noError(t, os.WriteFile(path, content, 0o600))
	s := startWithCatalog(t, path)

	for group, channel := range map[string]string{
		"9a2deb70-37be-4026-853f-bfdd6b347bbe": "stable", "11a585f6-9418-4df0-8863-78b2fd3240f8": "stable",
		"3fe10490-dd73-4b49-b72a-28ac19acfcdc": "beta", "d112ec01-ba34-4a9e-9d4b-9814a685f266": "beta",
		"5b810680-e36a-4879-b98a-4f989e80b899": "alpha", "e641708d-fb48-4260-8bdf-ba2074a1147a": "alpha",
		"72834a2b-ad86-4d6d-b498-e08a19ebe54e": "edge", "{B4B2FA22-C1EA-498C-A8AC-C1DC0B1D7C17}": "edge",
		"6f1c2a9e-4d7b-4e35-b8a0-3c5d9e7f1a24": "canary",
	} {
		body := fmt.Appendf(nil, `<request protocol="3.0"><os platform="CoreOS" version="Chateau" sp="1.0.0_x86_64"/>`+
			`<app appid="os" version="1.0.0" track="%s" machineid="in-%[1]s"><ping active="1"/><updatecheck/></app></request>`,
			group)
		equal(t, group, s.offer(t, body).URLs[0].CodeBase, "https://dl.example.com/"+channel+"/")
	}
	equal(t, "users", s.usersByChannel(t), `"alpha": 2, "beta": 2, "canary": 1, "edge": 2, "stable": 2`)
}
