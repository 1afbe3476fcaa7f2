package browser

import (
	"net/http"
	"strings"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/cup"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/pipeline"
	"github.com/rollcall-telemetry/rollcall/query"
)

func TestEveryPageWarnsOfMissingCUPKeys(t *testing.T) {
	const ping = `<request protocol="3.0"><app appid="a" version="1.0"><ping r="-1"/></app></request>`
	chromium := startChromium(t)
	config := pipeline.TestConfig(t, 1)
	config.CUPKeys = t.TempDir()
	_, _, err := cup.Generate(config.CUPKeys, "16")
	noError(t, err)
	in := &install{Pipeline: pipeline.StartForTest(t, config, now)}
	in.settle(t)
	// This console shares nothing with ingest but the database.
	b := openTab(chromium, t, anotherConsole(t, in.DSN, query.Config{}))

	type status struct {
		Stored, Rejected int
		Warnings         []struct{ Reason string }
	}
	awaitWarnings := func(count int) (current status) {
		testrig.Eventually(t, "the status has the warning", func() bool {
			current, err = api.Decode[status](t.Context(), in.API, "status")
			return err == nil && len(current.Warnings) == count
		})
		in.settle(t)
		current, err = api.Decode[status](t.Context(), in.API, "status")
		noError(t, err)
		return current
	}

	// With every client refused there is no data, and the banner stands above the welcome page.
	equal(b, "an unknown key's status", in.send(t, "/service/update2?cup2key=%3Ci%3E9:n", ping), http.StatusBadRequest)
	awaitWarnings(1)
	b.open("/")
	b.shows("main", "No client has reported yet")
	b.shows(".notice", "a CUP key that this server lacks", `"<i>9"`, "--cup-keys", "1 request in the last 6 hours")
	b.looksRight()

	equal(b, "the RSA form's status", in.send(t, "/service/update2?w=3:AAAA", ping), http.StatusOK)
	current := awaitWarnings(2)
	equal(b, "the stored and the refused requests", []int{current.Stored, current.Rejected}, []int{1, 1})
	for _, path := range pages {
		_, _, body := get(b, b.base+path)
		if !strings.Contains(body, "counted again at each check") || !strings.Contains(body, "this server lacks") {
			t.Errorf("%s lacks a banner", path)
		}
	}
}
