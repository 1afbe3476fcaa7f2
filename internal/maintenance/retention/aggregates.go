package retention

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

// aggregates gives each table of days the condition that spares its bookkeeping.
var aggregates = map[string]string{
	"omaha_ping_counts": schema.NotMark, "omaha_event_counts": schema.NotMark, "omaha_check_counts": schema.NotMark,
	"omaha_machine_days": "1", "appv_usage": "1",
}

// Run applies p once, and then drops the aggregates that are due each hour, until ctx ends.
// Any number of processes may run it.
func Run(ctx context.Context, cfg database.Config, p Policy, log zerolog.Logger) error {
	cluster, err := database.OpenCluster(ctx, cfg, log)
	if err != nil {
		return retry.UnlessStopped(ctx, err)
	}
	defer cluster.Close()
	onEachShard := func(what string, work func(context.Context, driver.Conn, zerolog.Logger) error) error {
		return retry.Until(ctx, log, what, func() error {
			for _, shard := range cluster.Shards {
				node, err := shard.Replica(ctx)
				if err == nil {
					err = work(ctx, node, log)
				}
				if err != nil {
					return err
				}
			}
			return nil
		})
	}
	var shared Policy
	err = onEachShard("read the retention", func(ctx context.Context, conn driver.Conn, _ zerolog.Logger) error {
		stored, err := Stored(ctx, conn)
		shared = shared.Or(stored)
		return err
	})
	if err == nil {
		err = onEachShard("set the retention", func(ctx context.Context, conn driver.Conn, log zerolog.Logger) error {
			stored, err := Stored(ctx, conn)
			if err != nil {
				return err
			}
			// A shard that was added takes on what the others were told, or it would drop rows that they keep.
			return p.Or(shared.without(stored)).Apply(ctx, conn, log)
		})
	}
	for err == nil {
		if err = onEachShard("expire aggregates", expire); err == nil {
			log.Debug().Msg("retention is up to date")
			err = retry.Sleep(ctx, time.Hour)
		}
	}
	return retry.UnlessStopped(ctx, err)
}

// expire drops each day for which nothing has been stored for the retention's length, and which has no rows left.
func expire(ctx context.Context, conn driver.Conn, log zerolog.Logger) error {
	if err := noteDays(ctx, conn); err != nil {
		return err
	}
	p, err := Stored(ctx, conn)
	if err != nil || p.Aggregates == 0 || p.Aggregates == Forever {
		return err
	}
	due, err := dueDays(ctx, conn, p.Aggregates)
	if err != nil {
		return err
	}
	ctx = clickhouse.Context(ctx, clickhouse.WithSettings(clickhouse.Settings{"mutations_sync": 1, "allow_nondeterministic_mutations": 1}))
	if len(due) > 0 {
		// The days are marked first, so that no answer is too low without saying so.
		list := "'" + strings.Join(due, "', '") + "'"
		if err := conn.Exec(ctx, `INSERT INTO stored_days (day, expired) SELECT toDate(arrayJoin([`+list+`])), 1`); err != nil {
			return err
		}
		for table, data := range aggregates {
			if err := conn.Exec(ctx, fmt.Sprintf("ALTER TABLE %s DELETE WHERE day IN (%s) AND %s", table, list, data)); err != nil {
				return fmt.Errorf("%s: %w", table, err)
			}
		}
		log.Info().Int("days", len(due)).Str("first", due[0]).Str("last", due[len(due)-1]).Msg("dropped expired aggregates")
	}
	return forgetMachines(ctx, conn)
}

// noteDays copies from the rows when each day last got one. It looks an hour back, for batches that were under way.
func noteDays(ctx context.Context, conn driver.Conn) error {
	const since = ` WHERE stored_at + 3600 >= (SELECT max(last_stored) FROM stored_days)`
	return conn.Exec(ctx, `INSERT INTO stored_days (day, last_stored) SELECT day, max(stored_at) FROM (`+
		union("SELECT day, stored_at FROM %s"+since, rowTables)+`) GROUP BY day`)
}

func dueDays(ctx context.Context, conn driver.Conn, keep Days) (due []string, err error) {
	var held []string
	for table, data := range aggregates {
		held = append(held, table+" WHERE "+data)
	}
	days := union("SELECT DISTINCT day FROM %s", held)
	// A day whose rows went before they could be noted gets the whole time from now.
	err = conn.Exec(ctx, `INSERT INTO stored_days (day, last_stored)
		SELECT DISTINCT day, now() FROM (`+days+`) WHERE day NOT IN (SELECT day FROM stored_days)`)
	if err != nil {
		return nil, err
	}
	// A day from a wrong clock waits until it is past. To mark it sooner would make every range before it partial.
	old := fmt.Sprintf(`SELECT day FROM stored_days WHERE day < today() - %[1]d GROUP BY day HAVING max(last_stored) < now() - INTERVAL %[1]d DAY`, keep)
	err = conn.QueryRow(ctx, `WITH old AS (SELECT day FROM (`+days+`) WHERE day IN (`+old+`))
		SELECT arraySort(groupUniqArray(toString(day))) FROM old
		WHERE day NOT IN (`+union("SELECT DISTINCT day FROM %s WHERE day IN old", rowTables)+`)`).Scan(&due)
	return due, err
}

// forgetMachines drops those whose days have all expired. The others keep their first day, so they do not become new.
func forgetMachines(ctx context.Context, conn driver.Conn) error {
	var (
		firstKept int32
		anyGone   bool
	)
	err := conn.QueryRow(ctx, `SELECT toInt32(least(
		assumeNotNull(coalesce((`+schema.FirstKeptDay+`), 0)),
		assumeNotNull((SELECT if(count() = 0, 65535, toInt32(min(day))) FROM omaha_machine_days))))`).Scan(&firstKept)
	if err != nil {
		return err
	}
	gone := fmt.Sprintf(`SELECT app, machine_id FROM omaha_machines GROUP BY app, machine_id HAVING toInt32(max(last_day)) < %d`, firstKept)
	if err := conn.QueryRow(ctx, `SELECT toBool(count() > 0) FROM (`+gone+`)`).Scan(&anyGone); err != nil || !anyGone {
		return err
	}
	return conn.Exec(ctx, `ALTER TABLE omaha_machines DELETE WHERE (app, machine_id) IN (`+gone+`)`)
}

func union(format string, tables []string) string {
	parts := make([]string, len(tables))
	for i, table := range tables {
		parts[i] = fmt.Sprintf(format, table)
	}
	return strings.Join(parts, " UNION ALL ")
}
