package processor

import (
	"context"
	"time"

	"github.com/rollcall-telemetry/rollcall/processor/internal/rows"
	"github.com/rollcall-telemetry/rollcall/processor/internal/seen"
)

const (
	expiryInterval = time.Hour
	// expirySlack keeps ids a little beyond the duplicate window, for an ingest that publishes late.
	expirySlack = 24 * time.Hour
)

// loadIndex builds the index of seen ids from ClickHouse.
func (w *worker) loadIndex(ctx context.Context) error {
	w.index = nil // The old one need not stay in memory meanwhile.
	index, err := seen.Load(ctx, w.store.Conn, w.partition)
	if err != nil {
		return err
	}
	w.index = index
	w.indexedUpTo = w.progress.Next
	w.metrics.filterBytes.With(w.labels()).Set(float64(index.Bytes()))
	return nil
}

// maintainIndex drops expired ids, and rebuilds the index when it is stale. messages is the batch that comes next.
// It does neither before a pending batch, whose look-ups must give the same results as on the first try.
func (w *worker) maintainIndex(ctx context.Context, messages []rows.Message) error {
	if w.hasPendingBatch() {
		return nil
	}
	if time.Since(w.lastExpiry) > expiryInterval {
		// The window is counted back from the oldest message, so that a backlog still finds its earlier copies.
		horizon := oldestReceipt(messages).Add(-w.cfg.Window - expirySlack)
		if err := seen.Expire(ctx, w.store.Conn, w.partition, horizon); err != nil {
			return err
		}
		w.lastExpiry = time.Now()
	}
	if w.index.Stale() {
		return w.loadIndex(ctx)
	}
	return nil
}

// oldestReceipt returns when the oldest message was received, or now if that is earlier.
func oldestReceipt(messages []rows.Message) time.Time {
	oldest := time.Now()
	for i := range messages {
		if messages[i].Received.Before(oldest) {
			oldest = messages[i].Received
		}
	}
	return oldest
}
