package database

import (
	"errors"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

func TestNoDefinitionIsWrittenToAFullDisk(t *testing.T) {
	t.Parallel()
	server, err := engine.StartClickHouse(t.Context(), engine.Config{
		Dir: t.TempDir(), Library: testrig.Library(t), Node: engine.Node{Server: testrig.FullDisk},
	})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = server.Stop() }()
	// The first database has yet to be created, and the second exists, as it does in an upgrade.
	for _, name := range []string{"rollcall", "default"} {
		cluster, err := Connect(t.Context(), Config{DSN: server.DSN(), Name: name, Zone: time.UTC})
		if err != nil {
			t.Fatal(err)
		}
		err = errors.Join(cluster.migrate(t.Context(), zerolog.Nop()), cluster.Close())
		if !errors.Is(err, ErrDiskFull) {
			t.Errorf("the migration of %s returned %v", name, err)
		}
	}
}
