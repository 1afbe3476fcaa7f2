package retention

import (
	"context"
	"fmt"
	"strings"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/maintenance/rollup"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

// expireAggregates drops each day that has no rows left, and for which nothing was stored within the retention.
func expireAggregates(ctx context.Context, conn driver.Conn, log zerolog.Logger) error {
	if err := recordStoredDays(ctx, conn); err != nil {
		return err
	}
	policy, err := Stored(ctx, conn)
	if err != nil {
		return err
	}
	if policy.Aggregates == 0 || policy.Aggregates == Forever {
		return nil
	}
	if err := recordUnknownDays(ctx, conn); err != nil {
		return err
	}
	due, err := dueDays(ctx, conn, policy.Aggregates)
	if err != nil {
		return err
	}
	ctx, cancel := database.WithoutReadTimeout(ctx)
	defer cancel()
	ctx = clickhouse.Context(ctx, clickhouse.WithSettings(clickhouse.Settings{
		"mutations_sync":                   1,
		"allow_nondeterministic_mutations": 1,
		"max_query_size":                   1 << 21, // There is room to list every day that a Date can hold.
	}))
	if len(due) > 0 {
		if err := dropDays(ctx, conn, due); err != nil {
			return err
		}
		log.Info().Int("days", len(due)).Str("first", due[0]).Str("last", due[len(due)-1]).
			Msg("dropped expired aggregates")
	}
	return dropExpiredMachines(ctx, conn)
}

// recordStoredDays copies to stored_days the time at which each day last got a row.
// It starts an hour before the last time that it recorded, to catch the batches that were under way then.
func recordStoredDays(ctx context.Context, conn driver.Conn) error {
	recentRows := selectFromEach(schema.RowRetention, "day, stored_at",
		"stored_at + 3600 >= (SELECT max(last_stored) FROM stored_days)")
	return conn.Exec(ctx, `INSERT INTO stored_days (day, last_stored)
		SELECT day, max(stored_at) FROM (`+recentRows+`) GROUP BY day`)
}

// recordUnknownDays handles the days whose rows expired before they were recorded. Their retention starts now.
func recordUnknownDays(ctx context.Context, conn driver.Conn) error {
	return conn.Exec(ctx, `INSERT INTO stored_days (day, last_stored)
		SELECT DISTINCT day, now() FROM (`+aggregateDays()+`) WHERE day NOT IN (SELECT day FROM stored_days)`)
}

// dueDays returns the dates whose aggregates are to be dropped, in order.
func dueDays(ctx context.Context, conn driver.Conn, keep Days) ([]string, error) {
	// The day itself must be old too. A wrong clock can give a day in the future, and to mark that as expired
	// would make every range before it partial.
	pastRetention := fmt.Sprintf(`SELECT day FROM stored_days WHERE day < today() - %[1]d
		GROUP BY day HAVING max(last_stored) < now() - INTERVAL %[1]d DAY`, keep)
	stillHaveRows := selectFromEach(schema.RowRetention, "DISTINCT day", "day IN old")

	var due []string
	err := conn.QueryRow(ctx, `WITH old AS (SELECT day FROM (`+aggregateDays()+`) WHERE day IN (`+pastRetention+`))
		SELECT arraySort(groupUniqArray(toString(day))) FROM old WHERE day NOT IN (`+stillHaveRows+`)`).Scan(&due)
	return due, err
}

// dropDays marks the days as expired before it deletes them, so that no count is too low without being called partial.
func dropDays(ctx context.Context, conn driver.Conn, dates []string) error {
	list := "'" + strings.Join(dates, "', '") + "'"
	err := conn.Exec(ctx, `INSERT INTO stored_days (day, expired) SELECT toDate(arrayJoin([`+list+`])), 1`)
	if err != nil {
		return err
	}
	for _, table := range schema.TablesWith(schema.AggregateRetention) {
		drop := fmt.Sprintf("ALTER TABLE %s DELETE WHERE day IN (%s) AND %s", table.Name, list, table.DataCondition())
		err := rollup.WhileChanging(ctx, conn.Exec, table.Name, func() error { return conn.Exec(ctx, drop) })
		if err != nil {
			return fmt.Errorf("%s: %w", table.Name, err)
		}
	}
	return nil
}

// dropExpiredMachines drops the machines whose days have all expired.
// The others keep their first day even if it has expired, so that they are not counted as new again.
func dropExpiredMachines(ctx context.Context, conn driver.Conn) error {
	const firstKeptDay = `SELECT toInt32(least(
		assumeNotNull(coalesce((` + schema.FirstKeptDay + `), 0)),
		assumeNotNull((SELECT if(count() = 0, 65535, toInt32(min(day))) FROM omaha_machine_days))))`
	var firstKept int32
	if err := conn.QueryRow(ctx, firstKeptDay).Scan(&firstKept); err != nil {
		return err
	}
	expired := fmt.Sprintf(`SELECT app, machine_id FROM omaha_machines
		GROUP BY app, machine_id HAVING toInt32(max(last_day)) < %d`, firstKept)
	var anyExpired bool
	if err := conn.QueryRow(ctx, `SELECT toBool(count() > 0) FROM (`+expired+`)`).Scan(&anyExpired); err != nil {
		return err
	}
	if !anyExpired {
		return nil
	}
	return rollup.WhileChanging(ctx, conn.Exec, schema.OmahaMachines.Name, func() error {
		return conn.Exec(ctx, `ALTER TABLE omaha_machines DELETE WHERE (app, machine_id) IN (`+expired+`)`)
	})
}

// aggregateDays returns a query for the days that the aggregates hold.
func aggregateDays() string {
	return selectFromEach(schema.AggregateRetention, "DISTINCT day", "1")
}

// selectFromEach returns the union of one SELECT for each table that has the given retention.
func selectFromEach(retention schema.Retention, columns, condition string) string {
	var selects []string
	for _, table := range schema.TablesWith(retention) {
		selects = append(selects,
			fmt.Sprintf("SELECT %s FROM %s WHERE %s AND %s", columns, table.Name, table.DataCondition(), condition))
	}
	return strings.Join(selects, " UNION ALL ")
}
