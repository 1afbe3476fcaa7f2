package erase

import (
	"context"
	"fmt"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
)

const ourTables = `database = currentDatabase() AND table IN {tables:Array(String)}`

// AwaitDisk returns once every replica has deleted the files that the change replaced. ClickHouse
// keeps them for old_parts_lifetime, and for as long as a query or a backup reads them.
func (e Eraser) AwaitDisk(ctx context.Context) error {
	var tables []string
	for _, s := range e.steps() {
		tables = append(tables, s.table)
	}
	for _, shard := range e.Cluster.Shards {
		for _, node := range shard.Nodes {
			if err := awaitDisk(ctx, node, tables); err != nil {
				return fmt.Errorf("%s: %w", node.Address(), err)
			}
		}
	}
	return nil
}

func awaitDisk(ctx context.Context, node *database.Node, names []string) error {
	tables := clickhouse.Named("tables", names)
	// Only a query that names _state shows the parts that are being deleted.
	const replaced = `SELECT groupArray(concat(table, '/', name)) FROM system.parts WHERE ` + ourTables + ` AND _state IN ('Outdated', 'Deleting')`
	var left, detached []string
	err := node.QueryRow(ctx, replaced, tables).Scan(&left)
	for err == nil && len(left) > 0 {
		for _, name := range names {
			// Left alone, an idle table looks for old parts only every five minutes. Without the right to wake it, that is the wait.
			_ = node.Exec(ctx, "SYSTEM START CLEANUP "+name)
		}
		if err = retry.Sleep(ctx, time.Second); err == nil {
			err = node.QueryRow(ctx, replaced+` AND concat(table, '/', name) IN {left:Array(String)}`, tables, clickhouse.Named("left", left)).Scan(&left)
		}
	}
	if err == nil {
		err = node.QueryRow(ctx, `SELECT groupArray(path) FROM system.detached_parts WHERE `+ourTables, tables).Scan(&detached)
	}
	if err == nil && len(detached) > 0 {
		err = fmt.Errorf("%d detached parts, which no query reads, may still hold it: look at %s and the folders beside it", len(detached), detached[0])
	}
	return err
}
