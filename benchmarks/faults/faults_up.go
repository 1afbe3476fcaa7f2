//go:build linux

package main

import (
	"context"
	"errors"
	"path/filepath"
	"time"
)

// aim returns during an insert, or every other time during requests.
func (s *single) aim(ctx context.Context) error {
	s.kills++
	if s.kills%2 == 1 && s.awaitInsert(ctx, pick(s.random, batchTables...)) {
		s.fault.note(string(afterRows), 1)
		return nil
	}
	return s.awaitRequests(ctx, s.endpoint)
}

// awaitInsert watches for a part being written, as no proxy fits inside up.
func (s *single) awaitInsert(ctx context.Context, table string) bool {
	pattern := s.dir("clickhouse", "db", "data", databaseName, table, "tmp_insert_*")
	for giveUp := time.Now().Add(3 * time.Second); time.Now().Before(giveUp) && sleep(ctx, time.Millisecond) == nil; {
		if parts, _ := filepath.Glob(pattern); len(parts) > 0 {
			return true
		}
	}
	return false
}

// kill ends up and its engines at once, as a service manager would.
// Every third time the engines are spared, and must end by themselves.
func (s *single) kill(ctx context.Context) error {
	if err := s.aim(ctx); err != nil {
		return err
	}
	if s.fault.count%3 == 2 {
		s.fault.note("with the engines spared", 1)
		s.launcher.kill(s.up)
		return s.startUp()
	}
	return errors.Join(s.killAll(), s.startUp())
}

// killRecovering kills up again while its engines load their data, or while it stores what was left.
func (s *single) killRecovering(ctx context.Context) error {
	const recoveryTakes = 1500 * time.Millisecond
	if err := errors.Join(s.aim(ctx), s.killAll()); err != nil {
		return err
	}
	for range 2 {
		if err := errors.Join(s.startUp(), s.pause(ctx, recoveryTakes), s.killAll()); err != nil {
			return err
		}
		s.fault.note("kills after a start", 1)
	}
	return s.startUp()
}

func (s *single) cutPower(ctx context.Context) error {
	return errors.Join(s.aim(ctx), s.killAll(), s.disk.dropUnsynced(), s.startUp())
}

// fillDisk fills the one disk under the spool and both engines. Every other time, up is also restarted on it.
func (s *single) fillDisk(ctx context.Context) error {
	const enoughForABatch = 5 * enoughRefusals
	refused := &s.endpoint.refused
	before := refused.Load()
	err := errors.Join(s.aim(ctx), s.disk.fillUntil(ctx, "503s", func(context.Context) (bool, error) {
		return refused.Load() >= before+enoughForABatch, nil
	}))
	if err != nil || s.fault.count%2 == 1 {
		if err := errors.Join(err, s.disk.free()); err != nil {
			return err
		}
		return s.awaitRecovery(ctx, s.api(), s.load, s.endpoint, before)
	}

	if err := errors.Join(s.killAll(), s.disk.fill(), s.startUp()); err != nil {
		return errors.Join(err, s.disk.free())
	}
	s.fault.note("starts on the full disk", 1)
	// It may fail to start, or return 503s. Either way it must work again once there is room.
	goal := refused.Load() + enoughRefusals
	err = s.disk.fillUntil(ctx, "up to end, or 503s", func(context.Context) (bool, error) {
		return s.up.Signal(0) != nil || refused.Load() >= goal, nil
	})
	err = errors.Join(err, s.killEngines())
	s.up.Kill()
	err = errors.Join(err, s.disk.free(), s.startUp(), awaitRise(ctx, "a 200", s.endpoint.acknowledged.Load, 1))
	s.fault.note("503s", refused.Load()-before)
	s.load.uncounted += refused.Load() - before
	return err
}
