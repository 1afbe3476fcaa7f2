package main

import (
	"strings"
	"testing"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/counting/dimension"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

func TestMain(m *testing.M) { testrig.Main(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newDatabase has four pings in a whole batch, one in a half-stored batch, and one request of a machine.
// The totals also count six pings whose rows have expired.
func newDatabase(t *testing.T) driver.Conn {
	t.Helper()
	conn, err := database.Open(t.Context(), database.Config{DSN: testrig.ClickHouse(t), Zone: time.UTC}, zerolog.Nop())
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	apply(t, conn, `
		INSERT INTO omaha_apps (app, day, oem, physmemory, rollcall_gap, stream, batch, stored_at)
		SELECT 'a', '2026-03-10', ['qemu', 'qemu', 'ami', '', 'ami'][number + 1], [8, 8, 8, -1, 8][number + 1], 1,
			7, if(number < 4, 10, 20), now() FROM numbers(5);
		INSERT INTO omaha_apps (app, day, oem, physmemory, machine_id, stream, batch, stored_at)
		SELECT 'a', '2026-03-10', 'gce', 16, 'm', 7, 10, now();
		INSERT INTO omaha_machine_days (app, day, machine_id, precedence) SELECT 'a', '2026-03-10', 'm', 1;
		INSERT INTO omaha_ping_counts (slice, app, day, gap, rollcall) SELECT '', 'a', '2026-03-10', 1, 10;
		INSERT INTO progress (stream, next_offset) SELECT 7, 10;`)
	return conn
}

func apply(t *testing.T, conn driver.Conn, migration string) {
	t.Helper()
	for _, statement := range schema.SplitStatements(migration) {
		if err := conn.Exec(t.Context(), string(statement)); err != nil {
			t.Fatalf("%s\n%v", statement, err)
		}
	}
}

func expectRows(t *testing.T, conn driver.Conn, query, want string) {
	t.Helper()
	var got string
	must(t, conn.QueryRow(t.Context(), "SELECT toString(arraySort(groupArray(tuple(*)))) FROM ("+query+")").Scan(&got))
	if got != want {
		t.Errorf("%s\n got %s\nwant %s", query, got, want)
	}
}

func TestADimensionsMigrationFillsItsSliceOnce(t *testing.T) {
	t.Parallel()
	conn := newDatabase(t)
	existing, err := schema.Migrations()
	must(t, err)
	migration, err := migrationFor("oem", existing)
	must(t, err)
	apply(t, conn, "ALTER TABLE omaha_events DROP COLUMN oem;")
	for range 2 {
		apply(t, conn, migration)
		expectRows(t, conn, `SELECT value, sum(rollcall) FROM omaha_ping_counts WHERE slice = 'oem' GROUP BY value`,
			`[('',7),('ami',1),('qemu',2)]`)
		expectRows(t, conn, `SELECT machine_id, oem FROM omaha_machine_days FINAL`, `[('m','gce')]`)
	}
}

func TestAnAggregatesMigrationCountsTheStoredRowsOnce(t *testing.T) {
	t.Parallel()
	conn := newDatabase(t)
	migration, err := aggregateMigration(&schema.Table{Name: "example_counts", Sum: &schema.Sum{
		From:     schema.OmahaApps,
		Where:    "physmemory >= 0",
		Slices:   []dimension.Slice{{}, {dimension.OEM}},
		Keys:     []schema.Column{{Name: "physmemory", FromRow: "toString(physmemory)"}},
		Measures: []schema.Column{{Name: "requests", FromRow: "1"}},
	}})
	must(t, err)
	for range 2 {
		apply(t, conn, migration)
		expectRows(t, conn, `SELECT slice, value, physmemory, sum(requests) FROM example_counts GROUP BY ALL`,
			`[('','','16',1),('','','8',3),('oem','ami','8',1),('oem','gce','16',1),('oem','qemu','8',2)]`)
	}
}

func TestAMistakenNameIsExplained(t *testing.T) {
	existing, err := schema.Migrations()
	must(t, err)
	for name, want := range map[string]string{
		"no_such_name":       "declare",
		"omaha_check_counts": "already creates",
		"testsource":         "by hand",
	} {
		if _, err := migrationFor(name, existing); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want an error with %q", name, err, want)
		}
	}
}
