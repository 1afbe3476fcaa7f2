package database

import (
	"errors"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

func TestNoDefinitionIsWrittenToAFullDisk(t *testing.T) {
	testrig.NeedsWholeServer(t)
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

func TestAnUpgradeThatMeetsAFullDiskGoesOnOnceThereIsRoom(t *testing.T) {
	testrig.NeedsWholeServer(t)
	testrig.SkipIfShort(t, "starts ClickHouse three times")
	t.Parallel()
	dir := t.TempDir()
	withServer := func(config string, use func(*Cluster)) {
		server, err := engine.StartClickHouse(t.Context(), engine.Config{
			Dir: dir, Library: testrig.Library(t), Node: engine.Node{Server: config},
		})
		must(t, err)
		defer func() { _ = server.Stop() }()
		cluster, err := Connect(t.Context(), Config{DSN: server.DSN(), Zone: time.UTC})
		must(t, err)
		defer cluster.Close()
		use(cluster)
	}
	migrations, err := schema.Migrations()
	must(t, err)
	const released = 4

	withServer("", func(c *Cluster) {
		must(t, c.upgrade(t.Context(), migrations[:released], zerolog.Nop()))
		must(t, c.Shards[0].change(t.Context(), `INSERT INTO omaha_apps (day, app, check_status, stream, batch, stored_at)
			SELECT today(), 'app', 'noupdate', 7, 10, now() FROM numbers(10)`))
		must(t, c.Shards[0].change(t.Context(), `INSERT INTO progress (stream, next_offset) SELECT 7, 10`))
		// The upgrade has begun: its first statement has run, and is not recorded.
		must(t, c.Shards[0].define(t.Context(), migrations[released].Statements[0]))
	})
	withServer(testrig.FullDisk, func(c *Cluster) {
		if err := c.migrate(t.Context(), zerolog.Nop()); !errors.Is(err, ErrDiskFull) {
			t.Errorf("on a full disk, the upgrade returned %v", err)
		}
	})
	withServer("", func(c *Cluster) {
		must(t, c.migrate(t.Context(), zerolog.Nop()))
		conn := c.Shards[0].Nodes[0]
		expectMigratedOnce(t, conn)
		if got := text(t, conn, `SELECT toString(count()) FROM omaha_apps`); got != "10" {
			t.Errorf("%s rows are left of 10", got)
		}
	})
}
