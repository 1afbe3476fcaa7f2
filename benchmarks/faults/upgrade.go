//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

// migrationKills is the most times that one upgrade's migration is interrupted.
const migrationKills = 6

// handover is what the old binary's processors left to the new ones.
type handover struct {
	at         time.Time
	stored     map[string]bool // markers
	halfStored []string        // the tables that have a batch which progress lacks

	// These are known at the end of the phase.
	repeats     int
	differences []string // what verify found
}

// readHandover must be called while no processor runs.
func readHandover(ctx context.Context, db driver.Conn) (*handover, error) {
	h := &handover{at: time.Now(), stored: map[string]bool{}}
	// ClickHouse may still be finishing the last inserts, so two readings must agree.
	for isFirst := true; ; isFirst = false {
		tables, err := halfStoredTables(ctx, db)
		if err != nil {
			return nil, err
		}
		if !isFirst && slices.Equal(tables, h.halfStored) {
			break
		}
		h.halfStored = tables
		if err := sleep(ctx, 300*time.Millisecond); err != nil {
			return nil, err
		}
	}
	var markers []string
	err := db.QueryRow(ctx, `SELECT groupArray(toString(session_id)) FROM omaha_apps
		WHERE batch <= (`+schema.NextOffsets+`)[stream]`).Scan(&markers)
	for _, marker := range markers {
		h.stored[marker] = true
	}
	return h, err
}

func halfStoredTables(ctx context.Context, db driver.Conn) (tables []string, err error) {
	for _, table := range additiveTables {
		condition := "batch > (" + schema.NextOffsets + ")[stream]"
		if table != "omaha_apps" && table != "omaha_events" {
			condition = "slice = '" + schema.BatchSlice + "' AND batch > (" + schema.NextOffsets +
				")[toUInt64OrZero(toString(value))]"
		}
		var rows uint64
		if err := db.QueryRow(ctx, "SELECT count() FROM "+table+" WHERE "+condition).Scan(&rows); err != nil {
			return nil, fmt.Errorf("look for a half-stored batch in %s: %w", table, err)
		}
		if rows > 0 {
			tables = append(tables, table)
		}
	}
	return tables, nil
}

// mayDiffer names the aggregates in which the half-stored batch may be filed by other rules than its rows.
// The audit still requires their totals to be exact.
func (h *handover) mayDiffer() (tables []string) {
	if slices.Contains(h.halfStored, "omaha_ping_counts") {
		tables = append(tables, "omaha_ping_counts")
	}
	if slices.Contains(h.halfStored, "omaha_events") || slices.Contains(h.halfStored, "omaha_event_counts") {
		tables = append(tables, "omaha_event_counts")
	}
	return tables
}

// countRepeats finds the copies that the new binary got of requests that the old one had stored.
// The audit shows that they were dropped, which would mean nothing if there were none.
func (h *handover) countRepeats(sent *record) error {
	for _, r := range sent.requests {
		if !slices.ContainsFunc(r.attempts, func(a attempt) bool { return h.stored[a.marker] }) {
			continue
		}
		for _, a := range r.attempts {
			if a.outcome == acknowledged && a.at.After(h.at) {
				h.repeats++
			}
		}
	}
	if h.repeats == 0 {
		return errors.New("no request that the old binary stored was repeated after the upgrade")
	}
	return nil
}

// upgradeProcessors kills every old processor in the middle of a batch. The first new one migrates the schema, and is
// interrupted again and again, while a backlog grows in Kafka. The other processors and the query follow.
func (c *cluster) upgradeProcessors(ctx context.Context) error {
	_, release, err := c.catch(ctx, pick(c.random, additiveTables...), beforeReply)
	if err != nil {
		return err
	}
	processors := c.killProcessors()
	release(true)
	c.handover, err = readHandover(ctx, c.db)
	if err != nil {
		return err
	}
	if len(c.handover.halfStored) == 0 {
		return errors.New("the old processors left no half-stored batch")
	}
	// What the old binary failed to sync would long have been written back on a real server.
	if err := c.clickHouse.disk.sync(); err != nil {
		return err
	}

	c.upgrade("processor", "query")
	if err := c.migrateUnderKills(ctx); err != nil {
		return err
	}
	for range processors - 1 {
		if err := c.addProcessor(); err != nil {
			return err
		}
	}
	c.stop(c.query)
	return c.startQuery(ctx)
}

// migrateUnderKills starts the first new processor, and strikes during some of the statements that it must run.
func (c *cluster) migrateUnderKills(ctx context.Context) error {
	targets, err := c.pickPendingStatements(ctx)
	if err != nil {
		return err
	}
	var next *trap
	if len(targets) > 0 {
		next = c.insertWatcher.trapStatement(targets[0].pattern, 0)
	}
	if err := c.addProcessor(); err != nil {
		return err
	}
	for i, target := range targets {
		current := next
		if _, err := current.wait(ctx); err != nil {
			return err
		}
		if i+1 < len(targets) { // The trap must be there before the migration goes on.
			next = c.insertWatcher.trapStatement(targets[i+1].pattern, 0)
		}
		c.fault.note(fmt.Sprint("in migration ", target.version), 1)
		err := c.interrupt(ctx, current, func() error { return c.replaceProcessor(c.newestProcessor()) })
		if err != nil {
			return err
		}
	}
	return awaitRise(ctx, "the new processor to store a batch", c.newestProcessor().proxy.batches.Load, 1)
}

type pendingStatement struct {
	version int64
	pattern *regexp.Regexp
}

// pickPendingStatements returns up to migrationKills statements that the database has not had, in their order.
func (c *cluster) pickPendingStatements(ctx context.Context) (pending []pendingStatement, err error) {
	const enoughToTellApart = 300 // characters
	var version int64
	migrations, err := schema.Migrations()
	err = errors.Join(err, c.db.QueryRow(ctx, `SELECT max(version_id) FROM migrations`).Scan(&version))
	for _, m := range migrations {
		for _, statement := range m.Statements {
			if m.Version > version {
				start := regexp.QuoteMeta(fmt.Sprintf("%.*s", enoughToTellApart, statement))
				pending = append(pending, pendingStatement{version: m.Version, pattern: regexp.MustCompile(start)})
			}
		}
	}
	for len(pending) > migrationKills {
		i := c.random.IntN(len(pending))
		pending = slices.Delete(pending, i, i+1)
	}
	return pending, err
}

// upgradeIngests kills each old ingest in turn during an outage of Kafka, so that the new one inherits a spool.
func (c *cluster) upgradeIngests(ctx context.Context) (err error) {
	if err := c.kafka.kill(); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, c.kafka.restart(ctx)) }()
	c.upgrade("ingest")
	for _, in := range c.ingests {
		var spooled int64
		err := await(ctx, "the spool to fill", func(ctx context.Context) (_ bool, err error) {
			spooled, err = in.spooled(ctx)
			return spooled >= enoughBacklog, err
		})
		if err == nil {
			err = c.killDuringRequests(ctx, in)
		}
		if err != nil {
			return err
		}
		c.fault.note("records left in a spool", spooled)
		if err := errors.Join(c.startIngest(in), awaitRise(ctx, "a 200", in.acknowledged.Load, 1)); err != nil {
			return err
		}
	}
	return nil
}
