package verify

import (
	"context"
	"database/sql"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
)

// session runs the statements that verify some days. Each gets them as the parameter {days:Array(Date)}.
type session struct {
	conn *sql.Conn
	days []day.Day
}

func (s session) daysParameter() any {
	dates := make([]string, len(s.days))
	for i, d := range s.days {
		dates[i] = d.String()
	}
	return clickhouse.Named("days", dates)
}

func (s session) exec(ctx context.Context, statement string, args ...any) error {
	_, err := s.conn.ExecContext(ctx, statement, append(args, s.daysParameter())...)
	return err
}

// scan reads the one row that query yields.
func (s session) scan(ctx context.Context, query string, dest ...any) error {
	return s.conn.QueryRowContext(ctx, query, s.daysParameter()).Scan(dest...)
}

// saveAs puts a query's rows in a temporary table.
// It drops the old table first, as only recent servers can replace one in a single step.
func (s session) saveAs(ctx context.Context, table, query string, args ...any) error {
	if _, err := s.conn.ExecContext(ctx, "DROP TEMPORARY TABLE IF EXISTS "+table); err != nil {
		return err
	}
	return s.exec(ctx, "CREATE TEMPORARY TABLE "+table+" ENGINE = Memory AS "+query, args...)
}
