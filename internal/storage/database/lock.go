package database

import (
	"context"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
)

// longestWork is the most time that a migration, a backup or other maintenance may take.
const longestWork = 7 * 24 * time.Hour

// WithoutReadTimeout returns a context for statements that may run for hours.
// clickhouse-go ends a statement after its ReadTimeout, 300 seconds by default, unless the context has a deadline.
func WithoutReadTimeout(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(ctx, longestWork)
}

// withLock runs work while no other role holds the database's lock.
//
// ClickHouse has no locks. But it runs only one query with a given id at a time, and it ends a query whose client
// has died. So the lock is an endless query with a fixed id.
func (c *Cluster) withLock(ctx context.Context, work func() error) error {
	holding, release := WithoutReadTimeout(ctx)
	defer release()
	lockQuery, err := c.acquireLock(holding)
	if err != nil {
		return err
	}
	released := make(chan struct{})
	go func() {
		defer close(released)
		_ = lockQuery.Close() // This reads the rows until the query is cancelled.
	}()
	err = work()
	release()
	<-released
	return err
}

// acquireLock waits until it can start the lock's query, which then runs until ctx ends.
func (c *Cluster) acquireLock(ctx context.Context) (driver.Rows, error) {
	const query = `SELECT sleepEachRow(0.05) FROM system.numbers SETTINGS max_block_size = 1, replace_running_query = 0`
	node := c.lockNode()
	ctx = clickhouse.Context(ctx, clickhouse.WithQueryID("rollcall-lock-"+c.options.Auth.Database))
	for {
		rows, err := node.Query(ctx, query)
		if !hasCode(err, queryIDInUse) {
			return rows, node.withAddress(err)
		}
		if err := retry.Sleep(ctx, 50*time.Millisecond); err != nil {
			return nil, err
		}
	}
}

// lockNode returns the server on which all roles take the lock.
func (c *Cluster) lockNode() *Node {
	return c.Shards[0].Nodes[0]
}
