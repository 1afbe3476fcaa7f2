package verify

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

// batchTimeout is how long a batch that an aggregate already has may take to reach the other tables.
const batchTimeout = 30 * time.Second

// summing verifies an aggregate whose rows add up.
//
// It takes a snapshot of the aggregate, whose marker rows say which batches the snapshot includes. It compares the
// snapshot with the rows of exactly those batches, and repairs it by inserting the difference. Later batches
// affect neither step, so the processors need not pause.
type summing struct {
	table string
	sum   *schema.Sum
}

// offsets maps each stream to the end of a batch.
type offsets = map[uint64]uint64

// differences leaves what must be added to the aggregate in the temporary table corrections.
func (a summing) differences(ctx context.Context, s session) (keysByDay, error) {
	ctx = database.WithoutPrewhere(ctx, clickhouse.Settings{})
	included, err := a.takeSnapshot(ctx, s)
	if err != nil {
		return nil, err
	}
	if err := awaitStored(ctx, s, included); err != nil {
		return nil, err
	}
	if err := s.saveAs(ctx, "corrections", a.correctionsQuery(), clickhouse.Named("included", included)); err != nil {
		return nil, err
	}
	var byUnixDay map[int32]uint64
	err = s.scan(ctx, `SELECT sumMap(map(toInt32(day), toUInt64(1))) FROM corrections`, &byUnixDay)
	keys := keysByDay{}
	for unixDay, count := range byUnixDay {
		keys[day.FromUnix(unixDay)] = count
	}
	return keys, err
}

// correctionsQuery subtracts the snapshot from what the rows add up to, and keeps the keys where something is left.
func (a summing) correctionsQuery() string {
	keys := a.sum.KeyColumns()
	negatedSnapshot := fmt.Sprintf("SELECT %s, %s FROM aggregate_snapshot WHERE %s",
		keys, a.formatMeasures("-toInt64(%[1]s) AS minus_%[1]s", ", "), schema.NotMarker)
	fromRows := a.sum.Contributions("day IN {days:Array(Date)} AND batch <= {included:Map(UInt64, UInt64)}[stream]")
	totals := a.formatMeasures("sum(minus_%[1]s) AS add_%[1]s", ", ")
	anyLeft := a.formatMeasures("add_%s != 0", " OR ")
	return fmt.Sprintf("SELECT %s, %s FROM (%s UNION ALL %s) GROUP BY %s HAVING %s",
		keys, totals, negatedSnapshot, fromRows, keys, anyLeft)
}

// formatMeasures formats the name of each measure, and joins the results.
func (a summing) formatMeasures(format, separator string) string {
	parts := make([]string, len(a.sum.Measures))
	for i, measure := range a.sum.Measures {
		parts[i] = fmt.Sprintf(format, measure.Name)
	}
	return strings.Join(parts, separator)
}

// takeSnapshot copies the days to the temporary table aggregate_snapshot, and returns the batches that it must include.
func (a summing) takeSnapshot(ctx context.Context, s session) (offsets, error) {
	// Whatever was whole before the snapshot must be in it, even if the aggregate has lost its marker rows.
	included, err := storedOffsets(ctx, s)
	if err != nil {
		return nil, err
	}
	// A single scan sees the counts and the marker rows at the same moment.
	snapshot := fmt.Sprintf(`SELECT %s, %s, batch FROM %s WHERE day IN {days:Array(Date)} OR NOT (%s)`,
		a.sum.KeyColumns(), a.sum.MeasureColumns(), a.table, schema.NotMarker)
	if err := s.saveAs(ctx, "aggregate_snapshot", snapshot); err != nil {
		return nil, err
	}
	var marked offsets
	err = s.scan(ctx, `SELECT maxMap(map(toUInt64OrZero(toString(value)), toUInt64(batch)))
		FROM aggregate_snapshot WHERE NOT (`+schema.NotMarker+`)`, &marked)
	if err != nil {
		return nil, err
	}
	for stream, end := range marked {
		included[stream] = max(included[stream], end)
	}
	return included, nil
}

// storedOffsets returns the last batch of each stream that is in every table.
func storedOffsets(ctx context.Context, s session) (offsets, error) {
	var stored offsets
	err := s.scan(ctx, schema.NextOffsets, &stored)
	return stored, err
}

// awaitStored waits until the given batches are in every table.
func awaitStored(ctx context.Context, s session, wanted offsets) error {
	deadline := time.Now().Add(batchTimeout)
	for time.Now().Before(deadline) {
		stored, err := storedOffsets(ctx, s)
		if err != nil {
			return err
		}
		if hasReached(stored, wanted) {
			return nil
		}
		if err := retry.Sleep(ctx, 50*time.Millisecond); err != nil {
			return err
		}
	}
	return errors.New("a batch is half stored: start a processor to finish it")
}

func hasReached(stored, wanted offsets) bool {
	for stream, end := range wanted {
		if stored[stream] < end {
			return false
		}
	}
	return true
}

func (a summing) repair(ctx context.Context, s session) error {
	// An earlier repair may have inserted an identical block. A new token keeps ClickHouse from dropping this one.
	ctx = clickhouse.Context(ctx, clickhouse.WithSettings(clickhouse.Settings{
		"insert_deduplication_token": fmt.Sprint("repair-", time.Now().UnixNano()),
	}))
	keys := a.sum.KeyColumns()
	return s.exec(ctx, fmt.Sprintf(`INSERT INTO %s (%s, %s) SELECT %s, %s FROM corrections`,
		a.table, keys, a.sum.MeasureColumns(), keys, a.formatMeasures("add_%s", ", ")))
}
