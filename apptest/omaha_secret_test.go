package apptest

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

func TestTheOmahaSecretAdmitsItsFleetAndIsShownNowhere(t *testing.T) {
	t.Parallel()
	const (
		stem   = "tell-nobody"
		secret = stem + "-42"
		typo   = stem + "-24"
	)
	file := filepath.Join(t.TempDir(), "secret")
	noError(t, os.WriteFile(file, []byte("/"+secret+"\r\n"), 0o600))
	up, s := startUp(t, t.TempDir(), "--omaha-secret-file", file, "--log-level", "debug")

	check := sample(t, "omaha/11-flatcar-check.xml")
	s.send(t, "/v1/update/"+secret, check)
	for _, path := range []string{"/v1/update/" + typo, "/v1/update/", "/service/update2", "/"} {
		status, _ := fetch(t, http.MethodPost, s.clients+path, check)
		equal(t, path, status, http.StatusForbidden)
	}
	status, _ := fetch(t, http.MethodPost, s.clients+"/v1/update/"+secret, check[:100])
	equal(t, "a broken body", status, http.StatusBadRequest)
	equal(t, "refused requests", s.settled(t).Rejected, 5)

	var pipeline string
	testrig.Eventually(t, "the status warns of the wrong secret", func() bool {
		_, pipeline = fetch(t, http.MethodGet, string(s.api)+"/api/v1/status", nil)
		return strings.Contains(pipeline, "wrong_secret")
	})
	_, console := fetch(t, http.MethodGet, string(s.api)+"/", nil)
	if !strings.Contains(console, "--omaha-secret") {
		t.Errorf("the console has no banner: %.2000s", console)
	}

	_, refusals := fetch(t, http.MethodGet, string(s.api)+"/api/v1/refusals", nil)
	_, metrics := fetch(t, http.MethodGet, string(s.api)+"/metrics", nil)
	for _, text := range []string{refusals, metrics} {
		if !strings.Contains(text, "wrong_secret") {
			t.Errorf("the refusals are not counted in %.500s", text)
		}
	}
	noError(t, up.Stop())
	for name, text := range map[string]string{
		"the refusals": refusals, "the metrics": metrics, "the log": up.Output(),
		"the status": pipeline, "the console": console,
	} {
		if strings.Contains(text, stem) {
			t.Errorf("the secret is in %s", name)
		}
	}
}

func TestAnUnusableOmahaSecretStopsTheStartAndIsNotRepeated(t *testing.T) {
	t.Parallel()
	for secret, says := range map[string]string{"/": "only slashes", "tell?nobody": "no ? or #"} {
		output, ok := run(t, "up", "--data", t.TempDir(), "--omaha-secret", secret)
		if ok || !strings.Contains(output, says) || strings.Contains(output, "nobody") {
			t.Errorf("%q: success is %t, and it says:\n%s", secret, ok, output)
		}
	}
}
