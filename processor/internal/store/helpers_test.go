package store

import (
	"sync"
	"testing"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
	"github.com/rollcall-telemetry/rollcall/processor/internal/attempt"
	"github.com/rollcall-telemetry/rollcall/processor/internal/decode"
	"github.com/rollcall-telemetry/rollcall/processor/internal/recordtest"
	"github.com/rollcall-telemetry/rollcall/processor/internal/rows"
	"github.com/rollcall-telemetry/rollcall/processor/internal/seen"
)

func TestMain(m *testing.M) { testrig.Main(m) }

var summing = []string{"omaha_apps", "omaha_events", "refusals", "omaha_ping_counts", "omaha_event_counts", "omaha_check_counts"}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newStore has a database of its own.
func newStore(t *testing.T) Store {
	t.Helper()
	cluster, err := database.OpenCluster(t.Context(), database.Config{DSN: testrig.ClickHouse(t), Zone: time.UTC}, zerolog.Nop())
	must(t, err)
	t.Cleanup(func() { _ = cluster.Close() })
	return Store{Conn: cluster.Shards[0].Nodes[0], Stream: 1 << 63}
}

func tablesOf(values [][]byte) *rows.Tables {
	batch := decode.NewBatch(time.UTC, len(values))
	for i, value := range values {
		_ = batch.Add(int64(i), time.Now(), value) // None has a newer format.
	}
	return rows.Build(batch, new(seen.History), new(attempt.Log), nil, rows.Rules{Zone: time.UTC, Window: time.Hour})
}

// storedAt is the same for all batches, so that no test straddles two months' partitions.
var storedAt = sync.OnceValue(func() time.Time { return time.Now().Truncate(time.Second) })

// nth is a stream's nth batch, from 1. Each adds 1 to every table that sums.
func nth(n int) (*Batch, *Progress) {
	before := uint64(n - 1)
	return &Batch{End: int64(2 * n), StoredAt: storedAt(), Deadline: time.Now().Add(time.Hour), Tables: tablesOf(recordtest.Traffic(1))},
		&Progress{StoredAt: time.Unix(0, 0), Totals: rows.Totals{Stored: before, Rejected: before}, Receipts: map[uint64]uint64{}}
}

func (s Store) blocks(b *Batch) []*block {
	return exactlyOnceBlocks(b.Tables, stamp{s.Stream, uint64(b.End), b.StoredAt, b.Deadline})
}

// expect checks that each table that sums, and the progress, has exactly that many batches.
func expect(t *testing.T, s Store, batches int64) {
	t.Helper()
	var got []int64
	must(t, s.Conn.QueryRow(t.Context(), `SELECT arrayMap(n -> toInt64(assumeNotNull(n)), [
		(SELECT toInt64(count()) FROM omaha_apps), (SELECT toInt64(count()) FROM omaha_events), (SELECT toInt64(count()) FROM refusals),
		(SELECT sum(rollcall) FROM omaha_ping_counts WHERE slice = ''), (SELECT sum(count) FROM omaha_event_counts WHERE slice = ''),
		(SELECT sum(count) FROM omaha_check_counts),
		(SELECT toInt64(max(stored)) FROM progress WHERE stream = {stream:UInt64})])`, clickhouse.Named("stream", s.Stream)).Scan(&got))
	for _, n := range got {
		if n != batches {
			t.Fatalf("%v and progress hold %v, want %d each", summing, got, batches)
		}
	}
}
