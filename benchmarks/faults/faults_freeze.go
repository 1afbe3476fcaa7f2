//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"syscall"
	"time"
)

const (
	// pastLease outlasts the 30 seconds for which the product lets an insert stay valid.
	pastLease   = 32 * time.Second
	smallWindow = 4
)

// freezePastSession wakes a processor within its lease, so only the token can stop its insert.
// The window keeps its size: it is meant to outlast the lease.
func (c *cluster) freezePastSession(ctx context.Context) error {
	return c.freeze(ctx, func(string, time.Time) error { return nil })
}

// freezePastWindow wakes it when ClickHouse has forgotten the token, so only the deadline can.
func (c *cluster) freezePastWindow(ctx context.Context) (err error) {
	for _, table := range additiveTables {
		var window uint64
		if err := c.db.QueryRow(ctx, `
			SELECT toUInt64(extract(engine_full, 'non_replicated_deduplication_window = (\\d+)'))
			FROM system.tables WHERE database = currentDatabase() AND name = ?`, table).Scan(&window); err != nil {
			return fmt.Errorf("read the token window of %s: %w", table, err)
		}
		if err := c.setWindow(ctx, table, smallWindow); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, c.setWindow(ctx, table, window)) }()
	}
	return c.freeze(ctx, func(table string, frozen time.Time) error {
		inserts := func() int64 { return c.insertWatcher.inserts(table) }
		takeover := inserts()
		if err := sleep(ctx, time.Until(frozen.Add(pastLease))); err != nil {
			return err
		}
		err := awaitRise(ctx, "the token window to turn over", inserts, takeover+3*smallWindow-inserts())
		c.fault.note("turns of the window", (inserts()-takeover)/smallWindow)
		return err
	})
}

func (c *cluster) setWindow(ctx context.Context, table string, tokens uint64) error {
	return c.db.Exec(ctx, fmt.Sprintf("ALTER TABLE %s MODIFY SETTING non_replicated_deduplication_window = %d",
		table, tokens))
}

// freeze stops a processor that is about to insert, until another has stored that very batch
// and hold has returned. The stale insert then reaches ClickHouse.
func (c *cluster) freeze(ctx context.Context, hold func(table string, frozen time.Time) error) error {
	if err := c.ensureSecondProcessor(ctx); err != nil {
		return err
	}
	table := pick(c.random, additiveTables...)
	p, release, err := c.catch(ctx, table, beforeQuery)
	if err != nil {
		return err
	}
	frozen := time.Now()
	late := c.insertWatcher.late.Load()
	err = p.Signal(syscall.SIGSTOP)
	if err == nil {
		err = c.awaitPartitions(ctx) // The caught one moves only under a new owner.
	}
	if err == nil {
		err = hold(table, frozen)
	}
	c.fault.note("seconds frozen", int64(time.Since(frozen).Seconds()))
	release(true)
	if err := errors.Join(err, p.Signal(syscall.SIGCONT)); err != nil {
		return err
	}
	// It waits for more batches than the processor can have had in progress, so at least one is new.
	err = awaitRise(ctx, "the thawed processor to work again", p.proxy.batches.Load, partitions)
	c.fault.note("inserts refused as late", c.insertWatcher.late.Load()-late)
	return err
}
