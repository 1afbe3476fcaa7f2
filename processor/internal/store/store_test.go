package store

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rollcall-telemetry/rollcall/internal/testrig"
	"github.com/rollcall-telemetry/rollcall/processor/internal/recordtest"
	"github.com/rollcall-telemetry/rollcall/processor/internal/rows"
)

func TestABatchWrittenAgainChangesNothing(t *testing.T) {
	t.Parallel()
	s := newStore(t)
	// The last is a zombie's, which comes after a later batch.
	for _, n := range []int{1, 1, 2, 1} {
		batch, progress := nth(n)
		must(t, s.Write(t.Context(), batch, progress))
	}
	expect(t, s, 2)
	got, err := s.Progress(t.Context())
	must(t, err)
	if got.Next != 4 || got.Totals != (rows.Totals{Stored: 2, Rejected: 2}) ||
		!got.StoredAt.Equal(storedAt()) || !maps.Equal(got.Receipts, map[uint64]uint64{1: 2}) {
		t.Errorf("progress is %+v", got)
	}
}

// The first try leaves no token, as when the token window has passed or a power cut took the log.
func TestARetryCompletesAnySubsetOfTables(t *testing.T) {
	testrig.SkipIfShort(t, "writes a batch for every subset of the tables")
	t.Parallel()
	s := newStore(t)
	for subset := range 1 << len(summing) {
		batch, progress := nth(subset + 1)
		for i, b := range s.blocks(batch) {
			if subset>>i&1 == 1 {
				must(t, insert(t.Context(), s.Conn, b, insertOptions{token: fmt.Sprint("forgotten-", subset)}))
			}
		}
		batch.Retried = true
		must(t, s.Write(t.Context(), batch, progress))
		expect(t, s, int64(subset+1))
	}
}

func TestARetryAfterTheTokenWindowAndAMerge(t *testing.T) {
	t.Parallel()
	s := newStore(t)
	for _, table := range summing {
		must(t, s.Conn.Exec(t.Context(), "ALTER TABLE "+table+" MODIFY SETTING non_replicated_deduplication_window = 1"))
	}
	for _, n := range []int{1, 2, 3} {
		batch, progress := nth(n)
		must(t, s.Write(t.Context(), batch, progress))
	}
	for _, table := range summing {
		must(t, s.Conn.Exec(t.Context(), "OPTIMIZE TABLE "+table+" FINAL"))
	}
	batch, progress := nth(1)
	batch.Retried = true
	must(t, s.Write(t.Context(), batch, progress))
	expect(t, s, 3)
}

func TestASpentTokenGivesWayToTheNext(t *testing.T) {
	t.Parallel()
	s := newStore(t)
	batch, progress := nth(1)
	for n := range 2 {
		// A row of zeros, which is not the batch.
		empty := newTable("omaha_ping_counts", []int{0})
		addConstant(empty, "slice", "")
		must(t, insert(t.Context(), s.Conn, empty.block, insertOptions{token: s.token(batch, n)}))
	}
	must(t, insert(t.Context(), s.Conn, s.blocks(batch)[3], insertOptions{token: s.token(batch, 0)}))
	last, err := s.LastBatches(t.Context(), time.Unix(0, 0))
	if must(t, err); last["omaha_ping_counts"].End != 0 {
		t.Fatal("the token is not spent")
	}
	must(t, s.Write(t.Context(), batch, progress))
	expect(t, s, 1)
}

func TestALateInsertIsRefused(t *testing.T) {
	t.Parallel()
	s := newStore(t)
	batch, progress := nth(1)
	batch.Deadline = time.Now().Add(-2 * time.Second)
	for _, b := range s.blocks(batch) {
		if err := insert(t.Context(), s.Conn, b, insertOptions{token: s.token(batch, 0)}); err == nil || !strings.Contains(err.Error(), "lease") {
			t.Errorf("%s: %v", b.table, err)
		}
	}
	if err := s.Write(t.Context(), batch, progress); err == nil || progress.Next != 0 {
		t.Errorf("got %v, and moved to offset %d", err, progress.Next)
	}
	expect(t, s, 0)
	batch, progress = nth(1)
	must(t, s.Write(t.Context(), batch, progress))
	expect(t, s, 1)
}

func TestWritersThatRaceStoreOnce(t *testing.T) {
	t.Parallel()
	s := newStore(t)
	const batches = 6
	for n := range batches {
		var writers errgroup.Group
		for i := range 3 {
			batch, progress := nth(n + 1)
			batch.Retried, batch.Deadline = i > 0, batch.Deadline.Add(time.Duration(i)*time.Second)
			writers.Go(func() error { return s.Write(t.Context(), batch, progress) })
		}
		must(t, writers.Wait())
	}
	expect(t, s, batches)
}

func TestStreamsDoNotPassForEachOther(t *testing.T) {
	t.Parallel()
	s := newStore(t)
	for range 2 {
		s.Stream++
		batch, progress := nth(1)
		progress.Totals.Stored, batch.Retried = 1, true // so that the second's total is that of both
		must(t, s.Write(t.Context(), batch, progress))
	}
	expect(t, s, 2)
}

func TestExtremeRecordsAreStored(t *testing.T) {
	t.Parallel()
	s := newStore(t)
	records := recordtest.Extremes()
	batch, progress := nth(1)
	batch.Tables = tablesOf(append(recordtest.Encode(records...), []byte("\xff junk")))
	must(t, s.Write(t.Context(), batch, progress))

	var got []uint64
	must(t, s.Conn.QueryRow(t.Context(), `SELECT arrayMap(n -> assumeNotNull(n), [(SELECT count() FROM omaha_apps),
		(SELECT count() FROM omaha_events), (SELECT count() FROM appv_usage), (SELECT count() FROM refusals)])`).Scan(&got))
	each := uint64(len(records) / 3)
	if want := []uint64{2 * each, 4 * each, each, 2*each + 1}; !slices.Equal(got, want) {
		t.Errorf("apps, events, launches and refusals: got %v, want %v", got, want)
	}
}
