package verify

import (
	"context"
	"database/sql"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
)

// session runs the statements that verify one day. Each gets that day as the parameter {day:Date}.
type session struct {
	conn *sql.Conn
	day  day.Day
}

func (s session) exec(ctx context.Context, statement string, args ...any) error {
	_, err := s.conn.ExecContext(ctx, statement, append(args, clickhouse.Named("day", s.day.String()))...)
	return err
}

// scan reads the one value that query yields.
func (s session) scan(ctx context.Context, query string, dest any) error {
	return s.conn.QueryRowContext(ctx, query, clickhouse.Named("day", s.day.String())).Scan(dest)
}

// saveAs puts a query's rows in a temporary table.
// It drops the old table first, as only recent servers can replace one in a single step.
func (s session) saveAs(ctx context.Context, table, query string, args ...any) error {
	if _, err := s.conn.ExecContext(ctx, "DROP TEMPORARY TABLE IF EXISTS "+table); err != nil {
		return err
	}
	return s.exec(ctx, "CREATE TEMPORARY TABLE "+table+" ENGINE = Memory AS "+query, args...)
}
