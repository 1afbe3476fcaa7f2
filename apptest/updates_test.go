package apptest

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/pipeline"
)

const exampleCatalog = "../deploy/catalog.yaml"

func TestAnUnknownAppsPingCountsWithoutItsRolloutBucket(t *testing.T) {
	t.Parallel()
	cfg := pipeline.TestConfig(t, 1)
	cfg.Catalog = exampleCatalog
	s := startPipeline(t, cfg)

	for _, bucket := range []string{"~07", "~93"} {
		answer := s.send(t, "/service/update2",
			[]byte(`<request protocol="3.0"><app appid="other" cohort="c`+bucket+`"><ping r="1"/></app></request>`))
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
		{[]string{"explain", "--catalog", example, request("14-keystone-v2-check.xml")}, true, []string{"com.example.Acme"}},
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
