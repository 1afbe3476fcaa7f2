package database

import (
	"context"
	"database/sql"
	"errors"
	"fmt"

	"github.com/ClickHouse/clickhouse-go/v2"
)

// WithSession calls use with a single connection to each shard in turn. Temporary tables last from one statement to
// the next on it, which the driver's native pool cannot promise even with a size of one.
// It neither waits for ClickHouse nor migrates.
func WithSession(ctx context.Context, cfg Config, use func(*sql.Conn) error) (err error) {
	ctx, cancel := WithoutReadTimeout(ctx)
	defer cancel()
	c, err := Connect(ctx, cfg)
	if err != nil {
		return fmt.Errorf("reach ClickHouse: %w", err)
	}
	defer func() { err = errors.Join(err, c.Close()) }()
	for _, shard := range c.Shards {
		failure := shard.withSession(ctx, use)
		if failure != nil && cfg.Cluster != "" {
			failure = fmt.Errorf("shard %d: %w", shard.Number, failure)
		}
		err = errors.Join(err, failure)
	}
	return err
}

func (s Shard) withSession(ctx context.Context, use func(*sql.Conn) error) (err error) {
	node, err := s.Replica(ctx)
	if err != nil {
		return fmt.Errorf("reach ClickHouse: %w", err)
	}
	options := node.options
	// database/sql has its own pool.
	options.MaxOpenConns = 0
	options.MaxIdleConns = 0
	db := clickhouse.OpenDB(&options)
	defer func() { err = errors.Join(err, db.Close()) }()
	conn, err := db.Conn(ctx)
	if err != nil {
		return fmt.Errorf("reach ClickHouse: %w", err)
	}
	defer conn.Close()
	// database/sql does not use the options' DialStrategy.
	var serverID string
	if err := conn.QueryRowContext(ctx, selectServerID).Scan(&serverID); err != nil {
		return fmt.Errorf("reach ClickHouse: %w", err)
	}
	if err := node.pin.admit(serverID); err != nil {
		return err
	}
	if _, err := conn.ExecContext(ctx, `SELECT 1 FROM progress LIMIT 0`); err != nil {
		return fmt.Errorf("find Rollcall's tables in ClickHouse: %w", err)
	}
	return use(conn)
}
