package rollup

import (
	"context"
	"errors"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
)

const (
	// firstWait leaves ClickHouse to the processor while that starts.
	firstWait = 15 * time.Second
	// The job rests restFactor times as long as it has worked, within these bounds. So a steady flow of late rows
	// cannot keep it busy.
	shortestRest = 5 * time.Minute
	longestRest  = time.Hour
	restFactor   = 50

	// settleTime is how long after its end a day is rolled up. By then few of its requests are still on their way.
	settleTime = time.Hour
	// rowsPerStep bounds the memory of a step, unless a single day is larger. Then ClickHouse spills to disk.
	rowsPerStep = 250_000
	spillBytes  = 256 << 20
)

// Run keeps the rollup up to date until ctx ends. Any number of processes may run it at once.
func Run(ctx context.Context, cfg database.Config, log zerolog.Logger) error {
	if err := retry.Sleep(ctx, firstWait); err != nil {
		return retry.UnlessStopped(ctx, err)
	}
	job, err := Open(ctx, cfg, log)
	if err != nil {
		return retry.UnlessStopped(ctx, err)
	}
	defer job.Close()
	upToDate := false
	for {
		began := time.Now()
		err := job.CatchUp(ctx, day.Of(began.Add(-settleTime), cfg.Zone)-1)
		switch {
		case ctx.Err() != nil, errors.Is(err, database.ErrLocked):
		case err != nil:
			log.Warn().Err(err).Msg("cannot roll up the finished days, so some queries may be slow; retrying later")
			upToDate = false
		case !upToDate:
			log.Info().Msg("the finished days are rolled up")
			upToDate = true
		}
		rest := min(max(restFactor*time.Since(began), shortestRest), longestRest)
		if err := retry.Sleep(ctx, rest); err != nil {
			return retry.UnlessStopped(ctx, err)
		}
	}
}

// Job builds the rollup. Its methods must not be called concurrently.
type Job struct {
	cluster *database.Cluster
	// conn reads all shards, through a server of the first.
	conn        driver.Conn
	rowsPerStep uint64
	cleanedAt   time.Time
}

// Open waits for ClickHouse.
func Open(ctx context.Context, cfg database.Config, log zerolog.Logger) (*Job, error) {
	cluster, err := database.OpenCluster(ctx, cfg, log)
	if err != nil {
		return nil, err
	}
	conn, err := cluster.OpenGathered()
	if err != nil {
		return nil, errors.Join(err, cluster.Close())
	}
	return &Job{cluster: cluster, conn: conn, rowsPerStep: rowsPerStep}, nil
}

// Close closes the job's connections.
func (j *Job) Close() error {
	return errors.Join(j.conn.Close(), j.cluster.Close())
}

// CatchUp rolls up the days up to last that are missing or stale. While another job is at work, it returns
// database.ErrLocked. That only saves effort: the rollup would be right without the lock.
func (j *Job) CatchUp(ctx context.Context, last day.Day) error {
	ctx, cancel := database.WithoutReadTimeout(ctx)
	defer cancel()
	return j.cluster.TryLock(ctx, "rollup", func() error {
		err := j.runPass(withSettings(ctx), last)
		if errors.Is(err, errOvertaken) {
			err = nil
		}
		if time.Since(j.cleanedAt) < cleanInterval {
			return err
		}
		j.cleanedAt = time.Now()
		return errors.Join(err, j.clean(ctx, keepUnused))
	})
}

func withSettings(ctx context.Context) context.Context {
	return clickhouse.Context(ctx, clickhouse.WithSettings(database.PlanQuickly(clickhouse.Settings{
		// The job leaves the other cores to the processors and the queries.
		"max_threads":                        1,
		"max_bytes_before_external_group_by": spillBytes,
		"join_algorithm":                     "grace_hash",
		"max_bytes_in_join":                  spillBytes,
		"max_query_size":                     1 << 24,
		// The SQL relies on these, whatever the ClickHouse user's profile says.
		"async_insert":                       0,
		"join_use_nulls":                     0,
		"parallel_distributed_insert_select": 0,
		"timeout_overflow_mode":              "throw",
	})))
}

func (j *Job) query(ctx context.Context, scan func(driver.Rows) error, query string, args ...any) error {
	return database.Select(ctx, j.conn, scan, query, args...)
}
