package insight

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"golang.org/x/sync/errgroup"

	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
)

const (
	defaultApps = 100
	maxApps     = 500
	// candidateApps is how far down the ranking an app of the catalog is still found.
	candidateApps = 100_000
)

// App is one row of the overview.
type App struct {
	ID   string `json:"app"`
	Name string `json:"name"` // empty unless the catalog has it
	// RollCall and Active are those of the range's last day, which by default is today.
	RollCall int64 `json:"rollcall"`
	Active   int64 `json:"active"`
	Outcomes
	// LastHeard ignores the range and the filters. It is nil once the app's rows have expired, and LastDay remains.
	LastHeard *time.Time `json:"last_heard"`
	LastDay   string     `json:"last_day"`
	// Trend is the roll call of each day of the range.
	Trend []int64 `json:"trend"`
}

// Apps answers /api/v1/omaha/apps: every app ever heard, most users first. It takes the filters of counts.Users.
// Past the limit (100) it keeps the apps of the catalog, and then those with the most traffic of all time,
// so that made-up ids crowd out neither a real app nor one that has gone silent.
func (s *Source) Apps(ctx context.Context, params url.Values) (Page[App], error) {
	f := &form{params: params}
	limit := f.number("limit", defaultApps, 1, maxApps)
	r, err := s.request(ctx, counts.Users, f)
	if err != nil {
		return Page[App]{}, err
	}
	if r.To-r.From >= counts.MaxDays {
		return Page[App]{}, &counts.ParameterError{Name: "from", Err: fmt.Errorf("a trend is given for at most %d days", counts.MaxDays)}
	}
	var page Page[App]
	page.Rows, err = collect(ctx, s, func(a *App) []any { return []any{&a.ID, &a.LastDay, &page.Total} }, fmt.Sprintf(`
		SELECT app, toString(max(last)), toInt64(count() OVER ()) FROM (
			SELECT app, max(day) AS last, sum(rollcall) AS traffic FROM omaha_ping_counts WHERE slice = '' GROUP BY app
			UNION ALL SELECT app, max(day), sum(count) FROM omaha_event_counts WHERE slice = '' GROUP BY app
			UNION ALL SELECT app, max(day), sum(count) FROM omaha_check_counts WHERE slice = 'version,platform' GROUP BY app
			UNION ALL SELECT app, max(last_day), sum(last_day - first_day + 1) FROM (
				SELECT app, min(known.first_day) AS first_day, max(known.last_day) AS last_day
				FROM omaha_machines AS known GROUP BY app, machine_id
			) GROUP BY app)
		WHERE %s GROUP BY app ORDER BY sum(traffic) DESC, app LIMIT %d`, r.Where("app"), candidateApps), r.Args()...)
	if err != nil {
		return page, err
	}
	for i := range page.Rows {
		page.Rows[i].Name = s.Name(page.Rows[i].ID)
	}
	slices.SortStableFunc(page.Rows, func(a, b App) int { return min(len(b.Name), 1) - min(len(a.Name), 1) })
	page.Rows = page.Rows[:min(limit, len(page.Rows))]
	fromRows := false
	if len(page.Rows) > 0 {
		if fromRows, err = s.describeApps(ctx, r, page.Rows); err != nil {
			return page, err
		}
	}
	page.Range, err = s.rangeOf(ctx, r, fromRows)
	slices.SortStableFunc(page.Rows, func(a, b App) int { return cmp.Compare(b.RollCall, a.RollCall) })
	return page, err
}

// describeApps fills in the numbers of apps. fromRows says that they come from rows, which expire.
func (s *Source) describeApps(ctx context.Context, r *counts.Request, apps []App) (fromRows bool, err error) {
	byID := map[string]*App{}
	for i := range apps {
		apps[i].Trend, byID[apps[i].ID] = make([]int64, r.To-r.From+1), &apps[i]
	}
	daily := regroup(r, counts.Users, "app")
	daily.Filters = append(daily.Filters, counts.Filter{Dimension: daily.By[0], Values: slices.Sorted(maps.Keys(byID))})
	daily.Limit = len(apps)
	whole := regroup(daily, counts.Events, "app")
	daily.Window = 1

	var users, events *counts.Answer
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() (err error) { users, err = s.Reader.Ask(ctx, daily); return err })
	group.Go(func() (err error) { events, err = s.Reader.Ask(ctx, whole); return err })
	group.Go(func() error { return s.findLastHeard(ctx, byID) })
	if err := group.Wait(); err != nil {
		return false, err
	}
	for _, row := range users.Rows {
		app := byID[row.Key[0]]
		if app.Trend[row.Day-r.From] = row.Measures[0]; row.Day == r.To {
			app.RollCall, app.Active = row.Measures[0], row.Measures[1]
		}
	}
	for _, row := range events.Rows {
		byID[row.Key[0]].Outcomes = outcomesOf(row)
	}
	return users.FromRows || events.FromRows, nil
}

// findLastHeard reads only the rows from each app's last day in the aggregates, by the primary key.
func (s *Source) findLastHeard(ctx context.Context, apps map[string]*App) error {
	byDay := map[string][]string{}
	for id, app := range apps {
		byDay[app.LastDay] = append(byDay[app.LastDay], id)
	}
	var (
		ranges []string
		args   []any
	)
	for last, ids := range byDay {
		n := len(ranges)
		ranges = append(ranges, fmt.Sprintf("app IN {apps%d:Array(String)} AND day >= {day%[1]d:Date}", n))
		args = append(args, clickhouse.Named(fmt.Sprint("apps", n), ids), clickhouse.Named(fmt.Sprint("day", n), last))
	}
	heard, err := collect(ctx, s, func(a *App) []any { return []any{&a.ID, &a.LastDay, &a.LastHeard} }, `
		SELECT app, toString(max(day)), toNullable(toDateTime(max(received_at), 'UTC')) FROM omaha_apps
		PREWHERE `+strings.Join(ranges, " OR ")+` GROUP BY app`, args...)
	if err != nil {
		return err
	}
	for _, h := range heard {
		apps[h.ID].LastDay, apps[h.ID].LastHeard = h.LastDay, h.LastHeard
	}
	return nil
}
