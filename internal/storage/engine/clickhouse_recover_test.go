package engine_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

func TestAnEmptyDefinitionIsDiscardedOnlyWithoutData(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	definition := filepath.Join(dir, "db", "metadata", "d", "t.sql")
	create := []string{"CREATE DATABASE d", "CREATE TABLE d.t (n UInt8) ENGINE MergeTree ORDER BY n"}

	server, _ := startClickHouse(t, dir)
	execute(t, connect(t, server.DSN()), create...)
	must(t, server.Stop())
	must(t, os.Truncate(definition, 0))

	server, _ = startClickHouse(t, dir)
	execute(t, connect(t, server.DSN()), append(create, "INSERT INTO d.t SELECT 7")...)
	must(t, server.Stop())
	whole, err := os.ReadFile(definition)
	must(t, err)
	must(t, os.Truncate(definition, 0))

	_, err = engine.StartClickHouse(bounded(t), engine.Config{Dir: dir, Library: testrig.Library(t)})
	wantError(t, err, "metadata/d/t.sql empty, in a database that has data")
	must(t, os.WriteFile(definition, whole, 0o600))
	server, _ = startClickHouse(t, dir)
	if got := scalar(t, connect(t, server.DSN()), "SELECT sum(n) FROM d.t"); got != "7" {
		t.Errorf("after the refusal, the table sums to %s", got)
	}
}
