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

// gathered returns the name of the database that reads all shards. Every server of a cluster has it. It holds no
// data: each table there is a Distributed table over the shards' tables of the same name.
func (c *Cluster) gathered() string {
	return c.options.Auth.Database + "_all"
}

// gatheredOptions returns the options for a connection to the gathered database.
func (c *Cluster) gatheredOptions() *clickhouse.Options {
	options := c.options
	options.Auth.Database = c.gathered()
	options.Settings = clickhouse.Settings{}
	maps.Copy(options.Settings, c.options.Settings)
	maps.Copy(options.Settings, clickhouse.Settings{
		// A subquery must see all shards.
		"distributed_product_mode":  "global",
		"prefer_global_in_and_join": 1,
		// A result that lacks a shard, or is not merged across them, would be wrong.
		"skip_unavailable_shards":       0,
		"distributed_group_by_no_merge": 0,
	})
	return &options
}

// OpenGathered returns a new connection to the first server of the first shard, which reads all the data.
// It can also write to that shard, through the names that [Cluster.ShardTable] returns.
func (c *Cluster) OpenGathered() (driver.Conn, error) {
	options := c.Shards[0].Nodes[0].options
	if c.cfg.Cluster != "" {
		gathered := c.gatheredOptions()
		options.Auth = gathered.Auth
		options.Settings = gathered.Settings
	}
	return clickhouse.Open(&options)
}

// ShardTable returns the name by which a connection from [Cluster.OpenGathered] reaches its own shard's table.
func (c *Cluster) ShardTable(table string) string {
	if c.cfg.Cluster == "" {
		return table
	}
	return Quoted(c.options.Auth.Database) + "." + table
}

// Parts returns a table expression for a connection from [Open].
// It holds the rows of system.parts for Rollcall's tables, from one replica of each shard.
func Parts(ofCluster bool) string {
	if !ofCluster {
		return "(SELECT * FROM system.parts WHERE database = currentDatabase())"
	}
	return "parts"
}

// isGathered reports whether the node's gathered database was built for this schema version and this cluster.
// A failure counts as no, because gather then either repairs it or reports it.
func (c *Cluster) isGathered(ctx context.Context, node *Node, version int64) bool {
	var builtVersion int64
	var builtCluster string
	query := "SELECT version, cluster FROM " + Quoted(c.gathered()) + ".built_for"
	err := node.QueryRow(ctx, query).Scan(&builtVersion, &builtCluster)
	return err == nil && builtVersion == version && builtCluster == c.cfg.Cluster
}

// gather builds the node's gathered database anew, from the node's tables and the migrations' views.
func (c *Cluster) gather(ctx context.Context, node *Node, migrations []schema.Migration) error {
	var tables []string
	err := node.QueryRow(ctx, `SELECT groupArray(name) FROM system.tables
		WHERE database = currentDatabase() AND engine LIKE '%MergeTree'`).Scan(&tables)
	if err != nil {
		return err
	}
	var statements []string
	for _, table := range tables {
		statements = append(statements, c.gatherTable(table)...)
	}
	statements = append(statements, c.gatherParts()...)
	statements = append(statements, viewsOf(migrations)...)
	// This comes last, as it tells isGathered that the work is done.
	statements = append(statements, fmt.Sprintf(
		"CREATE OR REPLACE VIEW built_for AS SELECT toInt64(%d) AS version, %s AS cluster",
		len(migrations), literal(c.cfg.Cluster)))

	if err := node.ensureDatabase(ctx, c.gathered()); err != nil {
		return err
	}
	return withDatabase(node.options, c.gathered(), func(conn driver.Conn) error {
		for _, statement := range statements {
			if err := conn.Exec(ctx, statement); err != nil {
				return err
			}
		}
		return nil
	})
}

// gatherTable returns the statements that make a table's name stand for its rows on all shards.
func (c *Cluster) gatherTable(table string) []string {
	local := c.options.Auth.Database
	distributed := func(name string) string {
		return fmt.Sprintf("CREATE OR REPLACE TABLE %s AS %s.%s ENGINE = Distributed(%s, %s, %s)",
			Quoted(name), Quoted(local), Quoted(table), literal(c.cfg.Cluster), literal(local), literal(table))
	}
	declared, found := schema.Lookup(table)
	if !found || declared.Newest == nil {
		return []string{distributed(table)}
	}
	byShard := table + "_by_shard"
	newestRows := fmt.Sprintf("CREATE OR REPLACE VIEW %s AS SELECT * FROM %s ORDER BY %s DESC LIMIT 1 BY %s",
		table, byShard, declared.Newest.TimeColumn, declared.Newest.Key)
	return []string{distributed(byShard), newestRows}
}

// gatherParts returns the statements that create the view which [Parts] names.
func (c *Cluster) gatherParts() []string {
	return []string{
		`CREATE OR REPLACE TABLE parts_by_shard (
			database String, table String, active UInt8,
			rows UInt64, bytes_on_disk UInt64, data_uncompressed_bytes UInt64
		) ENGINE = Distributed(` + literal(c.cfg.Cluster) + `, system, parts)`,
		`CREATE OR REPLACE VIEW parts AS
		SELECT * FROM parts_by_shard WHERE database = ` + literal(c.options.Auth.Database),
	}
}

// viewsOf returns the migrations' statements about views, changed so that they replace a view that exists.
func viewsOf(migrations []schema.Migration) []string {
	var views []string
	for _, migration := range migrations {
		for _, statement := range migration.Statements {
			if statement.IsView() {
				view := strings.Replace(string(statement), "CREATE VIEW IF NOT EXISTS", "CREATE OR REPLACE VIEW", 1)
				views = append(views, view)
			}
		}
	}
	return views
}

// literal returns text as a string in SQL.
func literal(text string) string {
	return "'" + strings.NewReplacer(`\`, `\\`, "'", `\'`).Replace(text) + "'"
}
