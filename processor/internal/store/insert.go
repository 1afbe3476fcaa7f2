package store

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
)

// insertOptions are the settings that differ from one insert to the next.
type insertOptions struct {
	token  string // if set, ClickHouse drops the block if it has seen this before
	quorum int    // if set, the replicas that must have the block
}

// insert sends b as a single block.
func insert(ctx context.Context, conn driver.Conn, b *block, options insertOptions) error {
	ctx = clickhouse.Context(ctx, clickhouse.WithSettings(insertSettings(options, Lease)))
	names := make([]string, len(b.columns))
	for i, c := range b.columns {
		names[i] = c.name
	}
	batch, err := conn.PrepareBatch(ctx, "INSERT INTO "+b.table+" ("+strings.Join(names, ", ")+")")
	if err != nil {
		return fmt.Errorf("insert into %s: %w", b.table, err)
	}
	if err := b.fill(batch.Columns()); err != nil {
		return errors.Join(fmt.Errorf("insert into %s: %w", b.table, err), batch.Abort())
	}
	if err := batch.Send(); err != nil {
		return fmt.Errorf("insert into %s: %w", b.table, err)
	}
	return nil
}

func insertSettings(options insertOptions, timeout time.Duration) clickhouse.Settings {
	return clickhouse.Settings{
		// These differ by version, so none is left to its default.
		"async_insert":               0,
		"insert_deduplicate":         1,
		"insert_deduplication_token": options.token,
		"insert_quorum":              options.quorum,
		"insert_quorum_parallel":     1,
		"insert_quorum_timeout":      (timeout / 2).Milliseconds(),
		// A block that was split would not be stored atomically.
		"max_insert_block_size": 1 << 30,
		// A client that freezes between its block and its end mark is cut off.
		"receive_timeout":                        int(timeout.Seconds()),
		"low_cardinality_allow_in_native_format": 1,
		"max_partitions_per_insert_block":        0,
	}
}
