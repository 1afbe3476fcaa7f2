package database

import (
	"fmt"
	"strings"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

// The embedded engine has no port for other replicas, so its replicated tables stay read-only.
// This is as far as it goes: it takes their definitions, and joins the replicas in ZooKeeper.
func TestReplicatedTablesAreCreatedInZooKeeper(t *testing.T) {
	t.Parallel()
	port := testrig.ZooKeeper(t)
	s := site{T: t, database: "rollcall", servers: testrig.ClickHouseServers(t, testrig.Layout{
		Engines: 2, Clusters: map[string][][]int{"pair": {{0, 1}}},
		Server: func(number int) string {
			return fmt.Sprintf(`<zookeeper><node><host>127.0.0.1</host><port>%d</port></node></zookeeper>
				<macros><shard>a</shard><replica>r%d</replica></macros>`, port, number)
		},
	})}
	c, err := Connect(t.Context(), s.config("rollcall", "pair", 0))
	must(t, err)
	defer c.Close()
	shard := c.Shards[0]
	for _, node := range shard.Nodes {
		must(t, node.ensureDatabase(t.Context(), s.database))
	}
	must(t, c.checkMacros(t.Context(), shard))
	_, err = shard.Replica(t.Context())
	wantError(t, err, "has no tables")

	migrations, err := schema.Migrations()
	must(t, err)
	statements, tables := []schema.Statement{migrationsTable, placementTable}, 0
	for _, migration := range migrations {
		statements = append(statements, migration.Statements...)
	}
	for _, statement := range statements {
		if strings.HasPrefix(string(statement), "CREATE TABLE") {
			must(t, shard.define(t.Context(), statement))
			tables++
		}
	}
	const paired = `SELECT toString(countIf(total_replicas = 2)) FROM system.replicas WHERE database = currentDatabase()`
	if got := text(t, shard.Nodes[1], paired); got != fmt.Sprint(tables) {
		t.Errorf("ZooKeeper has two replicas of %s tables, want %d", got, tables)
	}
	for table, window := range map[string]string{"omaha_apps": "10000", "appv_usage": "0", "migrations": "0"} {
		if got := text(t, shard.Nodes[0], "SHOW CREATE TABLE "+table); !strings.Contains(got, " replicated_deduplication_window = "+window) {
			t.Errorf("want a window of %s in: %s", window, got)
		}
	}
	if quorum, err := shard.Nodes[0].Quorum(t.Context()); err != nil || quorum != 0 {
		t.Errorf("with no active replica the quorum is %d: %v", quorum, err)
	}
	// A replica that cannot catch up must never be read.
	_, err = shard.Replica(t.Context())
	wantError(t, err, "catch up with the other replicas")
}
