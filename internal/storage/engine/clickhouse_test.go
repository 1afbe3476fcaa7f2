package engine_test

import (
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

func startClickHouse(t *testing.T, dir string) (*engine.ClickHouse, *logBuffer) {
	t.Helper()
	log := new(logBuffer)
	library := testrig.Library(t)
	server, err := engine.StartClickHouse(bounded(t), engine.Config{Dir: dir, Library: library, Log: zerolog.New(log)})
	must(t, err)
	t.Cleanup(func() { must(t, server.Stop()) })
	return server, log
}

func connect(t *testing.T, dsn string) clickhouse.Conn {
	t.Helper()
	options, err := clickhouse.ParseDSN(dsn)
	must(t, err)
	conn, err := clickhouse.Open(options)
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn
}

func execute(t *testing.T, conn clickhouse.Conn, statements ...string) {
	t.Helper()
	for _, statement := range statements {
		must(t, conn.Exec(bounded(t), statement))
	}
}

func scalar(t *testing.T, conn clickhouse.Conn, query string) (value string) {
	t.Helper()
	must(t, conn.QueryRow(bounded(t), "SELECT toString(("+query+"))").Scan(&value))
	return value
}

func TestClickHouseKeepsTablesViewsAndTokens(t *testing.T) {
	dir := t.TempDir()
	server, log := startClickHouse(t, dir)
	execute(t, connect(t, server.DSN()),
		"CREATE DATABASE d",
		"CREATE TABLE d.rows (n UInt64) ENGINE MergeTree ORDER BY n "+
			"SETTINGS non_replicated_deduplication_window = 100",
		"CREATE TABLE d.sums (k UInt8, n UInt64) ENGINE SummingMergeTree ORDER BY k "+
			"SETTINGS non_replicated_deduplication_window = 100",
		"CREATE MATERIALIZED VIEW d.view TO d.sums AS SELECT 0 AS k, n FROM d.rows")

	// Each step repeats every earlier insert, and adds one.
	var inserts []string
	check := func(value, wantSum string) {
		t.Helper()
		conn := connect(t, server.DSN()+"/d")
		inserts = append(inserts, "INSERT INTO rows SETTINGS async_insert = 0, "+
			"deduplicate_blocks_in_dependent_materialized_views = 1, "+
			"insert_deduplication_token = 't"+value+"' VALUES ("+value+")")
		execute(t, conn, inserts[len(inserts)-1])
		for _, replay := range [][]string{nil, inserts} {
			execute(t, conn, replay...)
			for _, table := range []string{"rows", "sums"} {
				if got := scalar(t, conn, "SELECT sum(n) FROM "+table); got != wantSum {
					t.Fatalf("%s sums to %s, want %s", table, got, wantSum)
				}
			}
		}
	}
	check("1", "1")
	crash(t, server.PID(), log)
	check("10", "11")
	must(t, server.Stop())
	must(t, server.Restart(bounded(t)))
	check("100", "111")
	must(t, server.Stop())
	server, log = startClickHouse(t, dir)
	check("1000", "1111")
	crash(t, server.PID(), log)
	check("10000", "11111")
}

func TestClickHouseMergesAndExpiresInTheBackgroundAfterARestart(t *testing.T) {
	testrig.SkipIfShort(t, "waits for background merges")
	server, _ := startClickHouse(t, t.TempDir())
	execute(t, connect(t, server.DSN()),
		"CREATE DATABASE d",
		"CREATE TABLE d.merged (n UInt64) ENGINE MergeTree ORDER BY n "+
			"SETTINGS old_parts_lifetime = 1, cleanup_delay_period = 1, "+
			"max_cleanup_delay_period = 1, cleanup_delay_period_random_add = 0",
		"CREATE TABLE d.expired (at DateTime) ENGINE MergeTree ORDER BY at TTL at + INTERVAL 2 SECOND")
	must(t, server.Stop())
	must(t, server.Restart(bounded(t)))

	conn := connect(t, server.DSN())
	// Expiry is held back until the row has been seen, however long that takes.
	execute(t, conn, "SYSTEM STOP TTL MERGES d.expired", "INSERT INTO d.expired SELECT now()")
	if got := scalar(t, conn, "SELECT count() FROM d.expired"); got != "1" {
		t.Fatalf("%s rows before their expiry, want 1", got)
	}
	execute(t, conn, "SYSTEM START TTL MERGES d.expired")
	execute(t, conn, "INSERT INTO d.merged SELECT number FROM numbers(30) "+
		"SETTINGS max_block_size = 1, min_insert_block_size_rows = 1")
	eventually(t, "parts are merged, and their sources removed", func() bool {
		return scalar(t, conn, "SELECT max(level) > 0 AND count() < 10 FROM system.parts WHERE table = 'merged'") == "1"
	})
	eventually(t, "the row expires", func() bool { return scalar(t, conn, "SELECT count() FROM d.expired") == "0" })
}

func TestClickHouseIsInUTC(t *testing.T) {
	t.Setenv("TZ", "Asia/Tokyo")
	server, _ := startClickHouse(t, t.TempDir())
	if got := scalar(t, connect(t, server.DSN()), "SELECT toDateTime(0)"); got != "1970-01-01 00:00:00" {
		t.Fatalf("the epoch is at %s", got)
	}
}

func TestClickHouseRefusesStrangersAndCarriesOn(t *testing.T) {
	server, log := startClickHouse(t, t.TempDir())
	_, addr, _ := strings.Cut(server.DSN(), "@")

	wantError(t, connect(t, "clickhouse://rollcall:wrong@"+addr).Ping(bounded(t)), "Authentication failed")
	wantError(t, connect(t, server.DSN()+"/missing").Ping(bounded(t)), "does not exist")
	for range 2 { // a refused login must not free the engine's own session
		err := connect(t, "clickhouse://default@"+addr).Exec(bounded(t), "SELECT file('users.xml')")
		wantError(t, err, "overflown session count")
	}
	execute(t, connect(t, server.DSN()), "SELECT sleep(0.2)")
	if log.String() != "" {
		t.Errorf("the engine logged %s", log)
	}
}

func TestClickHouseSaysWhyItCannotStart(t *testing.T) {
	t.Run("not a library", func(t *testing.T) {
		library := filepath.Join(t.TempDir(), "libchdb.so")
		must(t, os.WriteFile(library, []byte("text"), 0o600))
		_, err := engine.StartClickHouse(bounded(t), engine.Config{Dir: t.TempDir(), Library: library})
		wantError(t, err, library)
	})
	t.Run("port taken", func(t *testing.T) {
		server, _ := startClickHouse(t, t.TempDir())
		must(t, server.Stop())
		_, addr, _ := strings.Cut(server.DSN(), "@")
		listener, err := net.Listen("tcp", addr)
		must(t, err)
		defer listener.Close()
		wantError(t, server.Restart(bounded(t)), "in use")
	})
	t.Run("damaged table", func(t *testing.T) {
		dir := t.TempDir()
		server, _ := startClickHouse(t, dir)
		execute(t, connect(t, server.DSN()), "CREATE DATABASE d", "CREATE TABLE d.t (n UInt8) ENGINE MergeTree ORDER BY n")
		must(t, server.Stop())
		must(t, os.WriteFile(filepath.Join(dir, "db", "metadata", "d", "t.sql"), []byte("nonsense"), 0o600))
		wantError(t, server.Restart(bounded(t)), "Syntax error")
	})
}
