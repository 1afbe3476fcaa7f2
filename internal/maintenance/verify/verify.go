// Package verify compares the aggregates with the rows, and repairs them, while the processors run.
//
// The processor computes the aggregates in Go. This package computes them again in SQL, from the tables'
// declarations in package schema, so each checks the other. It works on one day at a time. summing.go handles the
// aggregates that add up, and idempotent.go those that merge copies of a row.
package verify

import (
	"context"
	"database/sql"
	"fmt"
	"strings"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

// aggregate is a table that can be computed from another.
type aggregate interface {
	// differences counts the day's keys whose values do not follow from the rows.
	differences(ctx context.Context, s session) (uint64, error)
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

// Day verifies one day, which must be one of those that Days returned.
func (v Verifier) Day(ctx context.Context, d day.Day) ([]Damage, error) {
	ctx, cancel := database.WithoutReadTimeout(ctx)
	defer cancel()
	var found []Damage
	for _, table := range schema.Tables() {
		damage, err := v.verifyTable(ctx, table, d)
		if damage.Keys > 0 {
			found = append(found, damage)
		}
		if err != nil {
			return found, fmt.Errorf("%s on %s: %w", table.Name, d, err)
		}
	}
	return found, nil
}

// verifyTable returns a Damage without Keys if nothing differs.
func (v Verifier) verifyTable(ctx context.Context, table *schema.Table, d day.Day) (Damage, error) {
	a := aggregateOf(table)
	if a == nil {
		return Damage{}, nil
	}
	s := session{conn: v.Conn, day: d}
	keys, err := a.differences(ctx, s)
	if err != nil {
		return Damage{}, err
	}
	damage := Damage{Table: table.Name, Day: d, Keys: keys}
	if keys == 0 || !v.Repair {
		return damage, nil
	}
	if err := a.repair(ctx, s); err != nil {
		return damage, err
	}
	left, err := a.differences(ctx, s)
	damage.Repaired = err == nil && left == 0
	return damage, err
}

// Days lists the days between from and to, inclusive, on which there are rows or aggregates.
func (v Verifier) Days(ctx context.Context, from, to day.Day) ([]day.Day, error) {
	ctx, cancel := database.WithoutReadTimeout(ctx)
	defer cancel()
	var selects []string
	for _, table := range schema.TablesWith(schema.RowRetention, schema.AggregateRetention) {
		selects = append(selects, "SELECT day FROM "+table.Name+" WHERE "+table.DataCondition())
	}
	query := `SELECT arraySort(groupUniqArray(toInt32(day))) FROM (` + strings.Join(selects, " UNION ALL ") + `)
		WHERE day BETWEEN {from:Date} AND {to:Date}`
	var unixDays []int32
	args := []any{clickhouse.Named("from", from.String()), clickhouse.Named("to", to.String())}
	err := v.Conn.QueryRowContext(ctx, query, args...).Scan(&unixDays)
	days := make([]day.Day, len(unixDays))
	for i, unixDay := range unixDays {
		days[i] = day.FromUnix(unixDay)
	}
	return days, err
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
