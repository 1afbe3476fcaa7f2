package demo_test

import (
	"context"
	"net/url"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/simulator/demo"
	"github.com/rollcall-telemetry/rollcall/internal/simulator/fleet"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/pipeline"
)

// today is the last day of the history, as the truth numbers it.
const today = demo.Days - 1

func TestMain(m *testing.M) { testrig.Main(m) }

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func rows[Row any](ctx context.Context, t *testing.T, p *pipeline.Pipeline, route string) []Row {
	t.Helper()
	answer, err := api.Decode[struct{ Rows []Row }](ctx, p.API, route)
	noError(t, err)
	return answer.Rows
}

func TestTheHistoryIsCountedAndTellsItsStory(t *testing.T) {
	testrig.SkipIfShort(t, "sends 90 days of requests through the whole pipeline")
	const desktop, badRelease = "4aa2cf57-b91e-4523-849c-9736c1685bb4", "4.3.0.1"
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	defer cancel()
	zone, err := time.LoadLocation("America/Los_Angeles")
	noError(t, err)
	daysDone := 0
	// In that zone it is still the 10th, and the clocks went forward on the 8th.
	config := demo.Config{
		Now:         time.Date(2026, 3, 11, 2, 0, 0, 0, time.UTC),
		Zone:        zone,
		Machines:    250,
		TicksPerDay: 2,
		DayDone:     func() { daysDone++ },
	}
	place := pipeline.TestConfig(t, 1)
	place.Zone, place.Catalog = zone, filepath.Join(t.TempDir(), "catalog.yaml")
	noError(t, os.WriteFile(place.Catalog, config.Catalog(), 0o600))
	p := pipeline.StartForTest(t, place, time.Time{})

	truth, err := demo.Fill(ctx, config, demo.Target{URL: p.Clients, SetClock: p.SetClock, SetCatalog: p.SetCatalog})
	noError(t, err)
	status, err := p.API.Settled(ctx)
	noError(t, err)
	if want := truth.Requests; status.Stored != int64(want.Distinct) || status.Duplicates != int64(want.Repeats) ||
		status.Rejected != 0 {
		t.Errorf("got %+v, want %+v", status, want)
	}
	if daysDone != demo.Days || truth.Date(today) != "2026-03-10" {
		t.Errorf("%d days were done, up to %s", daysDone, truth.Date(today))
	}

	// With no range, the API takes the 28 days up to its clock, which Fill has left at Now.
	for _, app := range truth.Apps() {
		want := truth.Users(app.ID, today-27, truth.Days())
		if got := rows[api.Row](ctx, t, p, "omaha/users?app="+
			url.QueryEscape(app.ID))[0]; got.RollCall != int64(want.RollCall) || got.RollCall == 0 {
			t.Errorf("%s: got %+v, want %+v", app.Name, got, want)
		}
	}
	type release struct {
		Release         string
		Offered, Failed int
		Worse           bool
	}
	failed := truth.OutcomesByRelease(desktop, today-27, today)[badRelease].Failed
	offered := truth.Releases(desktop, today-27, today)[badRelease].Offered
	got := rows[release](ctx, t, p, "omaha/releases?app="+desktop)[0]
	if got.Release != badRelease || !got.Worse || got.Failed != failed || got.Offered != offered {
		t.Errorf("the newest release is %+v; want %s to stand out with %d failures", got, badRelease, failed)
	}
	if truth.OutcomesByRelease(desktop, today-2, today)[badRelease].Failed == 0 {
		t.Error("nobody has failed on the bad release in the last three days")
	}
	for _, route := range []string{"appv/unused", "appv/hosts?silent=true"} {
		if len(rows[struct{}](ctx, t, p, route)) == 0 {
			t.Errorf("%s has nothing to show", route)
		}
	}
	t.Run("a longer range never has fewer users", func(t *testing.T) { checkPresetRanges(ctx, t, p, truth) })
	t.Run("outages, rollbacks and pauses", func(t *testing.T) { checkTrouble(ctx, t, p, truth) })
}

// checkPresetRanges asks for the ranges of the console's menu. The last starts long before the history does.
func checkPresetRanges(ctx context.Context, t *testing.T, p *pipeline.Pipeline, truth *fleet.Truth) {
	for _, app := range truth.Apps() {
		var shorter fleet.Users
		for _, days := range []int{1, 7, 28, 90, 365} {
			from := today - days + 1
			params := url.Values{"app": {app.ID}, "from": {truth.Date(from)}, "to": {truth.Date(today)}}
			got := rows[fleet.Users](ctx, t, p, "omaha/users?"+params.Encode())[0]
			if got.RollCall < shorter.RollCall || got.Active < shorter.Active || got.New < shorter.New {
				t.Errorf("%s has %+v in %d days, but %+v in fewer", app.Name, got, days, shorter)
			}
			if want := truth.Users(app.ID, from, today); got != want {
				t.Errorf("%s has %+v in %d days, want %+v", app.Name, got, days, want)
			}
			shorter = got
		}
	}
}

func checkTrouble(ctx context.Context, t *testing.T, p *pipeline.Pipeline, truth *fleet.Truth) {
	const (
		flatcar    = "e96281a6-d1af-4bde-9a0a-97b76e56dc57"
		unbootable = "4230.1.0"
		rolledBack = 44
	)
	history := "?app=" + flatcar + "&from=" + truth.Date(0) + "&to=" + truth.Date(today)

	rollbacks := truth.Failures(flatcar, 0, today)[fleet.Failure{Release: unbootable, ErrorCode: rolledBack}]
	worst := rows[api.Row](ctx, t, p, "omaha/errors"+history+"&release="+unbootable)[0]
	if worst.ErrorCode != rolledBack || worst.Failed != int64(rollbacks) {
		t.Errorf("the most common error of %s is %+v, want %d rollbacks", unbootable, worst, rollbacks)
	}
	// It is paused 54 days ago, and replaced three days later. Most machines still lack it in between.
	offers := func(from, to int) int64 {
		params := url.Values{"app": {flatcar}, "from": {truth.Date(from)}, "to": {truth.Date(to)}}
		route := "omaha/checks?release=" + unbootable + "&" + params.Encode()
		return rows[struct{ Offers int64 }](ctx, t, p, route)[0].Offers
	}
	if before, after := offers(0, today-54), offers(today-53, today); before == 0 || after != 0 {
		t.Errorf("%s was offered %d times up to the day of its pause, and %d times after", unbootable, before, after)
	}
	failedChecks := 0
	for _, count := range truth.FailedChecks(flatcar, 0, today) {
		failedChecks += count
	}
	if got := rows[api.Row](ctx, t, p, "omaha/events"+history)[0].FailedChecks; got != int64(failedChecks) || got == 0 {
		t.Errorf("got %d failed checks, want %d and more than none", got, failedChecks)
	}
}
