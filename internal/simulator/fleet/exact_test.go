package fleet_test

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/rollcall-telemetry/rollcall/internal/simulator/fleet"
)

// badNetwork makes a small fleet meet every mishap many times.
var badNetwork = fleet.Network{
	LoseRequest: 0.2, LoseResponse: 0.4, Repeat: 0.15, DelayEvents: 0.4, DaysBetweenOutages: 5,
}

// smallFleet runs over the day on which the zone's clocks go forward.
func smallFleet(t *testing.T, machines int) fleet.Config {
	t.Helper()
	config := fleet.DefaultConfig()
	config.Machines, config.Days, config.Network = machines, 30, badNetwork
	config.Start, config.Zone = time.Date(2026, 2, 25, 0, 0, 0, 0, time.UTC), zone(t, "America/Los_Angeles")
	config.ChecksPerDay, config.TicksPerDay, config.Concurrency = 1, 3, 4
	return config
}

func zone(t *testing.T, name string) *time.Location {
	t.Helper()
	location, err := time.LoadLocation(name)
	if err != nil {
		t.Fatal(err)
	}
	return location
}

func run(t *testing.T, config fleet.Config, server fleet.Server) *fleet.Truth {
	t.Helper()
	truth, err := fleet.Run(t.Context(), config, server)
	if err != nil {
		t.Fatal(err)
	}
	return truth
}

// ranges holds each day, and a range from each day to the end.
func ranges(days int) (all [][2]int) {
	for day := range days {
		all = append(all, [2]int{day, day}, [2]int{day, days - 1})
	}
	return all
}

// differences lists each count on which the server and the truth disagree.
func differences(truth *fleet.Truth, server *reference) (found []string) {
	check := func(equal bool, format string, values ...any) {
		if !equal {
			found = append(found, fmt.Sprintf(format, values...))
		}
	}
	last := truth.Days() - 1
	events := map[fleet.Event]int{}
	for _, app := range truth.Apps() {
		for i, r := range ranges(truth.Days()) {
			got, want := server.users(app.ID, r[0], r[1]), truth.Users(app.ID, r[0], r[1])
			check(got == want, "%s, days %v: got %+v, want %+v", app.Name, r, got, want)
			by := fleet.Dimension(i % 3)
			gotBy, wantBy := server.usersBy(by, app.ID, r[0], r[1]), truth.UsersBy(by, app.ID, r[0], r[1])
			check(maps.Equal(gotBy, wantBy), "%s by %d, days %v: got %v, want %v", app.Name, by, r, gotBy, wantBy)
		}
		for event, count := range truth.Events(app.ID, 0, last) {
			event.App = fold(event.App)
			events[event] = count
		}
		got, want := server.outcomes[fold(app.ID)], truth.Outcomes(app.ID, 0, last)
		check(got == want, "%s outcomes: got %+v, want %+v", app.Name, got, want)
		failedChecks := 0
		for _, count := range truth.FailedChecks(app.ID, 0, last) {
			failedChecks += count
		}
		check(server.failedChecks[fold(app.ID)] == failedChecks, "%s: failed checks differ", app.Name)
	}
	check(maps.Equal(server.events, events), "events differ")
	for _, r := range ranges(truth.Days()) {
		got, want := server.usage(r[0], r[1], false)[""], truth.Usage(r[0], r[1])
		check(got == want, "App-V, days %v: got %+v, want %+v", r, got, want)
	}
	gotBy, wantBy := server.usage(0, last, true), truth.UsageByPackage(0, last)
	check(maps.Equal(gotBy, wantBy), "App-V by package: got %v, want %v", gotBy, wantBy)
	requests := truth.Requests
	check(server.stored == requests.Distinct && server.duplicate == requests.Repeats,
		"got %d stored and %d duplicates, want %+v", server.stored, server.duplicate, requests)
	return found
}

func wantExact(t *testing.T, truth *fleet.Truth, server *reference) {
	t.Helper()
	if found := differences(truth, server); len(found) > 0 {
		t.Errorf("%d counts differ, starting with %s", len(found), found[0])
	}
}

func TestTheRulesCountTheDefaultFleetExactly(t *testing.T) {
	for i, c := range []struct {
		name, zone, start      string
		machines, days, checks int
	}{
		{"clocks go forward", "America/Los_Angeles", "2026-02-25", 50, 30, 1},
		{"clocks go back", "Europe/Berlin", "2026-10-22", 40, 8, 3},
		{"midnight is skipped", "America/Havana", "2026-03-05", 40, 8, 2},
		{"more days than one word holds", "UTC", "2026-01-01", 8, 70, 1},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			config := smallFleet(t, c.machines)
			config.Seed, config.Zone, config.Days, config.ChecksPerDay = uint64(i), zone(t, c.zone), c.days, c.checks
			config.Mix = fleet.Mix{
				Windows:        7,
				Chromium:       2,
				ChromeOS:       4,
				Flatcar:        2,
				AppV:           2,
				ChromiumJSON31: 2,
				ChromiumJSON40: 2,
				Rust:           2,
			}
			config.Start, _ = time.Parse(time.DateOnly, c.start)
			server := newReference(&config)
			wantExact(t, run(t, config, server), server)
		})
	}
}

