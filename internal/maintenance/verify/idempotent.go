package verify

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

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

// differingKeys returns the hashes of the keys that differ right now, in order.
func (a idempotent) differingKeys(ctx context.Context, s session) ([]uint64, error) {
	query := fmt.Sprintf(`SELECT arraySort(groupArray(cityHash64(%s))) FROM (%s)`, a.rebuild.Key, a.rebuild.Differing)
	var hashes []uint64
	err := s.scan(ctx, query, &hashes)
	return hashes, err
}

func (a idempotent) differences(ctx context.Context, s session) (uint64, error) {
	suspects, err := a.differingKeys(ctx, s)
	if err != nil {
		return 0, err
	}
	for range rechecks {
		if len(suspects) == 0 {
			break
		}
		if err := retry.Sleep(ctx, recheckInterval); err != nil {
			return 0, err
		}
		differing, err := a.differingKeys(ctx, s)
		if err != nil {
			return 0, err
		}
		suspects = slices.DeleteFunc(suspects, func(key uint64) bool {
			_, stillDiffers := slices.BinarySearch(differing, key)
			return !stillDiffers
		})
	}
	return uint64(len(suspects)), nil
}

// repair writes the day again. It first deletes the damaged keys, as a wrong value might win the merge.
func (a idempotent) repair(ctx context.Context, s session) error {
	ctx = clickhouse.Context(ctx, clickhouse.WithSettings(clickhouse.Settings{
		"mutations_sync": 2,
		"max_query_size": 1 << 24,
	}))
	damaged, err := a.differingKeys(ctx, s)
	if err != nil {
		return err
	}
	for hashes := range slices.Chunk(damaged, keysPerDelete) {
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
