package database

import (
	"context"
	"fmt"
	"maps"
	"strings"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

// newestBy has the tables of which several shards can hold a row with the same key, and which are
// read with FINAL. That works within a shard, so a view picks the newest row of all.
var newestBy = map[string]string{"appv_packages": "package_version_id", "appv_hosts": "host"}

// gathered is the database, on every server of a cluster, in which the tables' names stand for all shards.
func (c *Cluster) gathered() string {
	return c.options.Auth.Database + "_all"
}

func (c *Cluster) gatheredOptions() *clickhouse.Options {
	options := c.options
	options.Auth.Database = c.gathered()
	options.Settings = clickhouse.Settings{}
	maps.Copy(options.Settings, c.options.Settings)
	maps.Copy(options.Settings, clickhouse.Settings{
		// A subquery must see all shards, and an answer that lacks one would be wrong.
		"distributed_product_mode": "global", "prefer_global_in_and_join": 1,
		"skip_unavailable_shards": 0, "distributed_group_by_no_merge": 0,
	})
	return &options
}

// Parts is a table for a connection from [Open]: system.parts of Rollcall's tables, on one replica of each shard.
func Parts(ofCluster bool) string {
	if !ofCluster {
		return "(SELECT * FROM system.parts WHERE database = currentDatabase())"
	}
	return "parts"
}

// isGathered takes any failure for a no, as gather then either mends it or reports it.
func (c *Cluster) isGathered(ctx context.Context, node *Node, version int64) bool {
	var (
		stored  int64
		cluster string
	)
	err := node.QueryRow(ctx, "SELECT version, cluster FROM "+Quoted(c.gathered())+".built_for").Scan(&stored, &cluster)
	return err == nil && stored == version && cluster == c.cfg.Cluster
}

// gather builds the gathered database anew, from the node's tables and the migrations' views. It holds no data.
func (c *Cluster) gather(ctx context.Context, node *Node, migrations []schema.Migration) error {
	var tables []string
	err := node.QueryRow(ctx, `SELECT groupArray(name) FROM system.tables WHERE database = currentDatabase() AND engine LIKE '%MergeTree'`).Scan(&tables)
	if err != nil {
		return err
	}
	cluster, local := literal(c.cfg.Cluster), c.options.Auth.Database
	var statements []string
	for _, table := range tables {
		name := table
		key, picks := newestBy[table]
		if picks {
			name += "_by_shard"
		}
		statements = append(statements, fmt.Sprintf("CREATE OR REPLACE TABLE %s AS %s.%s ENGINE = Distributed(%s, %s, %s)",
			Quoted(name), Quoted(local), Quoted(table), cluster, literal(local), literal(table)))
		if picks {
			statements = append(statements, fmt.Sprintf("CREATE OR REPLACE VIEW %s AS SELECT * FROM %s ORDER BY reported_at DESC LIMIT 1 BY %s", table, name, key))
		}
	}
	statements = append(statements,
		`CREATE OR REPLACE TABLE parts_by_shard (
			database String, table String, active UInt8, rows UInt64, bytes_on_disk UInt64, data_uncompressed_bytes UInt64
		) ENGINE = Distributed(`+cluster+`, system, parts)`,
		`CREATE OR REPLACE VIEW parts AS SELECT * FROM parts_by_shard WHERE database = `+literal(local))
	for _, migration := range migrations {
		for _, statement := range migration.Statements {
			if statement.IsView() {
				statements = append(statements, strings.Replace(string(statement), "CREATE VIEW IF NOT EXISTS", "CREATE OR REPLACE VIEW", 1))
			}
		}
	}
	statements = append(statements, fmt.Sprintf("CREATE OR REPLACE VIEW built_for AS SELECT toInt64(%d) AS version, %s AS cluster", len(migrations), cluster))

	if err := node.ensureDatabase(ctx, c.gathered()); err != nil {
		return err
	}
	return using(node.options, c.gathered(), func(conn driver.Conn) error {
		for _, statement := range statements {
			if err := conn.Exec(ctx, statement); err != nil {
				return err
			}
		}
		return nil
	})
}

func literal(text string) string {
	return "'" + strings.NewReplacer(`\`, `\\`, "'", `\'`).Replace(text) + "'"
}
