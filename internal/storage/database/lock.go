package database

import (
	"context"
	"errors"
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
	for {
		if err := c.TryLock(ctx, "lock", work); !errors.Is(err, ErrLocked) {
			return err
		}
		if err := retry.Sleep(ctx, 50*time.Millisecond); err != nil {
			return err
		}
	}
}

// ErrLocked says that another role holds the lock.
var ErrLocked = errors.New("another role holds the lock")

// TryLock runs work under the lock of the given name, or else returns ErrLocked.
func (c *Cluster) TryLock(ctx context.Context, name string, work func() error) error {
	return c.tryLockOn(ctx, c.lockNode(), name, work)
}

// tryLockOn is TryLock through conn, which must lead to the lockNode.
func (c *Cluster) tryLockOn(ctx context.Context, conn driver.Conn, name string, work func() error) error {
	const query = `SELECT sleepEachRow(0.05) FROM system.numbers SETTINGS max_block_size = 1, replace_running_query = 0`
	holding, release := WithoutReadTimeout(ctx)
	defer release()
	id := clickhouse.WithQueryID("rollcall-" + name + "-" + c.options.Auth.Database)
	lockQuery, err := conn.Query(clickhouse.Context(holding, id), query)
	if hasCode(err, queryIDInUse) {
		return ErrLocked
	}
	if err != nil {
		return c.lockNode().withAddress(err)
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

// lockNode returns the server on which all roles take the lock.
func (c *Cluster) lockNode() *Node {
	return c.Shards[0].Nodes[0]
}
