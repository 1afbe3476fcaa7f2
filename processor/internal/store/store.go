// Package store writes batches to ClickHouse, each exactly once, however often it is tried.
//
// Some tables merge copies of a row, and are simply written again. The others add up, and each
// shows the last batch that it has of a stream. One insert is one part, which is there or not,
// so a retry writes just the tables that lack the batch. Tokens stop two inserts that race, and
// a deadline stops one that comes after ClickHouse has forgotten the token.
package store

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"golang.org/x/sync/errgroup"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
	"github.com/rollcall-telemetry/rollcall/processor/internal/rows"
	"github.com/rollcall-telemetry/rollcall/processor/internal/seen"
)

const (
	// Lease is how long an insert stays valid after its owner proved that it has the partition.
	Lease = 30 * time.Second

	parallelInserts = 3
	maxTokens       = 10
)

// Store writes one stream, that is, one partition of one topic.
type Store struct {
	Conn      *database.Node
	Partition int32
	Stream    uint64
}

// Batch is the rows of the offsets from a Progress's Next up to End.
type Batch struct {
	End      int64
	StoredAt time.Time // the same on every try, as a token holds only within one table partition
	Deadline time.Time
	// Retried says that some of it may be stored already.
	Retried bool
	LogEnd  int64
	Tables  *rows.Tables
}

// stamp is what a row carries of its batch.
type stamp struct {
	stream, batch      uint64
	storedAt, deadline time.Time
}

// Write stores b, and then moves progress past it.
func (s Store) Write(ctx context.Context, b *Batch, progress *Progress) error {
	t, at := b.Tables, stamp{s.Stream, uint64(b.End), b.StoredAt, b.Deadline}
	merging := []*block{
		seenBlock(t.Seen, s.Partition, at), importsBlock(t.Imports, at), machineDaysBlock(t.MachineDays), stepsBlock(t.Steps, at),
		hostsBlock(t.Hosts), inventoryBlock(t.Inventory), launchesBlock(t.Launches, at),
	}
	adding := summingBlocks(t, at)

	quorum, err := s.Conn.Quorum(ctx)
	if err != nil {
		return err
	}
	if b.Retried {
		if adding, err = s.lacking(ctx, adding, b.End, progress.StoredAt); err != nil {
			return err
		}
	}
	// ClickHouse logs a token just before it commits the part. Killed in between, it drops the
	// retry as a copy. So success is checked, and a spent token gives way to the next.
	for n := 0; len(adding)+len(merging) > 0; n++ {
		if n == maxTokens {
			return fmt.Errorf("%s does not show the batch that it accepted", adding[0].table)
		}
		if err := s.insertAll(ctx, adding, merging, terms{s.token(b, n), quorum}); err != nil {
			return err
		}
		merging = nil
		if adding, err = s.stillLacking(ctx, adding, b.End, progress.StoredAt); err != nil {
			return err
		}
	}

	totals := progress.Totals.Plus(t.Totals)
	if err := insert(ctx, s.Conn, s.progressBlock(b, totals), terms{quorum: quorum}); err != nil {
		return err
	}
	progress.Next, progress.StoredAt, progress.Totals = b.End, b.StoredAt, totals
	maps.Copy(progress.Receipts, t.Receipts)
	return nil
}

func summingBlocks(t *rows.Tables, at stamp) []*block {
	return slices.DeleteFunc([]*block{
		appsBlock(t.Apps, at), eventsBlock(t.Events, at), refusalsBlock(t.Refusals, at),
		pingCountsBlock(t.PingCounts, at), eventCountsBlock(t.EventCounts, at), checkCountsBlock(t.CheckCounts, at),
	}, func(b *block) bool { return b.rows == 0 })
}

func (s Store) token(b *Batch, n int) string {
	return fmt.Sprintf("%d-%d-%d", s.Stream, b.End, n)
}

func (s Store) insertAll(ctx context.Context, adding, merging []*block, t terms) error {
	var inserts errgroup.Group
	inserts.SetLimit(parallelInserts)
	for _, b := range adding {
		inserts.Go(func() error { return insert(ctx, s.Conn, b, t) })
	}
	for _, b := range merging {
		if b.rows > 0 {
			inserts.Go(func() error { return insert(ctx, s.Conn, b, terms{quorum: t.quorum}) })
		}
	}
	return inserts.Wait()
}

// lacking returns the blocks whose tables do not have the batch that ends at end.
func (s Store) lacking(ctx context.Context, blocks []*block, end int64, since time.Time) ([]*block, error) {
	if len(blocks) == 0 {
		return nil, nil
	}
	tables := make([]string, len(blocks))
	for i, b := range blocks {
		tables[i] = b.table
	}
	last, err := s.lastBatches(ctx, tables, since)
	return slices.DeleteFunc(blocks, func(each *block) bool { return last[each.table].End >= end }), err
}

