package counts

import (
	"context"
	"slices"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/maintenance/rollup"
)

// The subqueries in this file stand in for omaha_events. Each reads the rollup for the days that it covers, if it has
// the dimensions that the request filters on, and the events for all other days.

// Downloads returns a subquery for the rollup.DownloadColumns of r's days and filters. A release has many rows in it.
// r must name one app.
func (rd *Reader) Downloads(ctx context.Context, r *Request) (string, error) {
	inScope := InDays + " AND " + r.Where()
	if !r.FiltersOnly("app", "testsource", "version") {
		return "(" + rollup.Downloads(inScope) + ")", nil
	}
	coverage, err := rd.coverage(ctx)
	if err != nil {
		return "", err
	}
	rolledUp, rest := coverage.Events(r.Start(), r.To)
	slice := ""
	if r.hasFilter("version") {
		slice = "version"
	}
	return `(
		SELECT ` + rollup.DownloadColumns + ` FROM rollup_downloads
		WHERE slice = '` + slice + `' AND ` + inScope + ` AND ` + rolledUp + `
		UNION ALL ` + rollup.Downloads(inScope+" AND "+rest) + `)`, nil
}

// Outcomes returns a subquery for the events of r's days and filters that have one of the given outcomes: succeeded,
// failed or check_failed. It yields the rollup.OutcomeColumns, and in the column events how many a row stands for.
func (rd *Reader) Outcomes(ctx context.Context, r *Request, outcomes ...string) (string, error) {
	columns := strings.Join(rollup.OutcomeColumns, ", ")
	inScope := "outcome IN ('" + strings.Join(outcomes, "', '") + "') AND " + InDays + " AND " + r.Where()
	events := "SELECT " + columns + ", toUInt64(1) AS events FROM omaha_events WHERE " + inScope
	if !r.FiltersOnly(rollup.OutcomeColumns...) {
		return "(" + events + ")", nil
	}
	coverage, err := rd.coverage(ctx)
	if err != nil {
		return "", err
	}
	rolledUp, rest := coverage.Events(r.Start(), r.To)
	return `(
		SELECT ` + columns + `, events FROM rollup_outcomes WHERE ` + inScope + ` AND ` + rolledUp + `
		UNION ALL ` + events + ` AND ` + rest + `)`, nil
}

// FiltersOnly reports whether all of r's filters are on the given dimensions.
func (r *Request) FiltersOnly(names ...string) bool {
	return !slices.ContainsFunc(r.Filters, func(f Filter) bool { return !slices.Contains(names, f.Name) })
}
