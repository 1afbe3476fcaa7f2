package doctor

import (
	"fmt"
	"testing"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

// The embedded engine has no port for other replicas. So its replicated tables stay read-only, which is itself a
// fault that doctor must name.
func TestReplicasWithTheDocumentedGrants(t *testing.T) {
	t.Parallel()
	testrig.SkipIfShort(t, "runs Java")
	port := testrig.ZooKeeper(t)
	s := site{testrig.ClickHouseServers(t, testrig.Layout{
		Engines:         2,
		Clusters:        map[string][][]int{"pair": {{0, 1}}, "locked": {{0, 1}}},
		WithoutPassword: "locked",
		Users:           testrig.DocumentedUsers(t, "../../docs/deployment.md", 3),
		Server: func(number int) string {
			return testrig.StrictAccess + fmt.Sprintf(`
				<zookeeper><node><host>127.0.0.1</host><port>%d</port></node></zookeeper>
				<macros><shard>a</shard><replica>r%d</replica></macros>`, port, number)
		},
	})}
	expect(t, s.setup(t, "writer", "rollcall", "locked", 0), "PROBLEM .*cannot log in to each other")
	cfg := s.setup(t, "writer", "rollcall", "pair", 0)
	expect(t, cfg, "ok +The macros", "ok +The servers can log in")

	cluster, err := database.Connect(t.Context(), cfg.Database)
	must(t, err)
	defer cluster.Close()
	nodes := cluster.Nodes()
	const migrations schema.Statement = `CREATE TABLE migrations (version_id Int64)
		ENGINE = MergeTree ORDER BY version_id`
	createDatabase := func(conn driver.Conn) error { return conn.Exec(t.Context(), `CREATE DATABASE rollcall`) }
	must(t, nodes[0].WithServer(createDatabase))
	for _, statement := range []schema.Statement{
		migrations,
		`INSERT INTO migrations SELECT 1`,
		`CREATE TABLE settings (name String, value String) ENGINE = ReplacingMergeTree ORDER BY name`,
		`CREATE TABLE progress (stored UInt64) ENGINE = MergeTree ORDER BY stored`,
	} {
		must(t, nodes[0].Exec(t.Context(), string(statement)))
	}
	expect(t, cfg, "PROBLEM +"+s.Addr(0)+": .*is not replicated",
		"PROBLEM +"+s.Addr(1)+": This replica lacks the database")

	must(t, nodes[1].WithServer(createDatabase))
	must(t, nodes[1].Exec(t.Context(), string(migrations.Replicated())))
	expect(t, cfg, "PROBLEM .*is not replicated", "PROBLEM +"+s.Addr(1)+": Replicated tables are read-only")
}
