package counts

import (
	"context"
	"fmt"
	"slices"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

// FirstDay is the day from which the data that r asks about is complete, or day.Max if there is none.
// If r names apps, it is the latest of their first days. fromRawRows asks about rows, which expire, and not aggregates.
func (rd *Reader) FirstDay(ctx context.Context, r *Request, fromRawRows bool) (day.Day, error) {
	begins := r.Dataset.firstDaySQL
	if r.Dataset == Usage {
		first, err := rd.firstLaunchDay(ctx)
		if err != nil || first == day.Max {
			return day.Max, err
		}
		begins = "SELECT toInt32(toDate('" + first.String() + "'))"
	}
	query := begins + " UNION ALL " + schema.FirstKeptDay
	if fromRawRows {
		query += " UNION ALL " + r.Dataset.firstCompleteDaySQL
	}
	days, err := rd.selectOnce(ctx, query, query)
	if err != nil || len(days) == 0 {
		return day.Max, err
	}
	first := day.FromUnix(slices.Max(days))
	if len(r.Apps()) == 0 {
		return first, nil
	}
	firstOfApps, err := rd.firstDayOfApps(ctx, r)
	return max(first, firstOfApps), err
}

// firstDayOfApps is the latest first day of the apps that r names, or day.Max if none of them has reported.
//
// An event may have happened long before the request that brings it. So it says nothing of when an app's clients
// came to this server, and for Users it sets the first day only of an app that has sent nothing else.
func (rd *Reader) firstDayOfApps(ctx context.Context, r *Request) (day.Day, error) {
	firstOfApp := "min(first)"
	if r.Dataset == Users {
		firstOfApp = "argMin(first, (is_event, first))"
	}
	ofApps := r.Where("app")
	// firstDays yields an app's first day once for each table in which the app appears.
	firstDays := `(
		SELECT app, min(day) AS first, 0 AS is_event FROM omaha_ping_counts
		WHERE slice = '' AND ` + ofApps + ` GROUP BY app
		UNION ALL
		SELECT app, min(day), 0 FROM omaha_check_counts WHERE slice = 'version,platform' AND ` + ofApps + ` GROUP BY app
		UNION ALL
		SELECT app, min(first_day), 0 FROM omaha_machines WHERE ` + ofApps + ` GROUP BY app
		UNION ALL
		SELECT app, min(day), 1 FROM omaha_event_counts WHERE slice = '' AND ` + ofApps + ` GROUP BY app)`
	query := `SELECT toInt32(` + firstOfApp + `) FROM ` + firstDays + ` GROUP BY app`
	days, err := rd.selectOnce(ctx, fmt.Sprintf("%s of %q", firstOfApp, r.Apps()), query, r.Args()...)
	if err != nil || len(days) == 0 {
		return day.Max, err
	}
	return day.FromUnix(slices.Max(days)), nil
}
