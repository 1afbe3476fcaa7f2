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

// Restorer fills a database from a backup. It loads all of it beside that database first, so
// that a failure leaves the database as it was.
type Restorer struct {
	Folder fs.FS
	// Manifest is what [Check] returned for Folder.
	Manifest *Manifest
	// Replace allows a database that has data.
	Replace bool
	// Loaded hears of each few rows.
	Loaded func(rows int64)
	Log    zerolog.Logger
}

// Restore needs no zone in cfg.
func (r Restorer) Restore(ctx context.Context, cfg database.Config) (err error) {
	if cfg.Cluster != "" {
		return errCluster
	}
	if cfg.Zone, err = time.LoadLocation(r.Manifest.DayZone); err != nil {
		return fmt.Errorf("the backup's day zone: %w", err)
	}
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
	} else if state.Restore {
		return errors.New("another restore is under way, or ended in the last few seconds")
	}
	if !r.Replace && !state.Torn() {
		if err := checkEmpty(ctx, live); err != nil {
			return err
		}
	}
	return pause.While(ctx, live, pause.Restore, func(ctx context.Context) error {
		return withStage(ctx, live, cfg, func(s stage) error { return r.restore(ctx, live, s, r.Replace || state.Torn()) })
	})
}

// checkZone comes before the database is opened, which would pin the backup's zone under a role that counts in another.
func checkZone(ctx context.Context, cfg database.Config) error {
	cluster, err := database.Connect(ctx, cfg)
	if err != nil {
		return err
	}
	defer cluster.Close()
	var zone string
	err = cluster.Shards[0].Nodes[0].QueryRow(ctx, `SELECT any(value) FROM settings FINAL WHERE name = 'day_zone'`).Scan(&zone)
	switch {
	case database.IsMissing(err):
	case err != nil:
		return fmt.Errorf("reach ClickHouse: %w", err)
	case zone != "" && zone != cfg.Zone.String():
		return fmt.Errorf("the backup counts days in %s, and this database in %s: restore into a new one, whose roles have --day-zone %[1]s", cfg.Zone, zone)
	}
	return nil
}

func checkEmpty(ctx context.Context, conn driver.Conn) error {
	var requests uint64
	if err := conn.QueryRow(ctx, `SELECT toUInt64(sum(stored)) FROM progress FINAL`).Scan(&requests); err != nil || requests == 0 {
		return err
	}
	return fmt.Errorf("the database has stored %d requests: --replace deletes them, and puts the backup in their place", requests)
}

func (r Restorer) restore(ctx context.Context, live driver.Conn, s stage, replace bool) error {
	chosen, err := retention.Stored(ctx, live)
	if err != nil {
		return err
	}
	policy, err := s.fill(ctx, r, chosen)
	if err != nil {
		return err
	}
	if _, err := awaitQuiet(ctx, live); err != nil {
		return err
	}
	if !replace { // A batch may have been under way.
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
