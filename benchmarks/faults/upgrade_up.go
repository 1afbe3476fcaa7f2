//go:build linux

package main

import (
	"context"
	"errors"
	"strings"
	"syscall"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/cli/datadir"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
)

// upgradeUp kills the old `up` with a half-stored batch, a backlog in Kafka and records in its spool.
// The new one is then killed during its migration.
func (s *single) upgradeUp(ctx context.Context) error {
	const enoughToRepeat = 200
	err := awaitStatus(ctx, s.api(), "some history", func(s api.Status) bool { return s.Stored >= enoughToRepeat })
	if err != nil {
		return err
	}
	if err := s.freezeWithHalfStoredBatch(ctx); err != nil {
		return err
	}
	// With ClickHouse frozen the batch stays as it is, and new records wait in Kafka.
	// Without Kafka, they wait in the spool.
	err = errors.Join(s.freezeEngine("clickhouse"), s.up.Signal(syscall.SIGCONT), s.awaitBacklog(ctx, "in Kafka"))
	if s.apache != nil {
		err = errors.Join(err, s.apache.kill())
	} else {
		err = errors.Join(err, s.freezeEngine("kafka"))
	}
	err = errors.Join(err, s.awaitBacklog(ctx, "in the spool"), s.killAll(), s.disk.sync())
	if s.apache != nil {
		err = errors.Join(err, s.apache.restart(ctx))
	}
	if err != nil {
		return err
	}
	s.upgrade("up")
	return s.migrateUnderKills(ctx)
}

// freezeWithHalfStoredBatch stops up itself, and leaves its engines running.
func (s *single) freezeWithHalfStoredBatch(ctx context.Context) error {
	running, err := datadir.Find(s.dir(), "")
	if err != nil {
		return err
	}
	db, err := s.openDatabase(running.Database.DSN)
	if err != nil {
		return err
	}
	defer db.Close() // ClickHouse is about to go.
	return await(ctx, "a half-stored batch", func(ctx context.Context) (_ bool, err error) {
		if !s.awaitInsert(ctx, pick(s.random, additiveTables...)) {
			return false, nil
		}
		if err := s.up.Signal(syscall.SIGSTOP); err != nil {
			return false, err
		}
		s.handover, err = readHandover(ctx, db)
		if err == nil && len(s.handover.halfStored) > 0 {
			return true, nil
		}
		return false, errors.Join(err, s.up.Signal(syscall.SIGCONT))
	})
}

func (s *single) awaitBacklog(ctx context.Context, where string) error {
	s.fault.note("requests left "+where, enoughBacklog)
	return awaitRise(ctx, "a backlog "+where, s.endpoint.acknowledged.Load, enoughBacklog)
}

// migrateUnderKills follows up's log, as no proxy fits inside it.
func (s *single) migrateUnderKills(ctx context.Context) error {
	const (
		ready          = "Rollcall is up"
		migrationTakes = 400 * time.Millisecond
	)
	for range migrationKills {
		if err := s.startUp(); err != nil {
			return err
		}
		found, err := s.up.awaitOutput(ctx, "applying a migration|"+ready)
		if err != nil || found == ready {
			return err
		}
		if err := errors.Join(s.pause(ctx, migrationTakes), s.killAll()); err != nil {
			return err
		}
		if !strings.Contains(s.up.Output(), "migrated the schema") {
			s.fault.note("kills in the migration", 1)
		}
		if s.disk != nil && s.random.IntN(2) == 0 {
			s.fault.note("power cuts", 1)
			if err := s.disk.dropUnsynced(); err != nil {
				return err
			}
		}
	}
	return s.startUp()
}
