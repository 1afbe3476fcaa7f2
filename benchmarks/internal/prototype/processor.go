package prototype

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/google/uuid"
	"github.com/twmb/franz-go/pkg/kgo"
)

const (
	batchInterval = 2300 * time.Millisecond // Rollcall's
	filterWords   = 1 << 20
)

const synced = " SETTINGS fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1"

var tables = []string{
	`CREATE DATABASE least`,
	`CREATE TABLE least.ids (id UInt64 CODEC(NONE)) ENGINE = MergeTree ORDER BY id` + synced,
	`CREATE TABLE least.rows (profile UInt64, session UUID, received UInt32, install_day UInt16, gap UInt16,
		active_gap UInt16, event_type UInt8, result UInt8, errorcode Int32) ENGINE = MergeTree ORDER BY ()` + synced,
	`CREATE TABLE least.counts (profile UInt64, gap UInt16, pings UInt64)
		ENGINE = SummingMergeTree ORDER BY (profile, gap)` + synced,
}

type processor struct {
	conn   driver.Conn
	filter []uint64
	// stored counts the requests that ClickHouse has taken.
	stored atomic.Int64
}

func newProcessor(ctx context.Context, conn driver.Conn) (*processor, error) {
	for _, statement := range tables {
		if err := conn.Exec(ctx, statement); err != nil {
			return nil, err
		}
	}
	return &processor{conn: conn, filter: make([]uint64, filterWords)}, nil
}

// consume stores what Kafka has at each tick of batchInterval.
func (p *processor) consume(ctx context.Context, kafka *kgo.Client) error {
	var entries []entry
	for ctx.Err() == nil {
		entries = entries[:0]
		untilDue, cancel := context.WithTimeout(ctx, batchInterval)
		for untilDue.Err() == nil {
			kafka.PollFetches(untilDue).EachRecord(func(r *kgo.Record) {
				start := len(entries)
				entries = append(entries, make([]entry, len(r.Value)/entryBytes)...)
				copy(asBytes(entries[start:]), r.Value)
			})
		}
		cancel()
		if len(entries) > 0 {
			if err := p.store(ctx, entries); err != nil {
				return err
			}
		}
	}
	return nil
}

func (p *processor) store(ctx context.Context, entries []entry) error {
	type countKey struct {
		profile uint64
		gap     uint16
	}
	var requests int64
	ids := make([]uint64, 0, 2*len(entries))
	counts := map[countKey]uint64{}
	for i := range entries {
		e := &entries[i]
		if e.first {
			requests++
			ids = p.appendIfNew(ids, e.request)
		}
		if e.eventType == 0 {
			ids = p.appendIfNew(ids, e.client)
			counts[countKey{profile: e.profile, gap: e.gap}]++
		}
	}
	var (
		profiles, pings []uint64
		gaps            []uint16
	)
	for key, count := range counts {
		profiles = append(profiles, key.profile)
		gaps = append(gaps, key.gap)
		pings = append(pings, count)
	}
	err := errors.Join(
		p.insert(ctx, "least.ids", ids),
		p.insert(ctx, "least.counts", profiles, gaps, pings),
		p.insert(ctx, "least.rows",
			column(entries, func(e *entry) uint64 { return e.profile }),
			column(entries, func(e *entry) uuid.UUID { return e.session }),
			column(entries, func(e *entry) uint32 { return e.received }),
			column(entries, func(e *entry) uint16 { return e.installDay }),
			column(entries, func(e *entry) uint16 { return e.gap }),
			column(entries, func(e *entry) uint16 { return e.activeGap }),
			column(entries, func(e *entry) uint8 { return e.eventType }),
			column(entries, func(e *entry) uint8 { return e.result }),
			column(entries, func(e *entry) int32 { return e.errorCode }),
		),
	)
	if err == nil {
		p.stored.Add(requests)
	}
	return err
}

// appendIfNew appends id unless it is 0, or the filter may have seen it.
func (p *processor) appendIfNew(ids []uint64, id uint64) []uint64 {
	word := &p.filter[id%filterWords]
	bits := uint64(1)<<(id>>58) | uint64(1)<<(id>>52&63) | uint64(1)<<(id>>46&63)
	if id == 0 || *word&bits == bits {
		return ids
	}
	*word |= bits
	return append(ids, id)
}

func column[V any](entries []entry, get func(*entry) V) []V {
	values := make([]V, len(entries))
	for i := range entries {
		values[i] = get(&entries[i])
	}
	return values
}

func (p *processor) insert(ctx context.Context, table string, columns ...any) error {
	batch, err := p.conn.PrepareBatch(ctx, "INSERT INTO "+table)
	if err != nil {
		return err
	}
	for i, values := range columns {
		if err := batch.Column(i).Append(values); err != nil {
			return err
		}
	}
	return batch.Send()
}
