package backup

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/maintenance/pause"
	"github.com/rollcall-telemetry/rollcall/internal/maintenance/retention"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

// partitionsPerAttach keeps a statement within the usual max_query_size.
const partitionsPerAttach = 500

// stage is the database in which a backup is loaded and migrated.
type stage struct {
	conn driver.Conn
	name string // quoted
}

// withStage creates the staging database beside live, calls use, and drops the database again.
func withStage(ctx context.Context, live driver.Conn, cfg database.Config, use func(stage) error) (err error) {
	if err := live.QueryRow(ctx, `SELECT currentDatabase() || '_restore'`).Scan(&cfg.Name); err != nil {
		return err
	}
	s := stage{name: database.Quoted(cfg.Name)}
	if err := s.create(ctx, live, cfg.Name); err != nil {
		return fmt.Errorf("create the database %s, in which to load the backup: %w", cfg.Name, err)
	}
	defer func() {
		ctx, cancel := database.WithoutReadTimeout(context.WithoutCancel(ctx))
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

// create first drops a stage that an interrupted restore has left. It knows that by its comment, so it never drops
// someone else's database of the same name.
func (s stage) create(ctx context.Context, live driver.Conn, name string) error {
	const comment = pause.StageComment
	const query = `SELECT toBool(count()) FROM system.databases
		WHERE name = {name:String} AND comment = '` + comment + `'`
	var leftOver bool
	if err := live.QueryRow(ctx, query, clickhouse.Named("name", name)).Scan(&leftOver); err != nil {
		return err
	}
	if leftOver {
		if err := s.drop(ctx, live); err != nil {
			return err
		}
	}
	if err := database.CheckRoom(ctx, live); err != nil {
		return err
	}
	return live.Exec(ctx, "CREATE DATABASE "+s.name+" ENGINE = Atomic COMMENT '"+comment+"'")
}

func (s stage) drop(ctx context.Context, live driver.Conn) error {
	return live.Exec(allowLargeDrops(ctx), "DROP DATABASE "+s.name+" SYNC")
}

// allowLargeDrops lifts ClickHouse's limit on the size of what may be dropped.
func allowLargeDrops(ctx context.Context) context.Context {
	return clickhouse.Context(ctx, clickhouse.WithSettings(clickhouse.Settings{
		"max_table_size_to_drop":     0,
		"max_partition_size_to_drop": 0,
	}))
}

// migrate leaves out the views, as only the tables are moved to the live database.
func (s stage) migrate(ctx context.Context, migrations []schema.Migration) error {
	ctx = database.WithoutPrewhere(ctx, clickhouse.Settings{})
	for _, migration := range migrations {
		for _, statement := range migration.Statements {
			if statement.IsView() {
				continue
			}
			if err := database.CheckRoom(ctx, s.conn); err != nil {
				return err
			}
			if err := s.conn.Exec(ctx, string(statement)); err != nil {
				return fmt.Errorf("migration %d: %w", migration.Version, err)
			}
		}
	}
	return nil
}

// fill creates the tables of the backup's schema version, loads them, and migrates them to the latest version.
// It returns the retention that applies: the one chosen for the live database, or else the backup's.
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
	settings := tables[slices.IndexFunc(tables, isSettings)]
	if err := s.load(ctx, r, settings); err != nil {
		return policy, err
	}
	ofBackup, err := retention.Stored(ctx, s.conn)
	if err != nil {
		return policy, err
	}
	policy = chosen.Or(ofBackup)
	if err := policy.Apply(ctx, s.conn, zerolog.Nop()); err != nil {
		return policy, err
	}
	if err := s.loadAll(ctx, r, slices.DeleteFunc(tables, isSettings)); err != nil {
		return policy, err
	}
	return policy, s.migrate(ctx, migrations[r.Manifest.Schema:])
}

func isSettings(table layout) bool {
	return table.name == schema.Settings.Name
}

// moveTo puts the stage's parts in place of live's. They are linked, not copied.
func (s stage) moveTo(ctx context.Context, live driver.Conn, policy retention.Policy, log zerolog.Logger) error {
	tables, err := layouts(ctx, s.conn)
	if err != nil {
		return err
	}
	tables = slices.DeleteFunc(tables, isSettings)
	for _, table := range tables {
		if err := live.Exec(allowLargeDrops(ctx), "TRUNCATE TABLE "+table.name); err != nil {
			return err
		}
	}
	if err := policy.Apply(ctx, live, log); err != nil {
		return err
	}
	for _, table := range tables {
		if err := s.attachTo(ctx, live, table.name); err != nil {
			return fmt.Errorf("%s: %w", table.name, err)
		}
	}
	// The live database keeps its own settings, which include this restore's pause, and gains those that it lacks.
	return live.Exec(ctx, `INSERT INTO settings SELECT * FROM `+s.name+`.settings FINAL
		WHERE name NOT IN (SELECT name FROM settings)`)
}

// attachTo adds every partition of a staged table to the live table of the same name.
func (s stage) attachTo(ctx context.Context, live driver.Conn, table string) error {
	const query = `SELECT groupUniqArray(partition_id) FROM system.parts
		WHERE database = currentDatabase() AND active AND table = {table:String}`
	var partitions []string
	if err := s.conn.QueryRow(ctx, query, clickhouse.Named("table", table)).Scan(&partitions); err != nil {
		return err
	}
	for ids := range slices.Chunk(partitions, partitionsPerAttach) {
		var attaches []string
		for _, id := range ids {
			attaches = append(attaches, fmt.Sprintf("ATTACH PARTITION ID '%s' FROM %s.%s", id, s.name, table))
		}
		if err := live.Exec(ctx, "ALTER TABLE "+table+" "+strings.Join(attaches, ", ")); err != nil {
			return err
		}
	}
	return nil
}
