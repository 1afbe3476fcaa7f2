package backup

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

// quiet is far longer than a live processor takes from one insert of a batch to the next.
const quiet = time.Second

var errCluster = errors.New("backup and restore work on one ClickHouse server. A cluster's rows must stay on their shard: " +
	"stop the processors, and use ClickHouse's own BACKUP and RESTORE on each shard")

// layout is a table as a database has it.
type layout struct {
	name           string
	columns, types []string
}

func (l layout) has(column string) bool { return slices.Contains(l.columns, column) }

func (l layout) list() string { return "`" + strings.Join(l.columns, "`, `") + "`" }

// layouts lists the tables that hold data, with the columns that are inserted.
func layouts(ctx context.Context, conn driver.Conn) (all []layout, err error) {
	err = database.Select(ctx, conn, func(rows driver.Rows) error {
		var l layout
		err := rows.Scan(&l.name, &l.columns, &l.types)
		all = append(all, l)
		return err
	}, `SELECT table, groupArray(name), groupArray(type) FROM (
			SELECT table, name, type FROM system.columns
			WHERE database = currentDatabase() AND default_kind IN ('', 'DEFAULT') AND name != 'late'
				AND table NOT IN ('migrations', 'placement')
				AND table IN (SELECT name FROM system.tables WHERE database = currentDatabase() AND engine LIKE '%MergeTree')
			ORDER BY table, position)
		GROUP BY table ORDER BY table`)
	return all, err
}

func migrationsUpTo(version int) ([]schema.Migration, error) {
	all, err := schema.Migrations()
	switch {
	case err != nil:
		return nil, err
	case version < 1:
		return nil, errors.New("there is no schema version")
	case version > len(all):
		return nil, fmt.Errorf("the data has schema version %d, and this release knows only %d: upgrade Rollcall", version, len(all))
	}
	return all[:version], nil
}

// activity changes with every insert of a processor. It is empty while one is under way.
func activity(ctx context.Context, conn driver.Conn) (mark string, err error) {
	err = conn.QueryRow(ctx, `
		SELECT if((SELECT count() FROM system.processes WHERE current_database = currentDatabase() AND query_kind = 'Insert'
			AND NOT match(query, '^INSERT INTO (settings|stored_days) ')) > 0, '', toString(maxMap(map(table, max_block_number))))
		FROM system.parts WHERE database = currentDatabase() AND table NOT IN ('settings', 'stored_days')`).Scan(&mark)
	return mark, err
}

// awaitQuiet returns the activity once it has stood still for a while. The processors must be paused.
func awaitQuiet(ctx context.Context, conn driver.Conn) (string, error) {
	var (
		last  string
		since time.Time
	)
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); {
		mark, err := activity(ctx, conn)
		if err == nil {
			err = retry.Sleep(ctx, quiet/10)
		}
		switch {
		case err != nil:
			return "", err
		case mark == "" || mark != last:
			last, since = mark, time.Now()
		case time.Since(since) >= quiet:
			return mark, nil
		}
	}
	return "", errors.New("inserts keep coming: is a processor of an older release running?")
}
