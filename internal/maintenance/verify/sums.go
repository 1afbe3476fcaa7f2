package verify

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-telemetry/rollcall/internal/counting/dimension"
	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

// batchWait is how long a batch that an aggregate already has may take to be stored whole.
const batchWait = 30 * time.Second

// sums is an aggregate whose rows add up. One copy of it says which batches it holds, so it is
// compared with exactly their rows, and mended by adding the difference. Nothing has to pause.
type sums struct {
	table, rows string
	keys        []string // besides those that every such table has
	measures    []string
	// fromRows gives keys and measures for one row, with join's help.
	fromRows, join string
	slices         []dimension.Slice
	// counted says which rows enter it, if not all.
	counted string
}

var (
	pingCounts = sums{
		table: "omaha_ping_counts", rows: "omaha_apps", keys: []string{"gap"}, measures: []string{"rollcall", "active", "new"},
		fromRows: "seen.1, toInt64(seen.2), toInt64(seen.3), toInt64(seen.2 AND new)",
		join:     "ARRAY JOIN arrayFilter(x -> x.1 > 0, [(rollcall_gap, 1, 0), (active_gap, 0, 1)]) AS seen",
		slices:   dimension.Slices,
	}
	eventCounts = sums{
		table: "omaha_event_counts", rows: "omaha_events",
		keys: []string{"type", "result", "errorcode", "release", "outcome"}, measures: []string{"count"},
		fromRows: "type, result, errorcode, release, outcome, toInt64(1)", slices: dimension.Slices,
	}
	checkCounts = sums{
		table: "omaha_check_counts", rows: "omaha_apps",
		keys: []string{"check_status", "check_reason", "offered"}, measures: []string{"count"},
		fromRows: "check_status, check_reason, offered, toInt64(1)", slices: dimension.CheckSlices, counted: "check_status != ''",
	}
)

func (a sums) name() string { return a.table }

func (a sums) keyList() string {
	return "slice, app, day, testsource, value, value2, " + strings.Join(a.keys, ", ")
}

// each formats every measure, and joins the results.
func (a sums) each(format, separator string) string {
	parts := make([]string, len(a.measures))
	for i, measure := range a.measures {
		parts[i] = fmt.Sprintf(format, measure)
	}
	return strings.Join(parts, separator)
}

func (a sums) slicesOfRow() string {
	var tuples []string
	for _, slice := range a.slices {
		values := [2]string{"''", "''"}
		for i, id := range slice {
			values[i] = "toString(" + id.String() + ")"
		}
		tuples = append(tuples, fmt.Sprintf("('%s', %s, %s)", slice.Name(), values[0], values[1]))
	}
	return "[" + strings.Join(tuples, ", ") + "]"
}

// differences leaves them in the temporary table corrections.
func (a sums) differences(ctx context.Context, s session) (uint64, error) {
	held, err := a.copyDay(ctx, s)
	if err != nil {
		return 0, err
	}
	if err := awaitStored(ctx, s, held); err != nil {
		return 0, err
	}
	err = s.keep(ctx, "corrections", fmt.Sprintf(`
		SELECT %[1]s, %[2]s FROM (
			SELECT %[1]s, %[3]s FROM aggregate_copy WHERE %[4]s
			UNION ALL
			SELECT part.1, app, day, testsource, part.2, part.3, %[5]s
			FROM %[6]s %[7]s ARRAY JOIN %[8]s AS part
			WHERE day = {day:Date} AND batch <= {held:Map(UInt64, UInt64)}[stream] AND %[10]s)
		GROUP BY %[1]s HAVING %[9]s`,
		a.keyList(), a.each("sum(minus_%[1]s) AS add_%[1]s", ", "), a.each("-toInt64(%[1]s) AS minus_%[1]s", ", "), schema.NotMark,
		a.fromRows, a.rows, a.join, a.slicesOfRow(), a.each("add_%s != 0", " OR "), cmp.Or(a.counted, "1")), clickhouse.Named("held", held))
	if err != nil {
		return 0, err
	}
	var keys uint64
	return keys, s.scan(ctx, `SELECT count() FROM corrections`, &keys)
}

// copyDay returns, by stream, the offset up to which the copy must hold everything.
func (a sums) copyDay(ctx context.Context, s session) (map[uint64]uint64, error) {
	// Progress from before the copy speaks for an aggregate that has lost its marks too.
	held, err := progress(ctx, s)
	if err != nil {
		return nil, err
	}
	// One scan sees the counts and the marks at the same moment.
	err = s.keep(ctx, "aggregate_copy", fmt.Sprintf(`
		SELECT %s, %s, batch FROM %s WHERE day = {day:Date} OR NOT (%s)`, a.keyList(), a.each("%s", ", "), a.table, schema.NotMark))
	if err != nil {
		return nil, err
	}
	var marks map[uint64]uint64
	err = s.scan(ctx, `SELECT maxMap(map(toUInt64OrZero(toString(value)), toUInt64(batch))) FROM aggregate_copy WHERE NOT (`+schema.NotMark+`)`, &marks)
	for stream, end := range marks {
		held[stream] = max(held[stream], end)
	}
	return held, err
}

func progress(ctx context.Context, s session) (map[uint64]uint64, error) {
	var next map[uint64]uint64
	err := s.scan(ctx, `SELECT maxMap(map(stream, toUInt64(next_offset))) FROM progress`, &next)
	return next, err
}

func awaitStored(ctx context.Context, s session, held map[uint64]uint64) error {
	for deadline := time.Now().Add(batchWait); time.Now().Before(deadline); {
		next, err := progress(ctx, s)
		behind := false
		for stream, end := range held {
			behind = behind || next[stream] < end
		}
		if err != nil || !behind {
			return err
		}
		if err := retry.Sleep(ctx, 50*time.Millisecond); err != nil {
			return err
		}
	}
	return errors.New("a batch is half stored: start a processor to finish it")
}

func (a sums) repair(ctx context.Context, s session) error {
	// An earlier repair may have needed the very same block.
	ctx = clickhouse.Context(ctx, clickhouse.WithSettings(clickhouse.Settings{
		"insert_deduplication_token": fmt.Sprint("repair-", time.Now().UnixNano()),
	}))
	return s.exec(ctx, fmt.Sprintf(`INSERT INTO %[1]s (%[2]s, %[3]s) SELECT %[2]s, %[4]s FROM corrections`,
		a.table, a.keyList(), a.each("%s", ", "), a.each("add_%s", ", ")))
}
