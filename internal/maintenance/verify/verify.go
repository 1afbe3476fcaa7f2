// Package verify compares the aggregates with the rows, and rebuilds them, while processors run.
//
// It aggregates in SQL what the processor aggregates in Go, so each checks the other.
package verify

import (
	"context"
	"database/sql"
	"fmt"
	"strings"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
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
var aggregates = []aggregate{pingCounts, eventCounts, checkCounts, machineDays, machines, appvUsage}

// Damage is one aggregate that differs from the rows on one day.
type Damage struct {
	Table    string
	Day      day.Day
	Keys     uint64
	Repaired bool
}

// Verifier works in temporary tables of its connection.
type Verifier struct {
	Conn *sql.Conn
	// Repair rebuilds what differs.
	Repair bool
}

// session is the work on one day.
type session struct {
	conn *sql.Conn
	day  day.Day
}

func (s session) exec(ctx context.Context, statement string, args ...any) error {
	_, err := s.conn.ExecContext(ctx, statement, append(args, clickhouse.Named("day", s.day.String()))...)
	return err
}

// keep puts a query's rows in a temporary table. Only recent servers can replace one in a single step.
func (s session) keep(ctx context.Context, table, query string, args ...any) error {
	if _, err := s.conn.ExecContext(ctx, "DROP TEMPORARY TABLE IF EXISTS "+table); err != nil {
		return err
	}
	return s.exec(ctx, "CREATE TEMPORARY TABLE "+table+" ENGINE = Memory AS "+query, args...)
}

func (s session) scan(ctx context.Context, query string, dest any) error {
	return s.conn.QueryRowContext(ctx, query, clickhouse.Named("day", s.day.String())).Scan(dest)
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
	tables := []string{
		"omaha_apps", "omaha_events", "appv_launches", "omaha_machine_days", "appv_usage",
		"omaha_ping_counts WHERE " + schema.NotMark, "omaha_event_counts WHERE " + schema.NotMark, "omaha_check_counts WHERE " + schema.NotMark,
	}
	var unixDays []int32
	err := v.Conn.QueryRowContext(ctx, `SELECT arraySort(groupUniqArray(toInt32(day)))
		FROM (SELECT day FROM `+strings.Join(tables, " UNION ALL SELECT day FROM ")+`) WHERE day BETWEEN {from:Date} AND {to:Date}`,
		clickhouse.Named("from", from.String()), clickhouse.Named("to", to.String())).Scan(&unixDays)
	days := make([]day.Day, len(unixDays))
	for i, unixDay := range unixDays {
		days[i] = day.FromUnix(unixDay)
	}
	return days, err
}

// FirstWholeDay returns the first day of which no row can have expired, or day.Min if none has.
// An earlier day must not be verified: a repair would cut its aggregates down to the rows that are left.
func (v Verifier) FirstWholeDay(ctx context.Context) (day.Day, error) {
	var unixDay int32
	err := v.Conn.QueryRowContext(ctx, fmt.Sprintf(`SELECT max(first) FROM (SELECT toInt32(0) AS first UNION ALL %s UNION ALL %s UNION ALL %s)`,
		schema.FirstWholeDay("omaha_apps"), schema.FirstWholeDay("omaha_events"), schema.FirstWholeDay("appv_launches"))).Scan(&unixDay)
	return day.FromUnix(unixDay), err
}
