package rollup

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

const (
	cleanInterval = time.Hour
	// keepUnused is how long a build stays after it was made, and after the last manifest that names it was replaced.
	// By then no step can commit it, and no query can be reading it.
	keepUnused = 2 * longestStep
	// buildsPerDelete keeps a statement within ClickHouse's default max_query_size.
	buildsPerDelete = 10_000
)

// clean deletes the manifests and the builds that have been out of use for the given time.
func (j *Job) clean(ctx context.Context, unusedFor time.Duration) error {
	if err := syncReplicas(ctx, j.cluster.Shards); err != nil {
		return err
	}
	// oldestInUse is the sequence of the manifest that was the latest at the cutoff.
	var cutoff uint32
	var oldestInUse uint64
	err := j.conn.QueryRow(ctx, fmt.Sprintf(`
		WITH toUInt32(now() - %d) AS cutoff
		SELECT cutoff, maxIf(sequence, committed_at <= cutoff) FROM rollup_manifests`,
		int(unusedFor.Seconds()))).Scan(&cutoff, &oldestInUse)
	if err != nil {
		return err
	}
	inUse, err := j.buildsSince(ctx, oldestInUse)
	if err != nil {
		return err
	}
	ctx = clickhouse.Context(ctx, clickhouse.WithSettings(clickhouse.Settings{
		"mutations_sync":             1,
		"max_partition_size_to_drop": 0,
	}))
	// The job writes to the first shard, but another may have been the first before.
	for _, shard := range j.cluster.Shards {
		if err := cleanShard(ctx, shard.Nodes[0], cutoff, inUse); err != nil {
			return err
		}
		if err := deleteManifests(ctx, shard.Nodes[0], oldestInUse); err != nil {
			return err
		}
	}
	return nil
}

// buildsSince returns the builds that the manifests from the given sequence on name.
func (j *Job) buildsSince(ctx context.Context, sequence uint64) (map[build]bool, error) {
	named := map[build]bool{}
	err := j.query(ctx, func(rows driver.Rows) error {
		var text string
		if err := rows.Scan(&text); err != nil {
			return err
		}
		var m manifest
		if err := json.Unmarshal([]byte(text), &m); err != nil {
			return fmt.Errorf("read a manifest: %w", err)
		}
		for _, id := range m.builds() {
			named[id] = true
		}
		return nil
	}, fmt.Sprintf(`SELECT manifest FROM rollup_manifests WHERE sequence >= %d`, sequence))
	return named, err
}

// cleanShard deletes the builds from before the cutoff that are not in use.
func cleanShard(ctx context.Context, conn driver.Conn, cutoff uint32, inUse map[build]bool) error {
	tables := []*schema.Table{
		schema.RollupLastPings, schema.RollupMachineCounts, schema.RollupDownloads, schema.RollupOutcomes,
	}
	for _, table := range tables {
		var unused []build
		err := database.Select(ctx, conn, func(rows driver.Rows) error {
			var id uint64
			err := rows.Scan(&id)
			if !inUse[build(id)] {
				unused = append(unused, build(id))
			}
			return err
		}, fmt.Sprintf(`SELECT DISTINCT build FROM %s WHERE built_at <= %d`, table.Name, cutoff))
		if err == nil {
			err = deleteBuilds(ctx, conn, table, unused)
		}
		if err != nil {
			return fmt.Errorf("clean %s: %w", table.Name, err)
		}
	}
	return nil
}

func deleteBuilds(ctx context.Context, conn driver.Conn, table *schema.Table, builds []build) error {
	if table == schema.RollupLastPings {
		return dropLastPings(ctx, conn, builds...)
	}
	for some := range slices.Chunk(builds, buildsPerDelete) {
		if err := conn.Exec(ctx, "ALTER TABLE "+table.Name+" DELETE WHERE "+buildIn(some)); err != nil {
			return err
		}
	}
	return nil
}

func dropLastPings(ctx context.Context, conn driver.Conn, builds ...build) error {
	for _, id := range builds {
		if err := conn.Exec(ctx, "ALTER TABLE rollup_last_pings DROP PARTITION "+id.String()); err != nil {
			return err
		}
	}
	return nil
}

// deleteManifests deletes those before the given sequence. It looks first, as even an empty mutation writes to disk.
func deleteManifests(ctx context.Context, conn driver.Conn, sequence uint64) error {
	isOld := fmt.Sprint("sequence < ", sequence)
	var old uint64
	err := conn.QueryRow(ctx, "SELECT count() FROM rollup_manifests WHERE "+isOld).Scan(&old)
	if err != nil || old == 0 {
		return err
	}
	return conn.Exec(ctx, "ALTER TABLE rollup_manifests DELETE WHERE "+isOld)
}
