package backup

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/maintenance/retention"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

// stage is the database in which a backup is loaded and migrated.
type stage struct {
	conn driver.Conn
	name string // quoted
}

func withStage(ctx context.Context, live driver.Conn, cfg database.Config, use func(stage) error) (err error) {
	var s stage
	if err := live.QueryRow(ctx, `SELECT currentDatabase() || '_restore'`).Scan(&cfg.Name); err != nil {
		return err
	}
	s.name = database.Quoted(cfg.Name)
	if err := s.create(ctx, live, cfg.Name); err != nil {
		return err
	}
	defer func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Minute)
		defer cancel()
		err = errors.Join(err, s.drop(ctx, live))
	}()
	cluster, err := database.Connect(ctx, cfg)
	if err != nil {
		return err
	}
	defer cluster.Close()
	s.conn = cluster.Shards[0].Nodes[0]
	return use(s)
}

// create clears away what an interrupted restore has left, and never a database of someone else's.
func (s stage) create(ctx context.Context, live driver.Conn, name string) error {
	const comment = "The work of rollcall restore"
	var left bool
	err := live.QueryRow(ctx, `SELECT toBool(count()) FROM system.databases WHERE name = {name:String} AND comment = '`+comment+`'`,
		clickhouse.Named("name", name)).Scan(&left)
	if err == nil && left {
		err = s.drop(ctx, live)
	}
	if err == nil {
		err = live.Exec(ctx, "CREATE DATABASE "+s.name+" ENGINE = Atomic COMMENT '"+comment+"'")
	}
	if err != nil {
		return fmt.Errorf("create the database %s, in which to load the backup: %w", name, err)
	}
	return nil
}

func (s stage) drop(ctx context.Context, live driver.Conn) error {
	return live.Exec(anySize(ctx), "DROP DATABASE "+s.name+" SYNC")
}

func anySize(ctx context.Context) context.Context {
	return clickhouse.Context(ctx, clickhouse.WithSettings(clickhouse.Settings{"max_table_size_to_drop": 0, "max_partition_size_to_drop": 0}))
}

func (s stage) migrate(ctx context.Context, migrations []schema.Migration) error {
	ctx, cancel := database.WithoutReadTimeout(ctx)
	defer cancel()
	for _, migration := range migrations {
		for _, statement := range migration.Statements {
			if statement.IsView() {
				continue
			}
			if err := s.conn.Exec(ctx, string(statement)); err != nil {
				return fmt.Errorf("migration %d: %w", migration.Version, err)
			}
		}
	}
	return nil
}

// fill returns the retention that holds: the one chosen for the target, or else the backup's.
func (s stage) fill(ctx context.Context, r Restorer, chosen retention.Policy) (policy retention.Policy, err error) {
	migrations, err := schema.Migrations()
	if err != nil {
		return policy, err
	}
	if err := s.migrate(ctx, migrations[:r.Manifest.Schema]); err != nil {
		return policy, err
	}
	tables, err := layouts(ctx, s.conn)
	if err != nil {
		return policy, err
	}
	// The retention must be in effect before the first old row comes.
	settings := slices.IndexFunc(tables, func(l layout) bool { return l.name == "settings" })
	if err := s.load(ctx, r, tables[settings]); err != nil {
		return policy, err
	}
	if policy, err = retention.Stored(ctx, s.conn); err != nil {
		return policy, err
	}
	policy = chosen.Or(policy)
	if err := policy.Apply(ctx, s.conn, zerolog.Nop()); err != nil {
		return policy, err
	}
	if err := s.loadAll(ctx, r, slices.Delete(tables, settings, settings+1)); err != nil {
		return policy, err
	}
	return policy, s.migrate(ctx, migrations[r.Manifest.Schema:])
}

// moveTo puts the stage's parts in place of live's. They are linked, not copied.
func (s stage) moveTo(ctx context.Context, live driver.Conn, policy retention.Policy, log zerolog.Logger) error {
	tables, err := layouts(ctx, s.conn)
	if err != nil {
		return err
	}
	tables = slices.DeleteFunc(tables, func(l layout) bool { return l.name == "settings" })
	for _, table := range tables {
		if err := live.Exec(anySize(ctx), "TRUNCATE TABLE "+table.name); err != nil {
			return err
		}
	}
	if err := policy.Apply(ctx, live, log); err != nil {
		return err
	}
	for _, table := range tables {
		var partitions []string
		err := s.conn.QueryRow(ctx, `SELECT groupUniqArray(partition_id) FROM system.parts WHERE database = currentDatabase() AND active AND table = {table:String}`,
			clickhouse.Named("table", table.name)).Scan(&partitions)
		for _, id := range partitions {
			if err == nil {
				err = live.Exec(ctx, fmt.Sprintf("ALTER TABLE %s ATTACH PARTITION ID '%s' FROM %s.%[1]s", table.name, id, s.name))
			}
		}
		if err != nil {
			return fmt.Errorf("%s: %w", table.name, err)
		}
	}
	return live.Exec(ctx, "INSERT INTO settings SELECT * FROM "+s.name+".settings FINAL WHERE name NOT IN (SELECT name FROM settings)")
}
