package insight

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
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

// Apps serves /api/v1/omaha/apps: every app that has ever reported, most users first. It takes the filters of
// counts.Users. Past the limit (100) it keeps the apps of the catalog, and then those with the most traffic of all
// time, so that made-up ids crowd out neither a real app nor one that has gone silent.
func (s *Source) Apps(ctx context.Context, params url.Values) (Page[App], error) {
	f := &paramReader{params: params}
	limit := f.number("limit", defaultApps, 1, maxApps)
	r, err := s.parseRequest(ctx, counts.Users, f)
	if err != nil {
		return Page[App]{}, err
	}
	if r.To-r.From >= counts.MaxDays {
		err := fmt.Errorf("a trend is given for at most %d days", counts.MaxDays)
		return Page[App]{}, &counts.ParameterError{Name: "from", Err: err}
	}
	var (
		apps    []App
		total   int64
		lookups errgroup.Group
	)
	lookups.Go(func() (err error) {
		apps, total, err = s.appsByTraffic(ctx, r)
		return err
	})
	lookups.Go(func() error { return s.Reader.PrepareUsers(ctx) })
	if err := lookups.Wait(); err != nil {
		return Page[App]{}, err
	}
	for i := range apps {
		apps[i].Name = s.Name(apps[i].ID)
	}
	slices.SortStableFunc(apps, func(a, b App) int { return emptyLast(a.Name, b.Name) })
	apps = apps[:min(limit, len(apps))]

	fromRawRows := false
	if len(apps) > 0 {
		fromRawRows, err = s.fillAppCounts(ctx, r, apps)
		if err != nil {
			return Page[App]{}, err
		}
	}
	slices.SortStableFunc(apps, func(a, b App) int { return cmp.Compare(b.RollCall, a.RollCall) })
	covered, err := s.rangeOf(ctx, r, fromRawRows)
	return Page[App]{Range: covered, Total: total, Rows: apps}, err
}

// appsByTraffic returns the ID and LastDay of the apps with the most traffic of all time, and how many apps there are.
func (s *Source) appsByTraffic(ctx context.Context, r *counts.Request) (apps []App, total int64, err error) {
	// trafficByTable yields an app's last day and its traffic, once for each table in which the app appears.
	// The traffic of a machine is about the number of days between its first and last request.
	const trafficByTable = `
		SELECT app, max(day) AS last, sum(rollcall) AS traffic FROM omaha_ping_counts WHERE slice = '' GROUP BY app
		UNION ALL
		SELECT app, max(day), sum(count) FROM omaha_event_counts WHERE slice = '' GROUP BY app
		UNION ALL
		SELECT app, max(day), sum(count) FROM omaha_check_counts WHERE slice = 'version,platform' GROUP BY app
		UNION ALL
		SELECT app, max(last_day), sum(last_day - first_day + 1) FROM omaha_machines GROUP BY app`
	apps, err = selectRows(ctx, s, statement[App]{
		sql: `
			SELECT app, toString(max(last)), toInt64(count() OVER ())
			FROM (` + trafficByTable + `)
			WHERE ` + r.Where("app") + `
			GROUP BY app ORDER BY sum(traffic) DESC, app LIMIT ` + strconv.Itoa(candidateApps),
		args:   r.Args(),
		fields: func(a *App) []any { return []any{&a.ID, &a.LastDay, &total} },
	})
	return apps, total, err
}

// fillAppCounts fills in the numbers of apps, and reports whether any of them came from raw rows.
func (s *Source) fillAppCounts(ctx context.Context, r *counts.Request, apps []App) (fromRawRows bool, err error) {
	byID := map[string]*App{}
	for i := range apps {
		apps[i].Trend = make([]int64, r.To-r.From+1)
		byID[apps[i].ID] = &apps[i]
	}
	byApp := regroup(r, counts.Users, "app")
	onlyTheseApps := counts.Filter{Dimension: byApp.By[0], Values: slices.Sorted(maps.Keys(byID))}
	byApp.Filters = append(byApp.Filters, onlyTheseApps)
	byApp.Limit = len(apps)
	eventsInRange := regroup(byApp, counts.Events, "app")
	usersByDay := regroup(byApp, counts.Users, "app")
	usersByDay.Window = 1
	usersByDay.IgnoreNew = true

	var users, events *counts.Result
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() (err error) {
		users, err = s.Reader.CountRows(ctx, usersByDay)
		return err
	})
	group.Go(func() (err error) {
		events, err = s.Reader.CountRows(ctx, eventsInRange)
		return err
	})
	group.Go(func() error { return s.findLastHeard(ctx, byID) })
	if err := group.Wait(); err != nil {
		return false, err
	}
	for _, row := range users.Rows {
		app := byID[row.Value()]
		app.Trend[row.Day-r.From] = row.Measures[counts.UsersRollCall]
		if row.Day == r.To {
			app.RollCall = row.Measures[counts.UsersRollCall]
			app.Active = row.Measures[counts.UsersActive]
		}
	}
	for _, row := range events.Rows {
		byID[row.Value()].Outcomes = outcomesOf(row)
	}
	return users.FromRawRows || events.FromRawRows, nil
}

// findLastHeard sets the time of each app's last request. Only raw rows have it. To read few of them, it starts
// at the app's LastDay, which the table's primary key can seek to.
func (s *Source) findLastHeard(ctx context.Context, apps map[string]*App) error {
	idsByLastDay := map[string][]string{}
	for id, app := range apps {
		idsByLastDay[app.LastDay] = append(idsByLastDay[app.LastDay], id)
	}
	var (
		conditions []string
		args       []any
	)
	for lastDay, ids := range idsByLastDay {
		appsParam := fmt.Sprint("apps", len(conditions))
		dayParam := fmt.Sprint("day", len(conditions))
		conditions = append(conditions, "app IN {"+appsParam+":Array(String)} AND day >= {"+dayParam+":Date}")
		args = append(args, clickhouse.Named(appsParam, ids), clickhouse.Named(dayParam, lastDay))
	}
	found, err := selectRows(ctx, s, statement[App]{
		sql: `
			SELECT app, toString(max(day)), toNullable(toDateTime(max(received_at), 'UTC'))
			FROM omaha_apps PREWHERE ` + strings.Join(conditions, " OR ") + `
			GROUP BY app`,
		args:   args,
		fields: func(a *App) []any { return []any{&a.ID, &a.LastDay, &a.LastHeard} },
	})
	if err != nil {
		return err
	}
	for _, latest := range found {
		apps[latest.ID].LastDay = latest.LastDay
		apps[latest.ID].LastHeard = latest.LastHeard
	}
	return nil
}
