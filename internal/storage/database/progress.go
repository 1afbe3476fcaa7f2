package database

import (
	"context"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/rs/zerolog"
)

// progressInterval is how often a long statement of a migration is logged.
const progressInterval = 15 * time.Second

// logProgress returns a context for one statement. While the statement reads rows, their number is logged once in
// each interval.
func logProgress(ctx context.Context, log zerolog.Logger, interval time.Duration) context.Context {
	var rowsRead, rowsToRead uint64
	loggedAt := time.Now()
	return clickhouse.Context(ctx, clickhouse.WithProgress(func(increase *clickhouse.Progress) {
		rowsRead += increase.Rows
		rowsToRead += increase.TotalRows
		if time.Since(loggedAt) < interval {
			return
		}
		loggedAt = time.Now()
		log.Info().Uint64("rows_read", rowsRead).Uint64("rows_to_read", rowsToRead).Msg("still migrating")
	}))
}
