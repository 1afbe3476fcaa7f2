package database

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/rs/zerolog"
	"golang.org/x/sync/errgroup"

	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

func TestMain(m *testing.M) { testrig.Main(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// open gives up in the end, so that an error that is wrongly retried fails the test.
func open(t *testing.T, dsn string, zone *time.Location) (driver.Conn, error) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	conn, err := Open(ctx, Config{DSN: dsn, Zone: zone}, zerolog.New(zerolog.NewTestWriter(t)))
	if err == nil {
		t.Cleanup(func() { _ = conn.Close() })
	}
	return conn, err
}

func text(t *testing.T, conn driver.Conn, query string) (s string) {
	t.Helper()
	must(t, conn.QueryRow(t.Context(), query).Scan(&s))
	return s
}

const tables = `SELECT toString(arraySort(groupArray((replaceAll(create_table_query, database, ''), name))))
	FROM system.tables WHERE database = currentDatabase()`

func TestASecondMigrationChangesNothing(t *testing.T) {
	const recorded = `SELECT toString((SELECT count() FROM migrations) + (SELECT count() FROM settings))`
	dsn := testrig.ClickHouse(t)
	conn, err := open(t, dsn, time.UTC)
	must(t, err)
	schema, rows := text(t, conn, tables), text(t, conn, recorded)
	_, err = open(t, dsn, time.UTC)
	must(t, err)
	if !strings.Contains(schema, "omaha_apps") || text(t, conn, tables) != schema || text(t, conn, recorded) != rows {
		t.Error("the second run changed the database")
	}

	// As after a kill between a migration's statements and its record.
	must(t, conn.Exec(t.Context(), `TRUNCATE TABLE migrations`))
	must(t, conn.Exec(t.Context(), `DROP TABLE appv_usage_feed`))
	_, err = open(t, dsn, time.UTC)
	if must(t, err); text(t, conn, tables) != schema {
		t.Error("a half-done migration was not completed")
	}
}

func TestRolesThatStartTogetherAllSucceed(t *testing.T) {
	alone, err := open(t, testrig.ClickHouse(t), time.UTC)
	must(t, err)
	dsn, conns := testrig.ClickHouse(t), make([]driver.Conn, 6)
	var roles errgroup.Group
	for i := range conns {
		roles.Go(func() (err error) {
			conns[i], err = open(t, dsn, time.UTC)
			return err
		})
	}
	must(t, roles.Wait())
	if text(t, conns[0], tables) != text(t, alone, tables) {
		t.Error("the schema differs from that of a lone start")
	}
}

func TestANewerSchemaIsRefused(t *testing.T) {
	dsn := testrig.ClickHouse(t)
	conn, err := open(t, dsn, time.UTC)
	must(t, err)
	must(t, conn.Exec(t.Context(), `INSERT INTO migrations (version_id, is_applied) SELECT 999, 1`))
	if _, err := open(t, dsn, time.UTC); err == nil || !strings.Contains(err.Error(), "version 999") || !strings.Contains(err.Error(), "upgrade Rollcall") {
		t.Errorf("got %v", err)
	}
}

func TestTheZoneIsFixedOnceThereIsData(t *testing.T) {
	tokyo, err := time.LoadLocation("Asia/Tokyo")
	must(t, err)
	dsn := testrig.ClickHouse(t)
	_, err = open(t, dsn, time.UTC)
	must(t, err)
	conn, err := open(t, dsn, tokyo)
	must(t, err)
	must(t, conn.Exec(t.Context(), `INSERT INTO progress (stream, stored) SELECT 1, 1`))
	if _, err := open(t, dsn, time.UTC); err == nil || !strings.Contains(err.Error(), "pass --day-zone Asia/Tokyo") {
		t.Errorf("got %v", err)
	}
	_, err = open(t, dsn, tokyo)
	must(t, err)
}

func TestABadDSNNeverShowsItsPassword(t *testing.T) {
	for _, dsn := range []string{
		"clickhouse://me:hunter2@localhost:port/db", "clickhouse://me:hunter2%zz@localhost", "me:hunter2@localhost",
		"http://me:hunter2@localhost:8123", "clickhouse://me:hunter2@localhost?dial_timeout=hunter2",
		"clickhouse://me:12/hunter2@localhost", "clickhouse://me:12?hunter2@localhost", "clickhouse://me:12#hunter2@localhost",
	} {
		if err := (Config{DSN: dsn}).Check(); err == nil || strings.Contains(err.Error(), "hunter2") || !strings.Contains(err.Error(), "--clickhouse") {
			t.Errorf("%s: got %v", dsn, err)
		}
	}
	for _, dsn := range []string{"clickhouse://me:a@b%2Fc@localhost:9000/db", "clickhouse://localhost:9000,localhost:9001?password=a@b"} {
		if err := (Config{DSN: dsn}).Check(); err != nil {
			t.Errorf("%s: %v", dsn, err)
		}
	}
}
