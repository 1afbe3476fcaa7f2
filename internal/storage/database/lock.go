package database

import (
	"context"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
)

// longestWork is the most time that a migration or a restore may take.
const longestWork = 7 * 24 * time.Hour

// WithoutReadTimeout returns a context for statements that may run for hours.
// clickhouse-go ends a statement after its ReadTimeout, 300 seconds by default, unless the context has a deadline.
func WithoutReadTimeout(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(ctx, longestWork)
}

// alone runs work while no other role does.
//
// ClickHouse has no locks, but it runs only one query with a given id, and ends a query whose
// client has died. So the lock is a slow query on the cluster's first server.
func (c *Cluster) alone(ctx context.Context, work func() error) error {
	node := c.Shards[0].Nodes[0]
	holding, release := WithoutReadTimeout(ctx)
	defer release()
	for {
		rows, err := node.Query(clickhouse.Context(holding, clickhouse.WithQueryID("rollcall-lock-"+c.options.Auth.Database)),
			`SELECT sleepEachRow(0.05) FROM system.numbers SETTINGS max_block_size = 1, replace_running_query = 0`)
		if hasCode(err, queryIDInUse) {
			if err := retry.Sleep(ctx, 50*time.Millisecond); err != nil {
				return err
			}
			continue
		} else if err != nil {
			return node.withAddress(err)
		}
		released := make(chan struct{})
		go func() {
			defer close(released)
			_ = rows.Close() // It reads until the query is cancelled.
		}()
		err = work()
		release()
		<-released
		return err
	}
}
