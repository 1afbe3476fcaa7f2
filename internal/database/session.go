package database

import (
	"context"
	"database/sql"
	"errors"
	"fmt"

	"github.com/ClickHouse/clickhouse-go/v2"
)

// WithSession gives a tool one connection, on which temporary tables last from one statement to
// the next. The native pool cannot promise that, even with a size of one. It neither waits nor migrates.
func WithSession(ctx context.Context, cfg Config, use func(*sql.Conn) error) (err error) {
	db, err := cfg.openSQL()
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	conn, err := db.Conn(ctx)
	if err != nil {
		return fmt.Errorf("reach ClickHouse: %w", err)
	}
	defer conn.Close()
	if _, err := conn.ExecContext(ctx, `SELECT 1 FROM progress LIMIT 0`); err != nil {
		return fmt.Errorf("find Rollcall's tables in ClickHouse: %w", err)
	}
	return use(conn)
}

func (c Config) openSQL() (*sql.DB, error) {
	options, err := c.options()
	if err != nil {
		return nil, err
	}
	options.MaxOpenConns, options.MaxIdleConns = 0, 0 // database/sql has its own pool.
	return clickhouse.OpenDB(options), nil
}
