package verify

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

const (
	// rechecks is how often a key that differs is compared again before it counts as damaged.
	rechecks        = 2
	recheckInterval = 1500 * time.Millisecond

	// keysPerDelete keeps a statement within the max_query_size that repair sets.
	keysPerDelete = 200_000
)

// idempotent verifies an aggregate that merges copies of a row.
//
// Such a table does not say which batches it has, so a batch that is being stored looks like damage for a moment.
// A key counts as damaged only if it stays different for longer than a batch takes.
type idempotent struct {
	table   string
	rebuild *schema.Rebuild
}

// differingKeys returns the keys that differ right now: the hash of each, and its day.
func (a idempotent) differingKeys(ctx context.Context, s session) (map[uint64]day.Day, error) {
	query := fmt.Sprintf(`SELECT groupArray(cityHash64(%s)), groupArray(toInt32(day)) FROM (%s)`,
		a.rebuild.Key, a.rebuild.Differing)
	var hashes []uint64
	var unixDays []int32
	if err := s.scan(ctx, query, &hashes, &unixDays); err != nil {
		return nil, err
	}
	keys := make(map[uint64]day.Day, len(hashes))
	for i, hash := range hashes {
		keys[hash] = day.FromUnix(unixDays[i])
	}
	return keys, nil
}

func (a idempotent) differences(ctx context.Context, s session) (keysByDay, error) {
	suspects, err := a.differingKeys(ctx, s)
	if err != nil {
		return nil, err
	}
	for range rechecks {
		if len(suspects) == 0 {
			break
		}
		if err := retry.Sleep(ctx, recheckInterval); err != nil {
			return nil, err
		}
		differing, err := a.differingKeys(ctx, s)
		if err != nil {
			return nil, err
		}
		maps.DeleteFunc(suspects, func(hash uint64, _ day.Day) bool {
			_, stillDiffers := differing[hash]
			return !stillDiffers
		})
	}
	keys := keysByDay{}
	for _, d := range suspects {
		keys[d]++
	}
	return keys, nil
}

// repair writes the days again. It first deletes the damaged keys, as a wrong value might win the merge.
func (a idempotent) repair(ctx context.Context, s session) error {
	ctx = clickhouse.Context(ctx, clickhouse.WithSettings(clickhouse.Settings{
		"mutations_sync":                  2,
		"max_query_size":                  1 << 24,
		"max_partitions_per_insert_block": 0, // The days may lie in any number of months.
	}))
	damaged, err := a.differingKeys(ctx, s)
	if err != nil {
		return err
	}
	for hashes := range slices.Chunk(slices.Collect(maps.Keys(damaged)), keysPerDelete) {
		statement := fmt.Sprintf(`ALTER TABLE %s DELETE WHERE cityHash64(%s) IN (%s)`,
			a.table, a.rebuild.Key, joinNumbers(hashes))
		if _, err := s.conn.ExecContext(ctx, statement); err != nil {
			return err
		}
	}
	return s.exec(ctx, a.rebuild.Insert)
}

func joinNumbers(numbers []uint64) string {
	texts := make([]string, len(numbers))
	for i, number := range numbers {
		texts[i] = strconv.FormatUint(number, 10)
	}
	return strings.Join(texts, ",")
}
