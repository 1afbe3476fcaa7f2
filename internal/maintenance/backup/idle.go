package backup

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

const (
	// idlePeriod is far longer than a running processor takes from one insert of a batch to the next.
	idlePeriod = time.Second
	// idleTimeout is how long paused processors may take to stop inserting.
	idleTimeout = time.Minute
)

// insertFingerprint returns a text that changes with every insert of a processor. It is empty while one is under way.
func insertFingerprint(ctx context.Context, conn driver.Conn) (string, error) {
	var ignored []string
	for _, table := range schema.Tables() {
		if table.Kind == schema.Administrative {
			ignored = append(ignored, table.Name)
		}
	}
	runningInserts := fmt.Sprintf(`SELECT count() FROM system.processes
		WHERE current_database = currentDatabase() AND query_kind = 'Insert'
			AND NOT match(query, '^INSERT INTO (%s) ')`, strings.Join(ignored, "|"))
	query := fmt.Sprintf(`SELECT if((%s) > 0, '', toString(maxMap(map(table, max_block_number))))
		FROM system.parts WHERE database = currentDatabase() AND table NOT IN ('%s')`,
		runningInserts, strings.Join(ignored, "', '"))

	var fingerprint string
	err := conn.QueryRow(ctx, query).Scan(&fingerprint)
	return fingerprint, err
}

// awaitIdle returns the insertFingerprint once it has not changed for idlePeriod. The processors must be paused.
func awaitIdle(ctx context.Context, conn driver.Conn) (string, error) {
	var previous string
	var changedAt time.Time
	deadline := time.Now().Add(idleTimeout)
	for time.Now().Before(deadline) {
		fingerprint, err := insertFingerprint(ctx, conn)
		if err != nil {
			return "", err
		}
		if err := retry.Sleep(ctx, idlePeriod/10); err != nil {
			return "", err
		}
		if fingerprint == "" || fingerprint != previous {
			previous = fingerprint
			changedAt = time.Now()
		} else if time.Since(changedAt) >= idlePeriod {
			return fingerprint, nil
		}
	}
	return "", errors.New("inserts keep coming: is a processor of an older release running?")
}

// halfStored reports whether any table has a batch that progress does not have yet.
func (w *writer) halfStored(ctx context.Context) (bool, error) {
	var counts []string
	for _, table := range w.tables {
		condition := aheadOfProgress(table.declaration().LastBatch)
		if condition != "" {
			counts = append(counts, "SELECT count() AS n FROM "+table.name+" WHERE "+condition)
		}
	}
	var found bool
	err := w.conn.QueryRow(ctx, "SELECT toBool(sum(n) > 0) FROM ("+strings.Join(counts, " UNION ALL ")+")").Scan(&found)
	return found, err
}

// aheadOfProgress returns the SQL condition for the rows of a half-stored batch, or "" if the table cannot show them.
func aheadOfProgress(trace schema.BatchTrace) string {
	const nextOffsets = "(" + schema.NextOffsets + ")"
	switch trace {
	case schema.MarkerRow:
		return "slice = '" + schema.BatchSlice + "' AND batch > " + nextOffsets + "[toUInt64OrZero(toString(value))]"
	case schema.BatchAndTimeColumns:
		// The time saves a scan of the whole table: a batch is never older than the last whole one of its stream.
		// Only a stream's first batch can be missed, as progress has no time for that stream yet.
		const oldestLastBatch = "(SELECT min(at) FROM (SELECT max(stored_at) AS at FROM progress GROUP BY stream))"
		return "batch > " + nextOffsets + "[stream] AND stored_at >= " + oldestLastBatch
	case schema.BatchColumns:
		return "batch > " + nextOffsets + "[stream]"
	case schema.TimeColumn:
		return "stored_at > (SELECT max(stored_at) FROM progress)"
	default:
		return ""
	}
}
