package retention

import (
	"context"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
)

// Run applies p once, and then each hour drops the aggregates that are due, until ctx ends.
// Any number of processes may run it at once.
func Run(ctx context.Context, cfg database.Config, p Policy, log zerolog.Logger) error {
	cluster, err := database.OpenCluster(ctx, cfg, log)
	if err != nil {
		return retry.UnlessStopped(ctx, err)
	}
	defer cluster.Close()

	r := runner{cluster: cluster, log: log}
	if err := r.apply(ctx, p); err != nil {
		return retry.UnlessStopped(ctx, err)
	}
	return retry.UnlessStopped(ctx, r.expireHourly(ctx))
}

type runner struct {
	cluster *database.Cluster
	log     zerolog.Logger
}

// apply puts p into effect on every shard. Where p says nothing, a shard that has no setting of its own takes that of
// the other shards. Otherwise a newly added shard would drop rows that the others keep.
func (r runner) apply(ctx context.Context, p Policy) error {
	var ofCluster Policy
	err := r.onEachShard(ctx, "read the retention", func(conn driver.Conn) error {
		stored, err := Stored(ctx, conn)
		ofCluster = ofCluster.Or(stored)
		return err
	})
	if err != nil {
		return err
	}
	return r.onEachShard(ctx, "set the retention", func(conn driver.Conn) error {
		stored, err := Stored(ctx, conn)
		if err != nil {
			return err
		}
		inherited := ofCluster.without(stored)
		return p.Or(inherited).Apply(ctx, conn, r.log)
	})
}

func (r runner) expireHourly(ctx context.Context) error {
	for {
		err := r.onEachShard(ctx, "expire aggregates", func(conn driver.Conn) error {
			return expireAggregates(ctx, conn, r.log)
		})
		if err != nil {
			return err
		}
		r.log.Debug().Msg("retention is up to date")
		if err := retry.Sleep(ctx, time.Hour); err != nil {
			return err
		}
	}
}

// onEachShard calls work with a replica of each shard, and starts again after a failure. The log names it as task.
func (r runner) onEachShard(ctx context.Context, task string, work func(driver.Conn) error) error {
	return retry.Until(ctx, r.log, task, func() error {
		for _, shard := range r.cluster.Shards {
			node, err := shard.Replica(ctx)
			if err != nil {
				return err
			}
			if err := work(node); err != nil {
				return err
			}
		}
		return nil
	})
}
