package database

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
)

// OpenSession is for a tool: it neither waits nor migrates, and it keeps to one connection,
// so that temporary tables last from one statement to the next.
func OpenSession(ctx context.Context, cfg Config) (driver.Conn, error) {
	options, err := cfg.options()
	if err != nil {
		return nil, err
	}
	options.MaxOpenConns, options.MaxIdleConns, options.ConnMaxLifetime = 1, 1, 30*24*time.Hour
	conn, err := clickhouse.Open(options)
	if err != nil {
		return nil, fmt.Errorf("--clickhouse: %w", err)
	}
	if err := conn.Exec(ctx, `SELECT 1 FROM progress LIMIT 0`); err != nil {
		return nil, errors.Join(fmt.Errorf("find Rollcall's tables in ClickHouse: %w", err), conn.Close())
	}
	return conn, nil
}
