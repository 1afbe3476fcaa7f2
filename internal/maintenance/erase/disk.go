package erase

import (
	"context"
	"fmt"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
)

const inTables = `database = currentDatabase() AND table IN {tables:Array(String)}`

// AwaitDisk returns once every replica has deleted the files that Erase replaced. ClickHouse
// keeps them for old_parts_lifetime, and for as long as a query or a backup reads them.
func (e Eraser) AwaitDisk(ctx context.Context) error {
	ctx, cancel := database.WithoutReadTimeout(ctx)
	defer cancel()
	var tables []string
	for _, t := range targetsOf(e.Kind) {
		tables = append(tables, t.table.Name)
	}
	for _, shard := range e.Cluster.Shards {
		for _, node := range shard.Nodes {
			if err := awaitOldParts(ctx, node, tables); err != nil {
				return fmt.Errorf("%s: %w", node.Address(), err)
			}
			if err := checkNoDetachedParts(ctx, node, tables); err != nil {
				return fmt.Errorf("%s: %w", node.Address(), err)
			}
		}
	}
	return nil
}

// awaitOldParts waits until the parts that are outdated now are deleted. It ignores those that later merges outdate.
func awaitOldParts(ctx context.Context, node *database.Node, tables []string) error {
	// system.parts shows the parts that are being deleted only to a query that names _state.
	const oldParts = `SELECT groupArray(concat(table, '/', name)) FROM system.parts
		WHERE ` + inTables + ` AND _state IN ('Outdated', 'Deleting')`
	const oldPartsLeft = oldParts + ` AND concat(table, '/', name) IN {left:Array(String)}`

	tablesArg := clickhouse.Named("tables", tables)
	var left []string
	if err := node.QueryRow(ctx, oldParts, tablesArg).Scan(&left); err != nil {
		return err
	}
	for len(left) > 0 {
		for _, table := range tables {
			// An idle table looks for old parts only every five minutes, so this wakes it.
			// If the user lacks the permission, the wait is merely longer.
			_ = node.Exec(ctx, "SYSTEM START CLEANUP "+table)
		}
		if err := retry.Sleep(ctx, time.Second); err != nil {
			return err
		}
		if err := node.QueryRow(ctx, oldPartsLeft, tablesArg, clickhouse.Named("left", left)).Scan(&left); err != nil {
			return err
		}
	}
	return nil
}

// checkNoDetachedParts fails if the tables have detached parts, which no mutation changes.
func checkNoDetachedParts(ctx context.Context, node *database.Node, tables []string) error {
	const query = `SELECT groupArray(path) FROM system.detached_parts WHERE ` + inTables
	var paths []string
	if err := node.QueryRow(ctx, query, clickhouse.Named("tables", tables)).Scan(&paths); err != nil {
		return err
	}
	if len(paths) == 0 {
		return nil
	}
	return fmt.Errorf("%d detached parts, which no query reads, may still hold it: "+
		"look at %s and the folders beside it", len(paths), paths[0])
}
