package apptest

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/flatcar/go-omaha/omaha"
	"github.com/flatcar/go-omaha/omaha/client"

	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/pipeline"
)

const exampleCatalog = "../deploy/catalog.yaml"

func TestTheRealClientUpdatesAndItsEventsFallUnderTheRelease(t *testing.T) {
	t.Parallel()
	const content = "the new version"
	var file omaha.Package
	noError(t, file.FromReader(strings.NewReader(content))) // The client's own hashes, in base64.
	cfg := pipeline.TestConfig(t, 1)
	cfg.Catalog = filepath.Join(t.TempDir(), "catalog.yaml")
	noError(t, os.WriteFile(cfg.Catalog, fmt.Appendf(nil, `version: 1
omaha:
  - id: agent
    releases:
      - version: 1.10.0
        channels: [stable]
        urls: [https://dl.example.com/agent/]
        packages: [{name: agent.tgz, size: %d, sha1: %q, sha256: %q}]
`, file.Size, file.SHA1, file.SHA256), 0o600))
	p := pipeline.StartForTest(t, cfg, sampleTime)
	s := server{p.Clients, p.API}

	agent := must(client.NewAppClient(s.clients+"/v1/update/", "machine-1", "agent", "1.9.0"))(t)
	noError(t, agent.SetTrack("stable"))
	offer := must(agent.UpdateCheck())(t)
	equal(t, "version", offer.Manifests[0].Version, "1.10.0")
	equal(t, "URL", offer.URLs[0].CodeBase+offer.Manifests[0].Packages[0].Name, "https://dl.example.com/agent/agent.tgz")
	equal(t, "the postinstall action's hash", offer.Manifests[0].Actions[0].SHA256, file.SHA256)
	noError(t, offer.Manifests[0].Packages[0].VerifyReader(strings.NewReader(content)))
	for _, event := range []*omaha.EventRequest{client.EventDownloading, client.EventDownloaded, client.EventInstalled} {
		noError(t, <-agent.Event(event))
	}
	noError(t, agent.SetVersion(offer.Manifests[0].Version))
	noError(t, <-agent.Event(client.EventComplete))
	if _, err := agent.UpdateCheck(); !errors.Is(err, omaha.NoUpdate) {
		t.Errorf("on the new version it gets %v", err)
	}

	s.settled(t)
	type check struct {
		Version, Status, Reason, Release string
		Checks, Offers                   int
	}
	checks := must(api.Decode[struct{ Rows []check }](patient(t), s.api, "omaha/checks?app=agent&by=version,status,reason,release"))(t)
	equal(t, "checks", fmt.Sprint(checks.Rows), "[{1.10.0 noupdate up_to_date  1 0} {1.9.0 ok offered 1.10.0 1 1}]")
	var events []string
	for _, row := range s.rows(t, "omaha/events?app=agent&by=release,type,result") {
		events = append(events, fmt.Sprintf("%s %d/%d x%d, %d succeeded", row.Release, row.Type, row.Result, row.Count, row.Succeeded))
	}
	equal(t, "events", strings.Join(events, "; "),
		"1.10.0 13/1 x1, 0 succeeded; 1.10.0 14/1 x1, 0 succeeded; 1.10.0 3/1 x1, 1 succeeded; 1.10.0 3/2 x1, 0 succeeded")
	equal(t, "routine events under a release", s.row(t, "omaha/events?outcome=routine&by=release").Release, "")

	// An unknown app's ping counts, and a rollout's bucket is no part of its cohort.
	for _, bucket := range []string{"~07", "~93"} {
		answer := s.send(t, "/service/update2", []byte(`<request protocol="3.0"><app appid="other" cohort="c`+bucket+`"><ping r="1"/></app></request>`))
		equal(t, "is unknown", strings.Contains(answer, `status="error-unknownApplication"`), true)
	}
	s.settled(t)
	equal(t, "users", s.row(t, "omaha/users?app=other&from=2026-03-10&by=cohort"), api.Row{Cohort: "c", RollCall: 2})
}

func TestCatalogCheckAndExplain(t *testing.T) {
	t.Parallel()
	example := must(filepath.Abs(exampleCatalog))(t)
	broken := filepath.Join(t.TempDir(), "broken.yaml")
	noError(t, os.WriteFile(broken, []byte("version: 1\nomaha:\n  - name: x\n  - id: a\n    relaeses: []\n"), 0o600))
	request := func(name string) string { return must(filepath.Abs("../testdata/omaha/" + name))(t) }
	for _, c := range []struct {
		args []string
		ok   bool
		says []string
	}{
		{[]string{"catalog", "check", example}, true, []string{"2 Omaha apps with 4 releases"}},
		{[]string{"catalog", "check", "--catalog", broken}, false, []string{"line 3: id is missing\n", "line 5:", "did you mean releases?"}},
		{[]string{"up", "--catalog", broken}, false, []string{"line 3: id is missing"}},
		{[]string{"explain", "--catalog", example, request("11-flatcar-check.xml")}, true, []string{"Flatcar Container Linux", "It gets version 4230.2.1"}},
		{[]string{"explain", "--catalog", example, request("07-chromium-json40-check.json")}, true, []string{"Acme Desktop", "error-unknownApplication"}},
		{[]string{"explain", "--catalog", example, request("14-keystone-v2-check.xml")}, false, []string{"2.0"}},
		{[]string{"explain", "--catalog", example}, false, []string{"request file"}},
	} {
		output, ok := run(t, c.args[0], c.args[1:]...)
		for _, text := range c.says {
			if ok != c.ok || !strings.Contains(output, text) {
				t.Errorf("%v: success is %t, and it does not say %q:\n%s", c.args, ok, text, output)
			}
		}
	}
}
