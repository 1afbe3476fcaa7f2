package insight_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
	"github.com/rollcall-telemetry/rollcall/query/internal/querytest"
)

func TestQueriesAreLimited(t *testing.T) {
	t.Parallel()
	conn, err := database.Open(t.Context(), database.Config{DSN: testrig.ClickHouse(t), Zone: time.UTC}, zerolog.Nop())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	ignore := func(driver.Rows) error { return nil }
	expect := func(err error, status int, words string) {
		t.Helper()
		if err == nil {
			t.Fatalf("no error, want %d", status)
		}
		if got, message := insight.Explain(err); got != status || !strings.Contains(message, words) {
			t.Errorf("got %d %s, want %d %s", got, message, status, words)
		}
	}
	// It would sleep for an hour.
	const slow = `SELECT sum(sleepEachRow(0.02)) AS slow_query FROM numbers(180000) SETTINGS max_block_size = 1`
	awaitRunning := func(want uint64) {
		t.Helper()
		testrig.Eventually(t, fmt.Sprintf("ClickHouse runs %d slow queries", want), func() bool {
			var running uint64
			err := conn.QueryRow(t.Context(), `SELECT count() FROM system.processes WHERE query = ?`, slow).Scan(&running)
			same(t, "error", err, nil)
			return err != nil || running == want
		})
	}

	reader := querytest.Reader(conn)
	for _, change := range []string{`TRUNCATE TABLE settings`, `INSERT INTO settings SELECT 'a', 'b'`, `DROP TABLE refusals`} {
		expect(reader.Select(t.Context(), ignore, change), http.StatusServiceUnavailable, "readonly")
	}
	var seconds, memory uint64
	same(t, "error", reader.Select(t.Context(), func(rows driver.Rows) error { return rows.Scan(&seconds, &memory) },
		`SELECT toUInt64(getSetting('max_execution_time')), toUInt64(getSetting('max_memory_usage'))`), nil)
	if seconds < 1 || seconds > 35 || memory != 4<<30 {
		t.Errorf("ClickHouse allows %d seconds and %d bytes", seconds, memory)
	}

	reader.Timeout = time.Hour // Only the caller's leaving can end the query.
	ctx, leave := context.WithCancel(t.Context())
	done := make(chan error, 1)
	go func() { done <- reader.Select(ctx, ignore, slow) }()
	awaitRunning(1)
	leave()
	if err := <-done; !errors.Is(err, context.Canceled) {
		t.Errorf("after the caller left: %v", err)
	}
	awaitRunning(0)

	reader.MaxMemory = 20 << 20
	expect(reader.Select(t.Context(), ignore, `SELECT uniqExact(number) FROM numbers(20000000)`), http.StatusUnprocessableEntity, "memory")
	reader.Timeout = 300 * time.Millisecond
	expect(reader.Select(t.Context(), ignore, slow), http.StatusGatewayTimeout, "took over")
	awaitRunning(0)

	source := &insight.Source{Reader: reader, Zone: time.UTC, Now: time.Now()}
	_, err = source.Releases(t.Context(), nil)
	expect(err, http.StatusBadRequest, `"app"`)
	_ = conn.Close()
	_, err = source.Apps(t.Context(), nil)
	expect(err, http.StatusServiceUnavailable, "ClickHouse did not answer")
}
