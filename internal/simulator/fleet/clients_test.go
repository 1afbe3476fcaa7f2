package fleet_test

import (
	"bytes"
	"context"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/simulator/fleet"
)

var jsonMixes = map[string]fleet.Mix{"3.0": {Rust: 1}, "3.1": {ChromiumJSON31: 1}, "4.0": {ChromiumJSON40: 1}}

func TestJSONClientsTakeOffersAndAreCountedExactly(t *testing.T) {
	for protocol, mix := range jsonMixes {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			config := smallFleet(t, 24)
			config.Days, config.ServerReleasesOnly, config.Mix = 10, true, mix
			app := config.Apps()[1].ID
			if mix.Rust > 0 {
				app = "acme-hub:stable"
			}
			server := newReference(&config)
			server.offers = map[string]string{fold(app): "99.0.0.0"}
			config.Concurrency = 1
			emptyPings := 0
			truth := run(t, config,
				fleet.ServerFunc(func(ctx context.Context, r *fleet.Request) (fleet.Response, error) {
					if jsonProtocols[r.Client] != protocol || !bytes.Contains(r.Body, []byte(`"protocol":"`+protocol)) {
						t.Errorf("client %d sent %s", r.Client, r.Body)
					}
					emptyPings += bytes.Count(r.Body, []byte(`"ping":{}`))
					return server.Do(ctx, r)
				}))
			wantExact(t, truth, server)
			if versions := truth.UsersBy(fleet.ByVersion, app, 7, 9); versions["99.0.0.0"].RollCall == 0 {
				t.Errorf("the machines run %v", slices.Collect(maps.Keys(versions)))
			}
			if (emptyPings > 0) != (mix.Rust > 0) {
				t.Errorf("%d pings were empty", emptyPings)
			}
		})
	}
}

// The server names a cohort only to a client that lacks its mark, so one that forgot would ask again.
func TestClientsKeepTheServersCohort(t *testing.T) {
	mixes := map[string]fleet.Mix{"Windows": {Windows: 1}, "Chromium": {Chromium: 1}, "ChromeOS": {ChromeOS: 1}}
	maps.Copy(mixes, jsonMixes)
	for name, mix := range mixes {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			config := smallFleet(t, 12)
			config.Days, config.Mix, config.Network, config.Concurrency = 8, mix, fleet.Network{}, 1
			server := newReference(&config)
			marked, kept := 0, 0
			server.cohort = func(app *omahaApp) string {
				switch {
				case app.Check == nil || app.Version == "": // an event, or an install that may fail
				case strings.HasSuffix(app.Cohort, "~42"):
					kept++
					return ""
				default:
					marked++
				}
				return "name~42"
			}
			truth, installs := run(t, config, server), 0
			for _, app := range truth.Apps() {
				installs += truth.Users(app.ID, 0, config.Days).RollCall
			}
			if marked > installs || kept < installs {
				t.Errorf("%d installs were given the cohort %d times, and sent it back %d times",
					installs, marked, kept)
			}
		})
	}
}
