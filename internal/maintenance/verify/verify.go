// Package verify compares the aggregates with the rows, and repairs them, while the processors run.
//
// The processor computes the aggregates in Go. This package computes them again in SQL, from the tables'
// declarations in package schema, so each checks the other. summing.go handles the aggregates that add up, and
// idempotent.go those that merge copies of a row.
//
// It works on a group of days at a time, which is one busy day or many quiet ones. So the number of statements grows
// with the rows, and not with the days, which one client with a wrong clock can multiply.
package verify

import (
	"context"
	"database/sql"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/maintenance/rollup"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

const (
	// maxGroupRows bounds the memory that a group of several days needs.
	maxGroupRows = 500_000
	// maxGroupDays keeps a statement, with its days written out several times, within the usual max_query_size.
	maxGroupDays = 2000
)

// keysByDay counts the keys that differ on each day. It has no entry for a day on which none does.
type keysByDay map[day.Day]uint64

// aggregate is a table that can be computed from another.
type aggregate interface {
	// differences counts the keys whose values do not follow from the rows.
	differences(ctx context.Context, s session) (keysByDay, error)
	// repair corrects what the last call of differences found.
	repair(ctx context.Context, s session) error
}

// aggregateOf returns nil for a table that is not computed from another.
func aggregateOf(table *schema.Table) aggregate {
	switch {
	case table.Sum != nil:
		return summing{table: table.Name, sum: table.Sum}
	case table.Rebuild != nil:
		return idempotent{table: table.Name, rebuild: table.Rebuild}
	}
	return nil
}

// Damage is one aggregate that differs from the rows on one day.
type Damage struct {
	Table    string
	Day      day.Day
	Keys     uint64
	Repaired bool
}

// Verifier verifies one shard.
type Verifier struct {
	// Conn must be a single connection, as the work is done in its temporary tables.
	Conn *sql.Conn
	// Repair rebuilds what differs.
	Repair bool
}

// Verify verifies a group of days, which must be one of those that Groups returned.
func (v Verifier) Verify(ctx context.Context, days []day.Day) ([]Damage, error) {
	ctx, cancel := database.WithoutReadTimeout(ctx)
	defer cancel()
	var found []Damage
	for _, table := range schema.Tables() {
		damage, err := v.verifyTable(ctx, table, days)
		found = append(found, damage...)
		if err != nil {
			return found, fmt.Errorf("%s from %s to %s: %w", table.Name, days[0], days[len(days)-1], err)
		}
	}
	return found, nil
}

// verifyTable returns a Damage for each day on which the table differs.
func (v Verifier) verifyTable(ctx context.Context, table *schema.Table, days []day.Day) ([]Damage, error) {
	a := aggregateOf(table)
	if a == nil {
		return nil, nil
	}
	keys, err := a.differences(ctx, session{conn: v.Conn, days: days})
	if err != nil {
		return nil, err
	}
	damaged := session{conn: v.Conn, days: slices.Sorted(maps.Keys(keys))}
	var found []Damage
	for _, d := range damaged.days {
		found = append(found, Damage{Table: table.Name, Day: d, Keys: keys[d]})
	}
	if len(found) == 0 || !v.Repair {
		return found, nil
	}
	err = rollup.WhileChanging(ctx, damaged.exec, table.Name, func() error { return a.repair(ctx, damaged) })
	if err != nil {
		return found, err
	}
	left, err := a.differences(ctx, damaged)
	for i := range found {
		found[i].Repaired = err == nil && left[found[i].Day] == 0
	}
	return found, err
}

// Groups lists the days between from and to, inclusive, on which there are rows or aggregates. They come in order,
// in groups that can each be verified at once.
func (v Verifier) Groups(ctx context.Context, from, to day.Day) ([][]day.Day, error) {
	ctx, cancel := database.WithoutReadTimeout(ctx)
	defer cancel()
	var selects []string
	for _, table := range schema.TablesWith(schema.RowRetention, schema.AggregateRetention) {
		selects = append(selects, "SELECT day FROM "+table.Name+" WHERE "+table.DataCondition())
	}
	query := `SELECT toInt32(day) AS unix_day, count() FROM (` + strings.Join(selects, " UNION ALL ") + `)
		WHERE day BETWEEN {from:Date} AND {to:Date} GROUP BY unix_day ORDER BY unix_day`
	args := []any{clickhouse.Named("from", from.String()), clickhouse.Named("to", to.String())}
	result, err := v.Conn.QueryContext(ctx, query, args...)
	if err != nil {
		return nil, err
	}
	defer result.Close()

	var groups [][]day.Day
	var groupRows uint64
	for result.Next() {
		var unixDay int32
		var rows uint64
		if err := result.Scan(&unixDay, &rows); err != nil {
			return nil, err
		}
		last := len(groups) - 1
		if last < 0 || groupRows+rows > maxGroupRows || len(groups[last]) == maxGroupDays {
			groups = append(groups, nil)
			groupRows = 0
			last++
		}
		groups[last] = append(groups[last], day.FromUnix(unixDay))
		groupRows += rows
	}
	return groups, result.Err()
}

// FirstWholeDay returns the first day of which no row can have expired, or day.Min if none has.
// An earlier day must not be verified: a repair would cut its aggregates down to the rows that are left.
func (v Verifier) FirstWholeDay(ctx context.Context) (day.Day, error) {
	ctx, cancel := database.WithoutReadTimeout(ctx)
	defer cancel()
	selects := []string{"SELECT toInt32(0) AS first"}
	for _, table := range schema.TablesWith(schema.RowRetention) {
		selects = append(selects, schema.FirstWholeDay(table.Name))
	}
	var unixDay int32
	err := v.Conn.QueryRowContext(ctx, "SELECT max(first) FROM ("+strings.Join(selects, " UNION ALL ")+")").
		Scan(&unixDay)
	return day.FromUnix(unixDay), err
}