// stillLacking is lacking after an insert. That may have been dropped as the copy of one that
// another replica took, whose part must come here before a new token is tried.
func (s Store) stillLacking(ctx context.Context, blocks []*block, end int64, since time.Time) ([]*block, error) {
	blocks, err := s.lacking(ctx, blocks, end, since)
	if err != nil || len(blocks) == 0 {
		return nil, err
	}
	if err := s.Conn.Sync(ctx); err != nil {
		return nil, err
	}
	return s.lacking(ctx, blocks, end, since)
}

// LastBatch is the newest batch that a table has of a stream.
type LastBatch struct {
	End      int64
	StoredAt time.Time // an aggregate does not keep it, and gives the present
}

// LastBatches looks in each table that adds up. It may miss a batch stored before since.
func (s Store) LastBatches(ctx context.Context, since time.Time) (map[string]LastBatch, error) {
	var tables []string
	for _, table := range schema.Tables() {
		if table.NeedsExactlyOnce() {
			tables = append(tables, table.Name)
		}
	}
	return s.lastBatches(ctx, tables, since)
}

const (
	inRows = `SELECT '%[1]s', toInt64(max(batch)), max(stored_at) FROM %[1]s
		WHERE stored_at >= toDateTime({since:UInt32}) AND stream = {stream:UInt64}`
	inCounts = `SELECT '%[1]s', toInt64(max(batch)), now('UTC') FROM %[1]s
		WHERE slice = '` + schema.BatchSlice + `' AND value = toString({stream:UInt64})`
)

// lastBatchQuery returns the query for a table's last batch, which depends on how the table declares that it shows it.
func lastBatchQuery(name string) string {
	if table, found := schema.Lookup(name); found && table.LastBatch == schema.MarkerRow {
		return fmt.Sprintf(inCounts, name)
	}
	return fmt.Sprintf(inRows, name)
}

func (s Store) lastBatches(ctx context.Context, tables []string, since time.Time) (map[string]LastBatch, error) {
	queries := make([]string, len(tables))
	for i, table := range tables {
		queries[i] = lastBatchQuery(table)
	}
	last := map[string]LastBatch{}
	err := database.Select(quickly(ctx), s.Conn, func(rows driver.Rows) error {
		var (
			table string
			batch LastBatch
		)
		err := rows.Scan(&table, &batch.End, &batch.StoredAt)
		last[table] = batch
		return err
	}, strings.Join(queries, " UNION ALL "), clickhouse.Named("stream", s.Stream), clickhouse.Named("since", since.Unix()))
	if err != nil {
		return nil, fmt.Errorf("look for the batch: %w", err)
	}
	return last, nil
}

// quickly is for the small queries that each batch makes.
func quickly(ctx context.Context) context.Context {
	return clickhouse.Context(ctx, clickhouse.WithSettings(database.PlanQuickly(clickhouse.Settings{"max_threads": 1})))
}

func addStamp[R any](t table[R], s stamp) {
	addConstant(t, "stored_at", s.storedAt)
	addConstant(t, "stream", s.stream)
	addConstant(t, "batch", s.batch)
	addConstant(t, "deadline", s.deadline)
}

func seenBlock(sightings []seen.Sighting, partition int32, s stamp) *block {
	type row = seen.Sighting
	t := newTable("seen", sightings)
	addConstant(t, "kafka_partition", uint32(partition))
	add(t, "id_high", func(r *row) uint64 { return r.ID.High })
	add(t, "id_low", func(r *row) uint64 { return r.ID.Low })
	add(t, "received_at", func(r *row) time.Time { return time.Unix(r.Received, 0) })
	add(t, "day", func(r *row) time.Time { return r.Day.Date() })
	add(t, "active", func(r *row) bool { return r.Active })
	storedOn := day.Of(s.storedAt, time.UTC)
	add(t, "dated", func(r *row) bool { return r.IsDated(storedOn) })
	addConstant(t, "stored_on", storedOn.Date())
	addConstant(t, "stream", s.stream)
	addConstant(t, "batch", s.batch)
	return t.block
}

func importsBlock(entries []seen.Import, s stamp) *block {
	type row = seen.Import
	t := newTable("imports", entries)
	add(t, "captured_at", func(r *row) uint32 { return r.CapturedAt })
	add(t, "id_high", func(r *row) uint64 { return r.ID.High })
	add(t, "id_low", func(r *row) uint64 { return r.ID.Low })
	add(t, "part", func(r *row) uint32 { return r.Part })
	addConstant(t, "stream", s.stream)
	addConstant(t, "batch", s.batch)
	return t.block
}

func refusalsBlock(refusals []rows.Refusal, s stamp) *block {
	type row = rows.Refusal
	t := newTable("refusals", refusals)
	add(t, "received_at", func(r *row) time.Time { return r.Received })
	add(t, "kind", func(r *row) string { return r.Kind })
	add(t, "protocol", func(r *row) string { return r.Protocol })
	add(t, "reason", func(r *row) string { return r.Reason })
	add(t, "status", func(r *row) uint16 { return uint16(r.Status) })
	add(t, "count", func(r *row) uint64 { return r.Count })
	add(t, "detail", func(r *row) string { return r.Detail })
	add(t, "sample", func(r *row) string { return string(r.Sample) })
	addStamp(t, s)
	return t.block
}
