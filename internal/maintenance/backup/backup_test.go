package backup

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/maintenance/pause"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

func TestMain(m *testing.M) { testrig.Main(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newDatabase(t *testing.T) (database.Config, driver.Conn) {
	t.Helper()
	cfg := database.Config{DSN: testrig.ClickHouse(t), Zone: time.UTC}
	conn, err := database.Open(t.Context(), cfg, zerolog.Nop())
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return cfg, conn
}

func TestAnyBytesComeBackThroughSeveralChunks(t *testing.T) {
	testrig.SkipIfShort(t, "backs up several large chunks")
	t.Parallel()
	from, source := newDatabase(t)
	must(t, source.Exec(t.Context(), `INSERT INTO refusals (received_at, detail, sample, stored_at)
		SELECT fromUnixTimestamp64Milli(toInt64(number)), ['', '\\N', 'detail'][number % 3 + 1], repeat(concat(SHA256(toString(number)), '.'), 32), now() FROM numbers(20000)`))
	must(t, source.Exec(t.Context(), `INSERT INTO progress (stream, stored_at) SELECT 1, now()`))
	must(t, source.Exec(t.Context(), `CREATE TABLE an_analysts (n UInt8) ENGINE = MergeTree ORDER BY n`))
	dir := filepath.Join(t.TempDir(), "backup")
	written, err := Write(t.Context(), from, dir, nil)
	must(t, err)
	manifest, err := Check(os.DirFS(dir))
	must(t, err)

	// The last restore was interrupted halfway.
	to, target := newDatabase(t)
	must(t, target.Exec(t.Context(), `INSERT INTO progress (stream, stored) SELECT 1, 1`))
	_ = pause.Replacing(t.Context(), target, func() error { return errors.New("killed") })
	if _, err := Write(t.Context(), to, dir+"-torn", nil); err == nil || !strings.Contains(err.Error(), "interrupted") {
		t.Errorf("a backup of half a restore gave %v", err)
	}
	if left, _ := filepath.Glob(dir + "-torn*"); len(left) > 0 {
		t.Errorf("a failed backup left %v", left)
	}
	var chunks int
	must(t, Restorer{Folder: os.DirFS(dir), Manifest: manifest, Loaded: func(int64) { chunks++ }}.Restore(t.Context(), to))

	var sums [2]string
	for i, conn := range []driver.Conn{source, target} {
		must(t, conn.QueryRow(t.Context(), `SELECT toString((count(), sum(cityHash64(*)))) FROM refusals`).Scan(&sums[i]))
	}
	state, err := pause.Read(t.Context(), target)
	if must(t, err); sums[0] != sums[1] || chunks < 3 || state.Torn() || state.Restore {
		t.Errorf("sums %v in %d chunks, and the state %+v", sums, chunks, state)
	}
	tables, err := layouts(t.Context(), target)
	if must(t, err); len(written.Tables) != len(tables) {
		t.Errorf("the backup has %d of %d tables", len(written.Tables), len(tables))
	}
}

func TestAnotherBackupLeavesAHoldInPlace(t *testing.T) {
	t.Parallel()
	cfg, conn := newDatabase(t)
	expectPaused := func(want bool) {
		t.Helper()
		if state, err := pause.Read(t.Context(), conn); err != nil || state.Backup != want {
			t.Errorf("got %+v, %v; want a pause: %t", state, err, want)
		}
	}
	_, err := Write(t.Context(), cfg, filepath.Join(t.TempDir(), "move"), func(held context.Context, _ *Manifest) {
		must(t, pause.While(held, conn, pause.Backup, func(context.Context) error { return nil }))
		expectPaused(true)
	})
	must(t, err)
	expectPaused(false)
}

func TestABatchThatProgressLacksIsFound(t *testing.T) {
	t.Parallel()
	_, conn := newDatabase(t)
	w := writer{conn: conn}
	must(t, w.describe(t.Context()))
	expect := func(want bool, after string, args ...any) {
		t.Helper()
		must(t, conn.Exec(t.Context(), after, args...))
		if half, err := w.halfStored(t.Context()); err != nil || half != want {
			t.Errorf("after %s: %t, %v", after, half, err)
		}
	}
	for i, insert := range []string{
		`omaha_apps (stream, batch, stored_at) SELECT 7, 1, now()`,
		`omaha_check_counts (slice, value, batch) SELECT '#batch', '7', 2`,
		`imports (stream, batch) SELECT 7, 3`,
		`appv_launches (stored_at) SELECT now() + 350`,
	} {
		expect(true, "INSERT INTO "+insert)
		expect(false, `INSERT INTO progress (stream, next_offset, stored_at) SELECT 7, ?, now() + ?`, i+1, 100*(i+1))
	}
}
