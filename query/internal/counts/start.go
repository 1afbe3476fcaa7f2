package counts

import (
	"context"
	"fmt"
	"slices"

	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

// A client that was in the field before this server heard it reports a previous ping that was never stored.
// So, for each app, the start of a range moves up to the first day in it on which that app has a ping.
//
// The same counts result if the range stays as it is, and each ping's previous day moves back to the latest day
// on which its app has a ping. That form needs no start, so it serves all the windows of a query at once.

// pingDays is the FROM and WHERE for the days on which the apps of r have a ping. No other filter applies.
func pingDays(r *Request) string {
	return "FROM omaha_ping_counts WHERE slice = '' AND " + InDays + " AND " + r.Where("app")
}

// hasSilentDay reports whether some app has a day with no ping before its last ping in the days that r reads.
// If none has, no start moves.
func (rd *Reader) hasSilentDay(ctx context.Context, r *Request) (bool, error) {
	key := fmt.Sprintf("silent days of %q, %d to %d", r.Apps(), r.Start(), r.To)
	found, err := rd.once(ctx, key, `SELECT toInt32(1) `+pingDays(r)+`
		GROUP BY app HAVING uniqExact(day) <= max(day) - {start:Date} LIMIT 1`, r.Args()...)
	return len(found) > 0, err
}

// pingFactsAcrossSilentDays is pingFacts with each gap widened to reach a day on which the app has a ping.
func pingFactsAcrossSilentDays(r *Request) (query string, fromRows bool) {
	byApp := *r
	byApp.needsGaps = r.Window == 0 // A window keeps as much of each gap as it needs.
	if app := (Dimension{"app", Folded}); !slices.Contains(r.By, app) {
		byApp.By = append(slices.Clone(r.By), app)
	}
	reported, fromRows := pingFacts(&byApp)
	return fmt.Sprintf(`
		SELECT day, toInt32(if(is_heard, toInt32(day) - heard_day, %d)) AS gap, %s rollcall, actives, news
		FROM (
			SELECT day, toInt32(%s) AS previous_day, %s rollcall, actives, news FROM (%s) WHERE gap > 0
		) AS reported ASOF LEFT JOIN (
			SELECT DISTINCT app AS heard_app, toInt32(day) AS heard_day, 1 AS is_heard %s
		) AS heard ON app = heard_app AND previous_day >= heard_day`,
		schema.NoPreviousPing, r.byColumns(), previous, byApp.byColumns(), reported, pingDays(r)), fromRows
}
