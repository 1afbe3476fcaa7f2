package processor

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/rs/zerolog"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/processor/internal/attempt"
	"github.com/rollcall-telemetry/rollcall/processor/internal/rows"
	"github.com/rollcall-telemetry/rollcall/processor/internal/seen"
	"github.com/rollcall-telemetry/rollcall/processor/internal/store"
)

const (
	// stopGrace is how long a stopping worker may take over its batch. The next owner can finish it too.
	stopGrace = 5 * time.Second
	trimEvery = 3 * time.Second
	// termWait lets a rebalance finish before a worker resumes.
	termWait = 50 * time.Millisecond
)

// worker stores one partition, a batch at a time. It has one way to recover from any failure,
// the one that a new owner takes: resume from what ClickHouse and Kafka say.
type worker struct {
	*Processor
	partition int32
	group     *kgo.Client
	log       zerolog.Logger
	stop      context.CancelFunc
	stopped   chan struct{}
	working   atomic.Bool

	term             term   // in which it resumed
	epoch            string // see pause.State
	topic            kadm.TopicID
	shard            database.Shard
	store            store.Store
	progress         store.Progress
	source           *source // nil until resumed
	intent           intent  // the last one, which may be unfinished
	index            *seen.Index
	indexed          int64 // the offset up to which index has every id
	lossReported     int64 // the offset up to which lost records are counted, so that a retry adds none
	trimmed, expired time.Time
}

func (p *Processor) startWorker(ctx context.Context, group *kgo.Client, partition int32) *worker {
	w := &worker{
		Processor: p, partition: partition, group: group, stopped: make(chan struct{}),
		log: p.cfg.Log.With().Int32("partition", partition).Logger(),
	}
	ctx, w.stop = context.WithCancel(ctx)
	go w.run(ctx)
	return w
}

func (w *worker) run(ctx context.Context) {
	defer close(w.stopped)
	defer w.metrics.forget(w.label())
	defer w.suspend()
	for ctx.Err() == nil {
		_ = retry.Until(ctx, w.log, "store records", func() error { // It fails only when ctx ends.
			err := w.step(ctx)
			if errors.Is(err, errNewTerm) { // Routine, so neither counted nor logged.
				w.closeSource()
				return retry.Sleep(ctx, termWait)
			}
			if err != nil && ctx.Err() == nil {
				w.metrics.failures.Inc()
				w.suspend()
			}
			return err
		})
	}
}

func (w *worker) label() prometheus.Labels {
	return prometheus.Labels{"partition": strconv.Itoa(int(w.partition))}
}

func (w *worker) suspend() {
	w.working.Store(false)
	w.closeSource()
}

func (w *worker) closeSource() {
	if w.source != nil {
		w.source.close()
		w.source = nil
	}
}

func (w *worker) step(ctx context.Context) error {
	if w.source == nil {
		if err := w.resume(ctx); err != nil {
			return err
		}
		w.working.Store(true)
	}
	var end int64
	if w.unfinished() {
		end = w.intent.end
	}
	messages, err := w.source.next(ctx, end)
	if err != nil {
		return fmt.Errorf("read from Kafka: %w", err)
	}
	if err := w.giveWay(ctx); err != nil {
		return err
	}
	if len(messages) > 0 {
		end = max(end, messages[len(messages)-1].Offset+1)
		if err := w.refreshIndex(ctx, messages); err != nil {
			return err
		}
	}
	w.reportGap(messages, end)

	finishing, cancel := context.WithTimeout(context.WithoutCancel(ctx), 2*store.Lease)
	defer cancel()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(stopGrace, cancel) })()
	return w.storeBatch(finishing, messages, end)
}

func (w *worker) unfinished() bool {
	return w.comesNext(w.intent)
}

func (w *worker) comesNext(in intent) bool {
	return in.stream == w.store.Stream && in.start == w.progress.Next && in.end > in.start
}

func (w *worker) reportGap(messages []rows.Message, end int64) {
	if lost := end - w.progress.Next - int64(len(messages)); lost > 0 && w.progress.Next >= w.lossReported {
		w.lossReported = end
		w.metrics.lost.Add(float64(lost))
		w.log.Error().Int64("records", lost).Int64("from_offset", w.progress.Next).
			Msg("Kafka has deleted records that this database does not have")
	}
}

func (w *worker) storeBatch(ctx context.Context, messages []rows.Message, end int64) error {
	began, start := time.Now(), w.progress.Next
	history, err := w.index.Lookup(ctx, rows.IDs(messages), w.store.Stream, start)
	if err == nil {
		err = w.index.LookupImports(ctx, history, rows.Imports(messages), w.store.Stream, start)
	}
	if err != nil {
		return err
	}
	steps, err := attempt.Load(ctx, w.store.Conn, rows.AttemptClients(messages), w.store.Stream, start)
	if err != nil {
		return err
	}
	tables := rows.Build(messages, history, steps, w.progress.Receipts, rows.Rules{Zone: w.cfg.Database.Zone, Window: w.cfg.Window})

	// The time is read before the commit, so the lease starts at a moment when the partition was ours.
	now, next, err := w.store.Now(ctx)
	if err != nil {
		return err
	}
	if next != start {
		return errors.New("ClickHouse's progress has changed under this processor")
	}
	retried := w.unfinished()
	if !retried {
		w.intent = intent{stream: w.store.Stream, start: start, end: end, storedAt: max(now.Unix(), w.progress.StoredAt.Unix())}
	}
	if err := w.commit(ctx, w.intent); err != nil {
		return err
	}
	w.index.Add(tables.Seen)
	w.indexed = end
	err = w.store.Write(ctx, &store.Batch{
		End: end, StoredAt: time.Unix(w.intent.storedAt, 0), Deadline: now.Add(store.Lease), Retried: retried,
		LogEnd: w.source.logEnd, Tables: tables,
	}, &w.progress)
	if err != nil {
		return err
	}
	w.report(tables, time.Since(began))
	return w.acknowledge(ctx)
}

// acknowledge tells Kafka what is stored. Only lag monitors and the embedded broker's disk depend on it.
func (w *worker) acknowledge(ctx context.Context) error {
	if err := w.commit(ctx, intent{start: w.progress.Next}); err != nil {
		return err
	}
	if !w.cfg.Kafka.Embedded || time.Since(w.trimmed) < trimEvery {
		return nil
	}
	w.trimmed = time.Now()
	var stored kadm.Offsets
	stored.AddOffset(w.cfg.Kafka.Topic, w.partition, w.progress.Next, -1)
	deleted, err := kadm.NewClient(w.group).DeleteRecords(ctx, stored)
	if err == nil {
		err = deleted.Error()
	}
	if err != nil {
		return fmt.Errorf("delete stored records from Kafka: %w", err)
	}
	return nil
}

func (w *worker) report(tables *rows.Tables, took time.Duration) {
	w.metrics.count(tables.Totals)
	w.metrics.batchSeconds.Observe(took.Seconds())
	w.metrics.lag.With(w.label()).Set(float64(max(w.source.logEnd-w.progress.Next, 0)))
	if tables.OffZone > 0 {
		w.throttledLog.Error().Int("requests", tables.OffZone).Stringer("zone", w.cfg.Database.Zone).
			Msg("an ingest numbers days in another zone: give every role the same --day-zone")
	}
}