func TestEachQuirkDefeatsTheRules(t *testing.T) {
	if testing.Short() {
		t.Skip("skipped by -short: this test simulates a fleet for each quirk")
	}
	windows, chromium, chromeOS := fleet.Mix{Windows: 1}, fleet.Mix{Chromium: 1}, fleet.Mix{ChromeOS: 1}
	// The test looks for a tiny fleet that meets the quirk. The seed is only
	// where it starts, to keep it quick.
	cases := map[string]struct {
		mix  fleet.Mix
		seed uint64
	}{
		"retry-without-freshness":   {chromeOS, 1},
		"retry-with-other-apps":     {windows, 1},
		"copy-after-midnight":       {windows, 2},
		"repeat-after-window":       {chromium, 95},
		"repeat-out-of-order":       {chromium, 1},
		"delayed-request":           {chromium, 4},
		"cloned-images":             {chromium, 1},
		"restored-snapshot":         {chromium, 1},
		"reinstall":                 {chromium, 1},
		"wrong-clock-days":          {chromeOS, 1},
		"daylight-saving-days":      {chromeOS, 105},
		"unknown-first-ping":        {chromium, 2},
		"wrong-clock-events":        {windows, 42},
		"repeated-event-without-id": {fleet.Mix{Flatcar: 1}, 2},
		"empty-first-ping":          {fleet.Mix{Rust: 1}, 1},
		"gradual-move":              {windows, 1},
		"twin-launches":             {fleet.Mix{AppV: 1}, 1},
		"wrong-clock-launches":      {fleet.Mix{AppV: 1}, 1},
	}
	for _, quirk := range fleet.Quirks() {
		t.Run(quirk.Name, func(t *testing.T) {
			t.Parallel()
			config := smallFleet(t, 2)
			quirk.Rate = 1
			config.Mix, config.Quirks = cases[quirk.Name].mix, []fleet.Quirk{quirk}
			for config.Seed = cases[quirk.Name].seed; config.Seed < 1000; config.Seed++ {
				server := newReference(&config)
				if len(differences(run(t, config, server), server)) > 0 {
					config.Quirks, server = nil, newReference(&config)
					wantExact(t, run(t, config, server), server)
					return
				}
			}
			t.Error("the counts were exact for every seed")
		})
	}
}

func TestShortcuts(t *testing.T) {
	t.Parallel()
	config := smallFleet(t, 25)
	config.Days, config.Mix.AppV = 14, 0
	server := newReference(&config)
	server.noRepair = true
	truth := run(t, config, server)

	for _, app := range truth.Apps() {
		for _, r := range ranges(config.Days) {
			if got, want := truth.RequestIDOnly(app.ID, r[0], r[1]), server.users(app.ID, r[0], r[1]); got != want {
				t.Fatalf("%s, days %v: RequestIDOnly is %+v, but a server with no repair says %+v",
					app.Name, r, got, want)
			}
		}
	}
	app := truth.Apps()[1].ID
	exact, byID, summed := truth.Users(app, 0, 13), truth.RequestIDOnly(app, 0, 13), truth.SummedDays(app, 0, 13)
	if byID.RollCall <= exact.RollCall || summed.RollCall <= exact.RollCall || summed.New != exact.New {
		t.Errorf("truth %+v, request id only %+v, summed days %+v", exact, byID, summed)
	}
}

func TestMachinesTakeWhatTheServerOffers(t *testing.T) {
	t.Parallel()
	config := smallFleet(t, 20)
	config.Days, config.ServerReleasesOnly, config.Mix = 8, true, fleet.Mix{Windows: 1, Chromium: 1, Flatcar: 1}
	apps := config.Apps()
	desktop, flatcar := apps[1].ID, apps[7].ID
	server := newReference(&config)
	server.offers = map[string]string{fold(desktop): "9.0.0.0", fold(flatcar): "9000.0.0"}
	truth := run(t, config, server)

	wantExact(t, truth, server)
	for app, offer := range server.offers {
		if tried := slices.Collect(maps.Keys(truth.OutcomesByRelease(app, 0, 7))); !slices.Contains(tried, offer) {
			t.Errorf("%s tried %v, and not %s", app, tried, offer)
		}
		if versions := truth.UsersBy(fleet.ByVersion, app, 5, 7); versions[offer].RollCall == 0 {
			t.Errorf("%s runs %v, and not %s", app, versions, offer)
		}
	}
}
