package demo_test

import (
	"context"
	"net/url"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/demo"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/pipeline"
)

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
	const desktop, badRelease, today = "4aa2cf57-b91e-4523-849c-9736c1685bb4", "4.3.0.1", demo.Days - 1
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	defer cancel()
	zone, err := time.LoadLocation("America/Los_Angeles")
	noError(t, err)
	daysDone := 0
	// In that zone it is still the 10th, and the clocks went forward on the 8th.
	config := demo.Config{Now: time.Date(2026, 3, 11, 2, 0, 0, 0, time.UTC), Zone: zone, Machines: 250, TicksPerDay: 2, DayDone: func() { daysDone++ }}
	place := pipeline.TestConfig(t, 1)
	place.Zone, place.Catalog = zone, filepath.Join(t.TempDir(), "catalog.yaml")
	noError(t, os.WriteFile(place.Catalog, config.Catalog(), 0o600))
	p := pipeline.StartForTest(t, place, time.Time{})

	truth, err := demo.Fill(ctx, config, demo.Target{URL: p.Clients, SetClock: p.SetClock, SetCatalog: p.SetCatalog})
	noError(t, err)
	status, err := p.API.Settled(ctx)
	noError(t, err)
	if want := truth.Requests; status.Stored != int64(want.Distinct) || status.Duplicates != int64(want.Repeats) || status.Rejected != 0 {
		t.Errorf("got %+v, want %+v", status, want)
	}
	if daysDone != demo.Days || truth.Date(today) != "2026-03-10" {
		t.Errorf("%d days were done, up to %s", daysDone, truth.Date(today))
	}

	// With no range, the API takes the 28 days up to its clock, which Fill has left at Now.
	for _, app := range truth.Apps() {
		want := truth.Users(app.ID, today-27, truth.Days())
		if got := rows[api.Row](ctx, t, p, "omaha/users?app="+url.QueryEscape(app.ID))[0]; got.RollCall != int64(want.RollCall) || got.RollCall == 0 {
			t.Errorf("%s: got %+v, want %+v", app.Name, got, want)
		}
	}
	type release struct {
		Release         string
		Offered, Failed int
		Worse           bool
	}
	failed := truth.OutcomesByRelease(desktop, today-27, today)[badRelease].Failed
	if got := rows[release](ctx, t, p, "omaha/releases?app="+desktop)[0]; got.Release != badRelease || !got.Worse || got.Failed != failed || got.Offered < failed {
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
}
