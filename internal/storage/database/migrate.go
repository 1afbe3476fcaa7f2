package database

import (
	"context"
	"errors"
	"fmt"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

const migrationsTable = `CREATE TABLE IF NOT EXISTS migrations (
	version_id Int64, is_applied UInt8, date Date DEFAULT now(), tstamp DateTime DEFAULT now()
) ENGINE = MergeTree ORDER BY version_id`

// migrate writes nothing unless a shard is behind, so it then needs neither rights nor every replica.
func (c *Cluster) migrate(ctx context.Context, log zerolog.Logger) error {
	migrations, err := schema.Migrations()
	if err != nil {
		return retry.Permanent(err)
	}
	latest := int64(len(migrations))
	oldest, current := latest, true
	for _, shard := range c.Shards {
		version, ready, err := c.inspect(ctx, shard, latest)
		if err != nil {
			return err
		}
		oldest, current = min(oldest, version), current && ready
	}
	if current {
		return nil
	}
	ctx, cancel := WithoutReadTimeout(ctx)
	defer cancel()
	if err = c.Shards[0].Nodes[0].ensureDatabase(ctx, c.options.Auth.Database); err == nil {
		err = c.alone(ctx, func() error { return c.upgrade(ctx, migrations, log) })
	}
	if hasCode(err, readOnly, accessDenied) {
		return fmt.Errorf("the database %s has schema version %d of %d, and this user may not migrate it: start a processor of this release: %w",
			c.options.Auth.Database, oldest, latest, err)
	}
	return err
}

// inspect returns the shard's version, and whether those of its servers that answer are ready for use.
func (c *Cluster) inspect(ctx context.Context, shard Shard, latest int64) (version int64, ready bool, err error) {
	var failures []error
	ready = true
	for _, node := range shard.Nodes {
		var stored int64
		err := checkServer(node)
		if err == nil {
			err = node.QueryRow(ctx, `SELECT max(version_id) FROM migrations`).Scan(&stored)
		}
		if err == nil && stored == latest && c.cfg.Cluster != "" {
			ready = ready && c.isGathered(ctx, node, latest)
		}
		if err != nil && !IsMissing(err) {
			failures = append(failures, node.withAddress(err))
		}
		version = max(version, stored)
	}
	switch {
	case version > latest:
		err = retry.Permanent(fmt.Errorf("the database has schema version %d, and this release knows only %d: upgrade Rollcall", version, latest))
	case len(failures) == len(shard.Nodes):
		err = errors.Join(failures...)
	}
	return version, ready && version == latest, err
}

func (c *Cluster) upgrade(ctx context.Context, migrations []schema.Migration, log zerolog.Logger) error {
	for _, shard := range c.Shards {
		version, ready, err := c.inspect(ctx, shard, int64(len(migrations)))
		if err == nil && !ready {
			if 0 < version && version < int64(len(migrations)) {
				log.Info().Int("shard", shard.Number).Int64("from", version).Int("to", len(migrations)).
					Msg("migrating the schema, which can take long on a large database")
			}
			err = c.upgradeShard(ctx, shard, migrations, version)
		}
		if err != nil {
			return fmt.Errorf("migrate the schema: %w", err)
		}
		if 0 < version && version < int64(len(migrations)) {
			log.Info().Int("shard", shard.Number).Int64("from", version).Int("to", len(migrations)).Msg("migrated the schema")
		}
	}
	return nil
}

// upgradeShard takes the replicas through each statement together, as one cannot join a table that another has altered.
func (c *Cluster) upgradeShard(ctx context.Context, shard Shard, migrations []schema.Migration, from int64) error {
	for _, node := range shard.Nodes {
		if err := node.ensureDatabase(ctx, c.options.Auth.Database); err != nil {
			return err
		}
	}
	if err := c.checkMacros(ctx, shard); err != nil {
		return err
	}
	if err := shard.define(ctx, migrationsTable); err != nil {
		return err
	}
	for _, migration := range migrations[from:] {
		for _, statement := range migration.Statements {
			var err error
			switch {
			case statement.IsView() && c.cfg.Cluster != "": // See gather.
			case statement.ChangesRows():
				err = shard.change(ctx, string(statement))
			default:
				err = shard.define(ctx, statement)
			}
			if err != nil {
				return fmt.Errorf("version %d: %w", migration.Version, err)
			}
		}
		err := shard.change(ctx, `INSERT INTO migrations (version_id, is_applied) SELECT {version:Int64}, 1`,
			clickhouse.Named("version", migration.Version))
		if err != nil {
			return err
		}
	}
	if c.cfg.Cluster == "" {
		return nil
	}
	if err := shard.define(ctx, placementTable); err != nil {
		return err
	}
	for _, node := range shard.Nodes {
		if err := c.gather(ctx, node, migrations); err != nil {
			return node.withAddress(err)
		}
	}
	return nil
}
