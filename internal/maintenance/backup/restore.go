package backup

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/maintenance/pause"
	"github.com/rollcall-telemetry/rollcall/internal/maintenance/retention"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
)

// Restorer fills a database from a backup. It loads the whole backup into a staging database first, so
// that a failure leaves the database as it was.
type Restorer struct {
	Folder fs.FS
	// Manifest is what [Check] returned for Folder.
	Manifest *Manifest
	// Replace allows the restore to delete the data that the database already has.
	Replace bool
	// Loaded is called after each insert, with the number of its rows.
	Loaded func(rows int64)
	Log    zerolog.Logger
}

// Restore fills the database that cfg names. It ignores cfg.Zone, and takes the backup's day zone.
func (r Restorer) Restore(ctx context.Context, cfg database.Config) error {
	if cfg.Cluster != "" {
		return errCluster
	}
	zone, err := time.LoadLocation(r.Manifest.DayZone)
	if err != nil {
		return fmt.Errorf("the backup's day zone: %w", err)
	}
	cfg.Zone = zone
	ctx, cancel := database.WithoutReadTimeout(ctx)
	defer cancel()
	if err := checkZone(ctx, cfg); err != nil {
		return err
	}
	live, err := database.Open(ctx, cfg, r.Log)
	if err != nil {
		return err
	}
	defer live.Close()
	state, err := pause.Read(ctx, live)
	if err != nil {
		return err
	}
	if state.Restore {
		return errors.New("another restore is under way, or ended in the last few seconds")
	}
	// What an interrupted restore has left is of no use, so it may always be replaced.
	replace := r.Replace || state.Torn()
	if !replace {
		if err := checkEmpty(ctx, live); err != nil {
			return err
		}
	}
	return pause.While(ctx, live, pause.Restore, func(ctx context.Context) error {
		return withStage(ctx, live, cfg, func(s stage) error { return r.restore(ctx, live, s, replace) })
	})
}

// checkZone refuses a database that counts days in another zone than the backup. It must run before database.Open,
// which would change an empty database's zone while a running role still counts in the old one.
func checkZone(ctx context.Context, cfg database.Config) error {
	cluster, err := database.Connect(ctx, cfg)
	if err != nil {
		return err
	}
	defer cluster.Close()
	var zone string
	conn := cluster.Shards[0].Nodes[0]
	err = conn.QueryRow(ctx, `SELECT any(value) FROM settings FINAL WHERE name = 'day_zone'`).Scan(&zone)
	if database.IsMissing(err) {
		return nil
	}
	if err != nil {
		return fmt.Errorf("reach ClickHouse: %w", err)
	}
	if zone != "" && zone != cfg.Zone.String() {
		return fmt.Errorf("the backup counts days in %s, and this database in %s: "+
			"restore into a new one, whose roles have --day-zone %[1]s", cfg.Zone, zone)
	}
	return nil
}

func checkEmpty(ctx context.Context, conn driver.Conn) error {
	var requests uint64
	if err := conn.QueryRow(ctx, `SELECT toUInt64(sum(stored)) FROM progress FINAL`).Scan(&requests); err != nil {
		return err
	}
	if requests == 0 {
		return nil
	}
	return fmt.Errorf("the database has stored %d requests: --replace deletes them, and puts the backup in their place",
		requests)
}

// restore fills the stage, and moves its data to live. The processors must be paused.
func (r Restorer) restore(ctx context.Context, live driver.Conn, s stage, replace bool) error {
	chosen, err := retention.Stored(ctx, live)
	if err != nil {
		return err
	}
	policy, err := s.fill(ctx, r, chosen)
	if err != nil {
		return err
	}
	if _, err := awaitIdle(ctx, live); err != nil {
		return err
	}
	if !replace { // A batch may have been stored since the first check.
		if err := checkEmpty(ctx, live); err != nil {
			return err
		}
	}
	err = pause.Replacing(ctx, live, func() error { return s.moveTo(ctx, live, policy, r.Log) })
	if err != nil {
		return fmt.Errorf("the restore is half done, and nothing will be stored until it is run again: %w", err)
	}
	return nil
}
