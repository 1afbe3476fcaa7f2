package compare

import (
	"context"
	"fmt"
	"net/url"

	"github.com/rollcall-telemetry/rollcall/internal/simulator/fleet"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
)

// causeRow is a row of the routes errors and failed-checks.
type causeRow struct {
	ErrorCode int
	Failed    int64 // from errors
	Count     int64 // from failed-checks
}

func rowsOf[Row any](ctx context.Context, c *Comparison, route string, days span, params url.Values) ([]Row, error) {
	params.Set("from", c.truth.Date(days.from))
	params.Set("to", c.truth.Date(days.to))
	response, err := api.Decode[struct{ Rows []Row }](ctx, c.api, route+"?"+params.Encode())
	return response.Rows, err
}

// compareHealth compares each app's releases, and the causes of its failed updates and failed checks.
func (c *Comparison) compareHealth(ctx context.Context, days span) error {
	for _, app := range c.truth.Apps() {
		where := fmt.Sprint(app.Name, days)
		ofApp := url.Values{"app": {app.ID}}
		failedChecks := c.truth.FailedChecks(app.ID, days.from, days.to)
		if err := c.compareCauses(ctx, "failed-checks", where, days, ofApp, failedChecks); err != nil {
			return err
		}
		failures := map[int]int{}
		for failure, count := range c.truth.Failures(app.ID, days.from, days.to) {
			failures[failure.ErrorCode] += count
		}
		if err := c.compareCauses(ctx, "errors", where, days, ofApp, failures); err != nil {
			return err
		}
		if !c.truth.FollowedOffers() {
			continue
		}
		if err := c.compareReleases(ctx, app, days); err != nil {
			return err
		}
	}
	return nil
}

func (c *Comparison) compareCauses(
	ctx context.Context, route, where string, days span, filters url.Values, want map[int]int,
) error {
	rows, err := rowsOf[causeRow](ctx, c, "omaha/"+route, days, filters)
	got := map[int]int64{}
	for _, row := range rows {
		got[row.ErrorCode] += row.Failed + row.Count
	}
	for code := range keysOfBoth(got, want) {
		c.check(route+" by code", fmt.Sprint(where, " code ", code), got[code], want[code])
	}
	return err
}

func (c *Comparison) compareReleases(ctx context.Context, app fleet.App, days span) error {
	type releaseRow struct {
		Release                                string
		Offered, Downloaded, Succeeded, Failed int64
	}
	rows, err := rowsOf[releaseRow](ctx, c, "omaha/releases", days, url.Values{"app": {app.ID}})
	got := map[string]releaseRow{}
	for _, row := range rows {
		got[row.Release] = row
	}
	want := c.truth.Releases(app.ID, days.from, days.to)
	for version := range keysOfBoth(got, want) {
		if version == "" { // It is no release. compareOutcomes counts its failures.
			continue
		}
		where := fmt.Sprint(app.Name, " ", version, days)
		c.check("releases: offered", where, got[version].Offered, want[version].Offered)
		c.check("releases: downloaded", where, got[version].Downloaded, want[version].Downloaded)
		c.check("releases: succeeded", where, got[version].Succeeded, want[version].Succeeded)
		c.check("releases: failed", where, got[version].Failed, want[version].Failed)
	}
	return err
}

// compareOutcomes compares each day's failures by release and code, and each day's failed checks.
func (c *Comparison) compareOutcomes(ctx context.Context, whole span) error {
	rows, err := c.query(ctx, "omaha/events", whole, "by=day,app,release,errorcode&outcome=failed,check_failed")
	if err != nil {
		return err
	}
	for _, app := range c.truth.Apps() {
		for day := whole.from; day <= whole.to; day++ {
			c.compareDaysOutcomes(rows, app, day)
		}
	}
	return nil
}

func (c *Comparison) compareDaysOutcomes(rows []api.Row, app fleet.App, day int) {
	id := storedID(app)
	date := c.truth.Date(day)
	gotFailures := map[fleet.Failure]int64{}
	var gotChecks int64
	for _, row := range rows {
		if row.App != id || row.Day != date {
			continue
		}
		gotChecks += row.FailedChecks
		if row.Failed > 0 {
			gotFailures[fleet.Failure{Release: row.Release, ErrorCode: int(row.ErrorCode)}] += row.Failed
		}
	}
	wantChecks := 0
	for _, count := range c.truth.FailedChecks(app.ID, day, day) {
		wantChecks += count
	}
	where := app.Name + " on " + date
	c.check("failed checks by day", where, gotChecks, wantChecks)
	if !c.truth.FollowedOffers() {
		return
	}
	wantFailures := c.truth.Failures(app.ID, day, day)
	for failure := range keysOfBoth(gotFailures, wantFailures) {
		c.check("failures by day, release and code", fmt.Sprint(where, failure),
			gotFailures[failure], wantFailures[failure])
	}
}
