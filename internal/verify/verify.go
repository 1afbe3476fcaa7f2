// Package verify compares the aggregates with the rows, and rebuilds them, while processors run.
//
// It aggregates in SQL what the processor aggregates in Go, so each checks the other.
package verify

import (
	"context"
	"fmt"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-telemetry/rollcall/internal/database"
	"github.com/rollcall-telemetry/rollcall/internal/day"
)

// aggregate is a table that can be worked out from another.
type aggregate interface {
	name() string
	// differences counts the day's keys whose values do not follow from the rows.
	differences(ctx context.Context, s session) (uint64, error)
	// repair follows a call of differences.
	repair(ctx context.Context, s session) error
}

// The machines come after the days that they are worked out from.
var aggregates = []aggregate{pingCounts, eventCounts, machineDays, machines, appvUsage}

// Damage is one aggregate that differs from the rows on one day.
type Damage struct {
	Table    string
	Day      day.Day
	Keys     uint64
	Repaired bool
}

// Verifier needs a connection pool of exactly one, as it works in temporary tables.
type Verifier struct {
	Conn driver.Conn
	// Repair rebuilds what differs.
	Repair bool
}

// session is the work on one day.
type session struct {
	conn driver.Conn
	day  day.Day
}

func (s session) exec(ctx context.Context, statement string, args ...any) error {
	return s.conn.Exec(ctx, statement, append(args, clickhouse.Named("day", s.day))...)
}

func (s session) scan(ctx context.Context, query string, dest any, args ...any) error {
	return s.conn.QueryRow(ctx, query, append(args, clickhouse.Named("day", s.day))...).Scan(dest)
}

// Day verifies one day, which must be one of those that Days returned.
func (v Verifier) Day(ctx context.Context, d day.Day) ([]Damage, error) {
	var found []Damage
	s := session{v.Conn, d}
	for _, a := range aggregates {
		keys, err := a.differences(ctx, s)
		if err == nil && keys > 0 {
			found = append(found, Damage{Table: a.name(), Day: d, Keys: keys})
			if v.Repair {
				found[len(found)-1].Repaired, err = repair(ctx, s, a)
			}
		}
		if err != nil {
			return found, fmt.Errorf("%s on %s: %w", a.name(), d, err)
		}
	}
	return found, nil
}

func repair(ctx context.Context, s session, a aggregate) (bool, error) {
	if err := a.repair(ctx, s); err != nil {
		return false, err
	}
	left, err := a.differences(ctx, s)
	return err == nil && left == 0, err
}

// Days lists the days from..to on which any table has something.
func (v Verifier) Days(ctx context.Context, from, to day.Day) ([]day.Day, error) {
	query := "SELECT DISTINCT day FROM ("
	for _, table := range []string{"omaha_apps", "omaha_events", "appv_launches", "omaha_machine_days", "appv_usage"} {
		query += "SELECT DISTINCT day FROM " + table + " UNION ALL "
	}
	query += "SELECT DISTINCT day FROM omaha_ping_counts WHERE " + notMark +
		" UNION ALL SELECT DISTINCT day FROM omaha_event_counts WHERE " + notMark +
		") WHERE day BETWEEN {from:Date} AND {to:Date} ORDER BY day"
	var days []day.Day
	err := database.Select(ctx, v.Conn, func(rows driver.Rows) error {
		var date time.Time
		err := rows.Scan(&date)
		days = append(days, day.Of(date, date.Location()))
		return err
	}, query, clickhouse.Named("from", from), clickhouse.Named("to", to))
	return days, err
}

// FirstWholeDay returns the first day of which no row can have expired, or day.Min if none has.
// An earlier day must not be verified: a repair would cut its aggregates down to the rows that are left.
func (v Verifier) FirstWholeDay(ctx context.Context) (day.Day, error) {
	first := day.Min
	for table, firstStored := range map[string]string{
		"omaha_apps": "first_apps_at", "omaha_events": "first_events_at", "appv_launches": "first_launches_at",
	} {
		var (
			expired bool
			oldest  time.Time
		)
		// A launch's first row may also give way to a later copy, hence the day of grace.
		err := v.Conn.QueryRow(ctx, `
			WITH (SELECT toInt64(min(`+firstStored+`)) FROM progress) AS ever
			SELECT toBool(assumeNotNull(ever > 0 AND ever + 86400 < toInt64(now()) AND ever < toInt64(oldest))), if(count() = 0, now(), min(stored_at)) AS oldest
			FROM `+table).Scan(&expired, &oldest)
		if err != nil {
			return 0, fmt.Errorf("find the oldest row of %s: %w", table, err)
		}
		if expired {
			// What was stored before the oldest row is of that date at the latest, in any zone.
			first = max(first, day.Of(oldest, time.UTC)+2)
		}
	}
	return first, nil
}
