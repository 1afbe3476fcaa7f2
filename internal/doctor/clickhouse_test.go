package doctor

import (
	"context"
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/rs/zerolog"
	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/rollcall-telemetry/rollcall/internal/maintenance/pause"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

// site is three ClickHouse servers, of which the last has a full disk.
type site struct{ *testrig.Servers }

func (s site) setup(t *testing.T, user, name, cluster string, engines ...int) Config {
	cfg := setup(t)
	cfg.Database = database.Config{
		DSN: s.DSN(user, name, engines...), Password: s.Password(), Cluster: cluster, Zone: time.UTC,
	}
	return cfg
}

func (s site) open(t *testing.T, name string) driver.Conn {
	t.Helper()
	conn, err := database.Open(t.Context(), s.setup(t, "rollcall", name, "", 0).Database, zerolog.Nop())
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func countOf(t *testing.T, conn driver.Conn, from string) (n uint64) {
	t.Helper()
	must(t, conn.QueryRow(t.Context(), "SELECT count() FROM "+from).Scan(&n))
	return n
}

func TestClickHouse(t *testing.T) {
	t.Parallel()
	s := site{testrig.ClickHouseServers(t, testrig.Layout{
		Engines: 3,
		Clusters: map[string][][]int{
			"two": {{0}, {1}}, "locked": {{0}, {1}}, "pair": {{0, 1}}, "with_full": {{0}, {2}},
		},
		WithoutPassword: "locked",
		Users: func(password string) string {
			return testrig.DocumentedUsers(t, "../../docs/deployment.md", 1)(password) +
				testrig.User("sparse", password, "default", "GRANT SELECT, INSERT ON rollcall.*")
		},
		Server: func(number int) string {
			if number == 2 {
				return testrig.FullDisk
			}
			return testrig.StrictAccess + `<query_log><database>system</database><table>query_log</table></query_log>`
		},
	})}
	t.Run("topology", s.testTopology)
	t.Run("users", s.testUsers)
	t.Run("database", s.testDatabase)
	t.Run("scratch", s.testScratch)
	t.Run("miscounts", s.testMiscounts)
	t.Run("a shard that is down", func(t *testing.T) {
		must(t, s.Engines[1].Stop())
		expect(t, s.setup(t, "rollcall", "rollcall", "two", 0),
			"PROBLEM +"+s.Addr(1)+": Cannot use ClickHouse.*remote_servers", "ok +The disk has")
	})
}

func (s site) testTopology(t *testing.T) {
	expect(t, s.setup(t, "rollcall", "rollcall", "two", 0), "2 shards on 2 servers", "ok +The servers can log in")
	expect(t, s.setup(t, "rollcall", "rollcall", "locked", 0), "PROBLEM .*cannot log in to each other.*<secret>")
	expect(t, s.setup(t, "rollcall", "rollcall", "missing", 0), "PROBLEM .*has no \"missing\".*remote_servers")
	expect(t, s.setup(t, "rollcall", "rollcall", "pair", 0), "PROBLEM .*macros.*<macros>", "warning .*need Keeper")
	expect(t, s.setup(t, "rollcall", "rollcall", "with_full", 0),
		"PROBLEM +"+s.Addr(2)+": ClickHouse's disk is full", "ok +"+s.Addr(0)+": The disk has")

	cloud := s.setup(t, "rollcall", "rollcall", "", 0)
	cloud.Database.DSN += "?cloud_mode=1"
	expect(t, cloud, "PROBLEM .*ClickHouse Cloud")
}

func (s site) testUsers(t *testing.T) {
	expect(t, s.setup(t, "writer", "rollcall", "", 0), "ok +The user writer has the grants")
	expect(t, s.setup(t, "viewer", "rollcall", "", 0), "warning +The user viewer may only read")
	expect(t, s.setup(t, "strict", "rollcall", "", 0), "PROBLEM .*readonly = 1.*readonly = 2")
	expect(t, s.setup(t, "sparse", "rollcall", "", 0),
		`PROBLEM .*GRANT ALL ON rollcall\.\* TO sparse; GRANT TABLE ENGINE .* GRANT SELECT ON system.parts TO sparse;`,
		`warning .*maintenance.*GRANT ALL ON rollcall_restore`)
	expect(t, s.setup(t, "writer", "rollcall", "two", 0), `PROBLEM .*system.clusters.*Give this user the grant`)

	wrong := s.setup(t, "writer", "rollcall", "", 0)
	wrong.Database.Password = "hunter2"
	if strings.Contains(expect(t, wrong, "PROBLEM .*refuses the user or the password"), "hunter2") {
		t.Error("the password is in the report")
	}
}

func (s site) testDatabase(t *testing.T) {
	ctx := t.Context()
	conn := s.open(t, "real")
	cfg := s.setup(t, "rollcall", "real", "", 0)
	expect(t, cfg, "ok +The tables have this release's schema", "ok +Rollcall's queries stay out")

	expect(t, s.setup(t, "rollcall", "real", "", 0, 1), "PROBLEM .*different servers.*--clickhouse-cluster")

	late := cfg
	late.Now = func() time.Time { return time.Now().Add(time.Hour) }
	expect(t, late, "PROBLEM +ClickHouse's clock is .* behind.*NTP")

	// All at once, as one fault must not hide another.
	must(t, conn.Exec(ctx, `INSERT INTO progress (stream, stored) SELECT 1, 1`))
	must(t, conn.Exec(ctx, `ALTER TABLE migrations DELETE WHERE version_id > 4 SETTINGS mutations_sync = 1`))
	killed := errors.New("killed")
	if err := pause.Replacing(ctx, conn, func() error { return killed }); !errors.Is(err, killed) {
		t.Fatal(err)
	}
	faulty := cfg
	faulty.Database.Zone = time.FixedZone("Asia/Tokyo", 9*60*60)
	faulty.Database.DSN += "?log_queries=1"
	expect(t, faulty, "PROBLEM .*restore is half done", "PROBLEM .*Pass --day-zone UTC",
		"warning .*schema version 4", "warning .*go to system.query_log")

	must(t, pause.Replacing(ctx, conn, func() error { return nil }))
	must(t, conn.Exec(ctx, `CREATE DATABASE real_restore COMMENT '`+pause.StageComment+`'`))
	must(t, conn.Exec(ctx, `SYSTEM FLUSH LOGS`))
	expect(t, cfg, "PROBLEM .*restore has not finished.*real_restore", "warning .*still holds earlier queries")
	must(t, conn.Exec(ctx, `DROP DATABASE real_restore`))

	// The test requests need no migration of the real database.
	cfg.ReadOnly = false
	_, cfg.Kafka = startBroker(t)
	expect(t, cfg, "warning .*schema version 4", "ok +The API counts 8 users", "ok +Nothing is left")
	if countOf(t, conn, "migrations") != 4 || countOf(t, conn, "omaha_apps") != 0 {
		t.Error("doctor has changed the real database")
	}

	must(t, conn.Exec(ctx, `INSERT INTO migrations (version_id, is_applied) SELECT 1000, 1`))
	cfg.ReadOnly = true
	expect(t, cfg, "PROBLEM .*schema version 1000.*Upgrade Rollcall")
}

// cancelAt ends a context once some text is written.
type cancelAt struct {
	text   string
	cancel context.CancelFunc
}

func (c cancelAt) Write(p []byte) (int, error) {
	if strings.Contains(string(p), c.text) {
		c.cancel()
	}
	return len(p), nil
}

func (s site) testScratch(t *testing.T) {
	ctx := t.Context()
	admin := s.open(t, "other")
	cfg := s.setup(t, "writer", "rollcall", "", 0)
	cfg.ReadOnly = false
	_, cfg.Kafka = startBroker(t)
	expect(t, cfg, "PROBLEM .*may not create the scratch database.*ALL on rollcall_doctor")

	cfg.Database = s.setup(t, "rollcall", "rollcall", "", 0).Database
	must(t, admin.Exec(ctx, `CREATE DATABASE rollcall_doctor`))
	expect(t, cfg, "PROBLEM .*rollcall_doctor was not made by doctor")
	must(t, admin.Exec(ctx, `DROP DATABASE rollcall_doctor`)) // This would fail if doctor had dropped it.

	// Another run holds the scratch database, and is then killed.
	cluster, err := database.Connect(ctx, cfg.Database)
	must(t, err)
	defer cluster.Close()
	other, err := cluster.Scratch()
	must(t, err)
	defer other.Close()
	must(t, other.Hold(ctx, func() error {
		must(t, other.Create(ctx))
		expect(t, cfg, "PROBLEM +Another doctor is using")
		return nil
	}))

	interrupted, cancel := context.WithCancel(ctx)
	defer cancel()
	var out strings.Builder
	err = Run(interrupted, cfg, io.MultiWriter(&out, cancelAt{text: "Running the three roles", cancel: cancel}))
	if err == nil || !strings.Contains(err.Error(), "interrupted") || strings.Contains(out.String(), "PROBLEM") {
		t.Errorf("an interrupted run gives %v and:\n%s", err, &out)
	}
	client, err := cfg.Kafka.Client()
	must(t, err)
	defer client.Close()
	topics, err := kadm.NewClient(client).ListTopics(ctx)
	must(t, err)
	databases := countOf(t, admin, "system.databases WHERE name LIKE 'rollcall%'")
	if databases > 0 || len(topics) > 0 {
		t.Errorf("%d databases and the topics %v are left", databases, topics.Names())
	}
}

// The comparison must fail for a request that is lost or doubled, and for a replica that lacks one.
func (s site) testMiscounts(t *testing.T) {
	cfg := s.setup(t, "rollcall", "counted", "two", 0)
	cluster, err := database.OpenCluster(t.Context(), cfg.Database, zerolog.Nop())
	must(t, err)
	defer cluster.Close()
	nodes := cluster.Nodes()
	store := func(server, rows int) {
		for range rows {
			must(t, nodes[server].Exec(t.Context(),
				`INSERT INTO omaha_apps (app, version, stored_at) SELECT '`+testApp+`', '1.2', now()`))
		}
	}
	requests := &traffic{cluster: cluster, version: "1.2", distinct: 3}
	expectDifference := func(want string) {
		t.Helper()
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		err := await(ctx, func() error {
			_, err := requests.storedByShard(t.Context())
			cancel()
			return err
		})
		if (err == nil) != (want == "") || (err != nil && !strings.Contains(err.Error(), want)) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	store(0, 2)
	expectDifference("only 2 of 3")
	store(1, 1)
	expectDifference("")
	store(0, 1)
	expectDifference("counted twice")

	// The embedded engine cannot replicate, so two plain servers stand in for a shard's replicas.
	cluster.Shards = cluster.Shards[:1]
	cluster.Shards[0].Nodes = nodes
	expectDifference("the replica " + s.Addr(1) + ": only 1 of 3")
	store(1, 2)
	expectDifference("")
}
