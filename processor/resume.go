package processor

import (
	"context"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/rollcall-telemetry/rollcall/processor/internal/rows"
	"github.com/rollcall-telemetry/rollcall/processor/internal/seen"
	"github.com/rollcall-telemetry/rollcall/processor/internal/store"
)

// resume finds where the partition stands, and any batch that was left half stored.
func (w *worker) resume(ctx context.Context) error {
	if err := w.locate(ctx); err != nil {
		return err
	}
	if w.index == nil || w.indexed < w.progress.Next {
		if err := w.loadIndex(ctx); err != nil {
			return err
		}
	}
	var err error
	w.source, err = openSource(w.cfg.Kafka, w.topic, w.partition, w.progress.Next)
	return err
}

func (w *worker) locate(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 2*store.Lease)
	defer cancel()
	w.term = *w.granted.Load()
	topic, err := w.cfg.Kafka.Ensure(ctx, w.group)
	if err != nil {
		return err
	}
	w.topic = topic.ID
	// Kafka is asked first: a batch that ends between the two questions then shows as finished.
	committed, err := w.committed(ctx)
	if err != nil {
		return err
	}
	if err := w.connect(ctx, topic.Stream(w.partition)); err != nil {
		return err
	}
	if w.progress, err = w.store.Progress(ctx); err != nil {
		return err
	}
	// Failing one in Kafka, our own intent stands, as its commit may still be on its way.
	if w.comesNext(committed) {
		w.intent = committed
	}
	if err := w.inferIntent(ctx); err != nil {
		return err
	}
	if err := w.checkLogEnd(ctx); err != nil {
		return err
	}
	if !w.unfinished() && committed.start != w.progress.Next {
		return w.acknowledge(ctx) // Or an idle partition would show a false lag for ever.
	}
	return nil
}

// connect picks the replica that the worker reads and writes until its next failure, so it always sees its own writes.
func (w *worker) connect(ctx context.Context, stream uint64) (err error) {
	if w.shard.Nodes == nil {
		if w.shard, err = w.cluster.Place(ctx, w.partition, stream); err != nil {
			return err
		}
	}
	node, err := w.shard.Replica(ctx)
	if err != nil {
		return fmt.Errorf("reach ClickHouse: %w", err)
	}
	if chosen := (store.Store{Conn: node, Partition: w.partition, Stream: stream}); chosen != w.store {
		w.store, w.index = chosen, nil
	}
	return nil
}

// inferIntent finds a half-stored batch whose intent Kafka has lost, as it does after days with
// no processor. What a table already has outranks any intent.
func (w *worker) inferIntent(ctx context.Context) error {
	last, err := w.store.LastBatches(ctx, w.progress.StoredAt)
	for _, batch := range last {
		if batch.End <= w.progress.Next {
			continue
		}
		storedAt := max(batch.StoredAt.Unix(), w.progress.StoredAt.Unix())
		if w.unfinished() && w.intent.end == batch.End {
			storedAt = min(storedAt, w.intent.storedAt)
		}
		w.intent = intent{stream: w.store.Stream, start: w.progress.Next, end: batch.End, storedAt: storedAt}
	}
	return err
}

// checkLogEnd refuses to go on when new records would take offsets that count as stored.
func (w *worker) checkLogEnd(ctx context.Context) error {
	ends, err := kadm.NewClient(w.group).ListEndOffsets(ctx, w.cfg.Kafka.Topic)
	if err != nil {
		return fmt.Errorf("read Kafka's offsets: %w", err)
	}
	stored := w.progress.Next
	if w.unfinished() {
		stored = w.intent.end
	}
	if end, _ := ends.Lookup(w.cfg.Kafka.Topic, w.partition); end.Err != nil {
		return fmt.Errorf("read Kafka's offsets: %w", end.Err)
	} else if end.Offset < stored {
		return fmt.Errorf("the log ends at offset %d, yet %d are stored: Kafka has lost data; move to a new --kafka-topic",
			end.Offset, stored)
	}
	return nil
}

func (w *worker) loadIndex(ctx context.Context) error {
	w.index = nil // Two need not be in memory at once.
	index, err := seen.Load(ctx, w.store.Conn, w.partition)
	if err != nil {
		return err
	}
	w.index, w.indexed = index, w.progress.Next
	w.metrics.filterBytes.With(w.label()).Set(float64(index.Bytes()))
	return nil
}

// refreshIndex expires ids by the oldest of the records at hand, so that a backlog still meets
// its earlier copies. It leaves them alone while a batch is being repeated.
func (w *worker) refreshIndex(ctx context.Context, messages []rows.Message) error {
	if w.unfinished() {
		return nil
	}
	if time.Since(w.expired) > time.Hour {
		const slack = 24 * time.Hour // for an ingest that publishes late
		oldest := time.Now().Unix()
		for i := range messages {
			oldest = min(oldest, messages[i].Received.Unix())
		}
		horizon := time.Unix(oldest, 0).Add(-w.cfg.Window - slack)
		if err := seen.Expire(ctx, w.store.Conn, w.partition, horizon); err != nil {
			return err
		}
		w.expired = time.Now()
	}
	if w.index.Stale() {
		return w.loadIndex(ctx)
	}
	return nil
}
