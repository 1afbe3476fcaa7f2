package fleet_test

import (
	"bytes"
	"context"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/simulator/fleet"
)

// Indexes into Config.Apps.
const (
	desktop  = 1
	chromeOS = 5
	flatcar  = 7
	hub      = 8
)

// calmFleet has a network that loses nothing.
func calmFleet(t *testing.T, mix fleet.Mix) fleet.Config {
	t.Helper()
	config := smallFleet(t, 150)
	config.Mix = mix
	config.Days = 9
	config.Network = fleet.Network{}
	config.ServerReleasesOnly = true
	config.Concurrency = 1
	return config
}

// runAndRecord also returns the bodies of all requests that arrived.
func runAndRecord(t *testing.T, config fleet.Config, server *reference) (*fleet.Truth, string) {
	t.Helper()
	var bodies strings.Builder
	truth := run(t, config, fleet.ServerFunc(func(ctx context.Context, r *fleet.Request) (fleet.Response, error) {
		bodies.Write(r.Body)
		return server.Do(ctx, r)
	}))
	wantExact(t, truth, server)
	return truth, bodies.String()
}

// The three outages of the run answer with 503, a maintenance page and 502.
func TestEachClientReportsAnOutageInItsOwnWay(t *testing.T) {
	for name, c := range map[string]struct {
		mix    fleet.Mix
		app    int
		codes  []int
		onWire string
	}{
		"Flatcar":  {fleet.Mix{Flatcar: 1}, flatcar, []int{31, 2502, 2503}, `eventresult="0" errorcode="268437959"`},
		"ChromeOS": {fleet.Mix{ChromeOS: 1}, chromeOS, []int{31, 2502, 2503}, `eventresult="0" errorcode="268437959"`},
		"Rust":     {fleet.Mix{Rust: 1}, hub, []int{0}, `"eventtype":3,"eventresult":0,"errorcode":0,`},
		"Windows":  {mix: fleet.Mix{Windows: 1}, app: desktop},
		"Chromium": {mix: fleet.Mix{ChromiumJSON40: 1}, app: desktop},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			config := calmFleet(t, c.mix)
			config.Network.DaysBetweenOutages = 3
			truth, bodies := runAndRecord(t, config, newReference(&config))

			codes := slices.Sorted(maps.Keys(truth.FailedChecks(truth.Apps()[c.app].ID, 0, config.Days)))
			if !slices.Equal(codes, c.codes) || !strings.Contains(bodies, c.onWire) || truth.Requests.TurnedAway == 0 {
				t.Errorf("failed checks have the codes %v after %+v; want %v, and %s",
					codes, truth.Requests, c.codes, c.onWire)
			}
		})
	}
}

func TestFlatcarReportsARollbackAfterTheReboot(t *testing.T) {
	t.Parallel()
	const unbootable = "4230.1.0"
	config := calmFleet(t, fleet.Mix{Flatcar: 1})
	app := config.Apps()[flatcar].ID
	server := newReference(&config)
	server.offers = map[string]string{fold(app): unbootable}
	truth, bodies := runAndRecord(t, config, server)

	health := truth.Releases(app, 0, config.Days)[unbootable]
	rollbacks := truth.Failures(app, 0, config.Days)[fleet.Failure{Release: unbootable, ErrorCode: 44}]
	if rollbacks < 2*health.Succeeded || health.Succeeded == 0 || health.Downloaded < rollbacks+health.Succeeded {
		t.Errorf("got %+v with %d rollbacks", health, rollbacks)
	}
	const inACheck = "<updatecheck></updatecheck>\n        " + `<event eventtype="3" eventresult="0" errorcode="44">`
	if sent := strings.Count(bodies, inACheck); sent < rollbacks {
		t.Errorf("%d checks reported a rollback, want at least %d", sent, rollbacks)
	}
	if running := truth.UsersBy(fleet.ByVersion, app, 8, 8)[unbootable].RollCall; running > health.Succeeded {
		t.Errorf("%d machines run the release, but only %d booted it", running, health.Succeeded)
	}
	if formerServers := truth.Releases(app, 0, config.Days)["4152.2.3"]; formerServers.Succeeded == 0 {
		t.Error("no machine finished an update that it had applied before the run")
	}
}

func TestTheOperatorPausesEachBrokenRelease(t *testing.T) {
	t.Parallel()
	config := calmFleet(t, fleet.Mix{Flatcar: 1})
	config.Machines = 1
	config.Days = 40
	var now time.Time
	pausesByDay := map[string]int{}
	config.SetClock = func(at time.Time) { now = at }
	config.SetCatalog = func(yaml []byte) error {
		pausesByDay[now.Format(time.DateOnly)] = bytes.Count(yaml, []byte("paused: true"))
		return nil
	}
	truth := run(t, config, newReference(&config))

	// The three come out after 15%, 50% and 62% of the run, and are paused five days later.
	// The second is also a release of the ChromeOS add-on.
	want := map[string]int{truth.Date(0): 0, truth.Date(6 + 5): 1, truth.Date(20 + 5): 3, truth.Date(24 + 5): 4}
	if !maps.Equal(pausesByDay, want) {
		t.Errorf("got %v, want %v", pausesByDay, want)
	}
}
