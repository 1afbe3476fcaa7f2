package database

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/ClickHouse/clickhouse-go/v2/lib/proto"
	"github.com/rs/zerolog"
	"golang.org/x/sync/errgroup"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

func expectMigratedOnce(t *testing.T, conn driver.Conn) {
	t.Helper()
	got := text(t, conn, `SELECT if(count() = max(version_id) AND count() > 1, '', toString(groupArray(version_id))) FROM migrations`)
	if got != "" {
		t.Errorf("these migrations ran: %s", got)
	}
}

func TestRolesThatStartTogetherBackfillOnce(t *testing.T) {
	dsn := testrig.ClickHouse(t)
	old, err := Connect(t.Context(), Config{DSN: dsn})
	must(t, err)
	defer old.Close()
	migrations, err := schema.Migrations()
	must(t, err)
	must(t, old.upgrade(t.Context(), migrations[:1], zerolog.Nop()))
	// The third batch is half stored, and so is left to its processor.
	must(t, old.Shards[0].change(t.Context(), `INSERT INTO omaha_apps (day, app, check_status, stream, batch, stored_at)
		SELECT today(), 'app', if(number % 2 = 0, 'noupdate', ''), 7, 1000 * (1 + intDiv(number, 1000)), now() FROM numbers(3000)`))
	must(t, old.Shards[0].change(t.Context(), `INSERT INTO progress (stream, next_offset) SELECT 7, 2000`))

	var roles errgroup.Group
	for range 6 {
		roles.Go(func() error {
			_, err := open(t, dsn, time.UTC)
			return err
		})
	}
	must(t, roles.Wait())
	conn := old.Shards[0].Nodes[0]
	expectMigratedOnce(t, conn)
	const checks = `SELECT toString(sum(count)) FROM omaha_check_counts WHERE check_reason = 'no_catalog'`
	if got := text(t, conn, checks); got != "1000" {
		t.Errorf("%s checks were counted, want 1000", got)
	}

	// As after a kill between the backfill and its record.
	must(t, conn.Exec(t.Context(), `ALTER TABLE migrations DELETE WHERE version_id > 1 SETTINGS mutations_sync = 1`))
	_, err = open(t, dsn, time.UTC)
	if must(t, err); text(t, conn, checks) != "1000" {
		t.Error("a repeated migration counted the checks again")
	}
}

func TestAMigrationDoesNotRunBesideAKilledRolesStatement(t *testing.T) {
	t.Parallel()
	c, err := Connect(t.Context(), Config{DSN: testrig.ClickHouse(t)})
	must(t, err)
	defer c.Close()
	migrations, err := schema.Migrations()
	must(t, err)
	must(t, c.upgrade(t.Context(), migrations[:1], zerolog.Nop()))

	const backfill = 3 // The third statement of the second migration.
	running, end := context.WithCancel(clickhouse.Context(t.Context(), clickhouse.WithQueryID(c.statementID(2, backfill))))
	defer end()
	orphan, err := c.Shards[0].Nodes[0].Query(running, `SELECT sleepEachRow(0.05) FROM system.numbers SETTINGS max_block_size = 1`)
	must(t, err)
	if err := c.upgrade(t.Context(), migrations[:2], zerolog.Nop()); !hasCode(err, queryIDInUse) {
		t.Errorf("beside the statement, the migration gave %v", err)
	}
	end()
	_ = orphan.Close()
	must(t, retry.Until(t.Context(), zerolog.Nop(), "migrate", func() error {
		return c.upgrade(t.Context(), migrations[:2], zerolog.Nop())
	}))
	expectMigratedOnce(t, c.Shards[0].Nodes[0])
}

func TestAnOldServerIsRefused(t *testing.T) {
	defer func(oldest proto.Version) { oldestServer = oldest }(oldestServer)
	oldestServer = proto.Version{Major: 99, Minor: 1}
	_, err := open(t, testrig.ClickHouse(t), time.UTC)
	wantError(t, err, "is too old: Rollcall needs 99.1 or later")
}

func TestTheMigrationsTableIsSynced(t *testing.T) {
	t.Parallel()
	dsn := testrig.ClickHouse(t)
	for _, age := range []string{"new", "existing"} {
		conn, err := open(t, dsn, time.UTC)
		must(t, err)
		definition := text(t, conn, `SHOW CREATE TABLE migrations`)
		for _, setting := range []string{"fsync_after_insert", "fsync_part_directory", "min_rows_to_fsync_after_merge"} {
			if !strings.Contains(definition, setting+" = 1") {
				t.Errorf("the %s table lacks %s: %s", age, setting, definition)
			}
			must(t, conn.Exec(t.Context(), "ALTER TABLE migrations RESET SETTING "+setting))
		}
	}
}

func TestAMigrationLogsItsProgress(t *testing.T) {
	t.Parallel()
	c, err := Connect(t.Context(), Config{DSN: testrig.ClickHouse(t)})
	must(t, err)
	defer c.Close()
	migrations, err := schema.Migrations()
	must(t, err)
	var logged strings.Builder
	log := zerolog.New(&logged)
	must(t, c.upgrade(t.Context(), migrations[:1], log))
	must(t, c.upgrade(t.Context(), migrations[:2], log))
	must(t, c.Shards[0].change(logProgress(t.Context(), log, 0), `SELECT sum(number) FROM numbers(1234)`))
	for _, want := range []string{`"version":2`, `"rows_read":1234`} {
		if !strings.Contains(logged.String(), want) {
			t.Errorf("want %s in: %s", want, &logged)
		}
	}
}

// Every statement that is subject to this read timeout fails, and so would the lock.
func TestAMigrationOutlastsTheReadTimeout(t *testing.T) {
	t.Parallel()
	connecting, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	c, err := Connect(connecting, Config{DSN: testrig.ClickHouse(t) + "?read_timeout=1ns"})
	must(t, err)
	defer c.Close()
	migrations, err := schema.Migrations()
	must(t, err)
	must(t, c.lockAndUpgrade(t.Context(), migrations, zerolog.Nop()))
}
