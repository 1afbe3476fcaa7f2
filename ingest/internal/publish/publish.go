// Package publish moves a spool's entries to Kafka.
//
// The processor takes a sequence that does not rise for a replay, so no entry may overtake another
// in its partition. Entries therefore go in rounds of at most one Kafka batch per partition,
// which lands whole or not at all, and a round starts only when the one before it has landed.
//
// franz-go does not promise one batch: a sender still awake from the last round may take the start
// of the next. Its idempotent writes keep such batches in order.
package publish

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/rs/zerolog"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/rollcall-telemetry/rollcall/ingest/internal/spool"
	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/internal/storage/kafka"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
)

const (
	// linger lets a round fill, as its cost hardly depends on its size.
	linger         = 25 * time.Millisecond
	roundTimeout   = 15 * time.Second
	maxRoundBytes  = 4 << 20
	recordOverhead = 48 // the receipt, and Kafka's framing
	maxBatchBytes  = spool.MaxPayload + recordOverhead
)

// Publisher drains one spool.
type Publisher struct {
	dir   string
	kafka kafka.Config
	log   zerolog.Logger

	published, lost, failures prometheus.Counter

	client    *kgo.Client
	layout    layout
	replaying bool // the spool began with records that Kafka may have

	round  []kgo.Record
	keys   []uint64 // of round
	arena  []byte   // round's values
	cutFor layout   // under which round is one batch per partition
	landed int      // how much of round Kafka has
	held   *spool.Entry
	behind bool // the spool has more than round
}

// New returns a publisher for the spool in dir.
func New(dir string, cfg kafka.Config, log zerolog.Logger, metrics prometheus.Registerer) *Publisher {
	counter := func(name, help string) prometheus.Counter {
		return promauto.With(metrics).NewCounter(prometheus.CounterOpts{Name: name, Help: help})
	}
	return &Publisher{
		dir: dir, kafka: cfg, log: log,
		published: counter("rollcall_ingest_published_records_total", "Records that Kafka has acknowledged."),
		failures:  counter("rollcall_ingest_publish_failures_total", "Attempts to publish that failed and were repeated."),
		lost:      counter("rollcall_ingest_spool_lost_records_total", "Records that damage to the spool made unreadable."),
	}
}

// Run publishes until ctx ends. It outlasts any failure of Kafka.
func (p *Publisher) Run(ctx context.Context, queue *spool.Spool) {
	reader := queue.Reader()
	defer reader.Close()
	defer p.disconnect()

	p.replaying = queue.Recovered() > 0
	if retry.Until(ctx, p.log, "reach Kafka", func() error { return p.connect(ctx) }) != nil {
		return
	}
	defer p.kafka.KeepNote(ctx)()
	for released := reader.Position; ; {
		if retry.Until(ctx, p.log, "read the spool", func() error { return p.fill(reader) }) != nil ||
			retry.Until(ctx, p.log, "publish to Kafka", func() error { return p.send(ctx) }) != nil {
			return
		}
		sent := reader.Position
		if p.held != nil {
			sent = p.held.Sequence - 1
		}
		if sent > released {
			if err := queue.Release(sent); err != nil {
				p.log.Warn().Err(err).Msg("cannot free the spool")
			}
			released = sent
		}
		if p.behind {
			continue
		}
		select {
		case <-reader.Appended():
		case <-ctx.Done():
		}
		if retry.Sleep(ctx, linger) != nil {
			return
		}
	}
}

// fill reads the next round. The entry that does not fit is held for the round after it.
func (p *Publisher) fill(reader *spool.Reader) error {
	p.round, p.keys, p.arena = p.round[:0], p.keys[:0], p.arena[:0]
	p.cutFor, p.landed, p.behind = p.layout, 0, true
	if p.arena == nil {
		p.arena = make([]byte, 0, maxRoundBytes)
	}
	batchBytes := make([]int, p.layout.Partitions)
	add := func(entry spool.Entry) bool {
		size, partition := len(entry.Payload)+recordOverhead, p.layout.partition(entry.Key)
		if batchBytes[partition]+size > maxBatchBytes || len(p.arena)+size > cap(p.arena) {
			return false
		}
		batchBytes[partition] += size
		start := len(p.arena)
		p.arena = record.AppendReceipt(append(p.arena, entry.Payload...), entry.Source, entry.Sequence)
		p.round, p.keys = append(p.round, kgo.Record{Value: p.arena[start:]}), append(p.keys, entry.Key)
		return true
	}
	if p.held != nil {
		add(*p.held)
		p.held = nil
	}
	defer p.reportLost(reader, reader.Lost)
	for {
		entry, err := reader.Next()
		switch {
		case errors.Is(err, io.EOF):
			p.behind = false
			return nil
		case err != nil && len(p.round) > 0:
			return nil // A lasting error comes again, after these are sent.
		case err != nil:
			return err
		case !add(entry):
			p.held = new(entry)
			return nil
		}
	}
}

func (p *Publisher) reportLost(reader *spool.Reader, before uint64) {
	if lost := reader.Lost - before; lost > 0 {
		p.lost.Add(float64(lost))
		p.log.Error().Uint64("records", lost).Str("dir", p.dir).Msg("the spool is damaged; skipped what cannot be read")
	}
}

func (p *Publisher) send(ctx context.Context) error {
	for p.landed < len(p.round) {
		err := p.connect(ctx)
		if err == nil {
			err = p.produce(ctx, p.nextEnd())
		}
		if err != nil {
			p.disconnect()
			p.failures.Inc()
			return err
		}
	}
	return nil
}

// nextEnd is the end of the round, unless the topic was made anew after the round was cut.
// Then it goes in pieces that would each fit one partition.
func (p *Publisher) nextEnd() int {
	if p.layout != p.cutFor {
		size := 0
		for i := p.landed; i < len(p.round); i++ {
			if size += len(p.round[i].Value) + recordOverhead; size > maxBatchBytes && i > p.landed {
				return i
			}
		}
	}
	return len(p.round)
}

func (p *Publisher) produce(ctx context.Context, end int) error {
	var (
		promises sync.WaitGroup
		failure  error
	)
	promise := func(_ *kgo.Record, err error) { // Promises run one at a time.
		if failure == nil {
			failure = err
		}
		promises.Done()
	}
	promises.Add(end - p.landed)
	now, forever := time.Now(), context.WithoutCancel(ctx)
	for i := p.landed; i < end; i++ {
		p.round[i] = kgo.Record{Value: p.round[i].Value, Partition: p.layout.partition(p.keys[i]), Timestamp: now}
		p.client.Produce(forever, &p.round[i], promise)
	}
	ctx, cancel := context.WithTimeout(ctx, roundTimeout)
	defer cancel()
	timedOut := p.client.Flush(ctx)
	if timedOut != nil {
		p.disconnect() // The only way to take back a record in flight.
	}
	promises.Wait()
	if err := errors.Join(timedOut, failure); err != nil {
		return err
	}
	p.published.Add(float64(end - p.landed))
	p.landed = end
	return nil
}

func (p *Publisher) connect(ctx context.Context) error {
	if p.client != nil {
		return nil
	}
	client, err := p.kafka.Client(
		kgo.DefaultProduceTopic(p.kafka.Topic),
		kgo.RequiredAcks(kgo.AllISRAcks()),
		kgo.ProducerBatchCompression(kgo.SnappyCompression()),
		kgo.RecordPartitioner(kgo.ManualPartitioner()),
		kgo.ManualFlushing(),
		kgo.MaxBufferedRecords(maxRoundBytes),
	)
	if err != nil {
		return err
	}
	topic, err := p.kafka.Ensure(ctx, client)
	if err == nil {
		err = p.adopt(ctx, client, topic)
	}
	if err == nil {
		err = loadPartitions(ctx, client)
	}
	if err != nil {
		client.Close()
		return err
	}
	p.client = client
	return nil
}

// loadPartitions makes a new client learn the topic's partitions. Until it has, it sets records aside,
// and later sends them as it batches them, which splits a round. Only a record starts that look-up,
// so it is given one for no partition, which it fails, unsent, once it knows.
func loadPartitions(ctx context.Context, client *kgo.Client) error {
	ctx, cancel := context.WithTimeout(ctx, roundTimeout)
	defer cancel()
	failed := make(chan struct{})
	client.Produce(ctx, &kgo.Record{Partition: -1}, func(*kgo.Record, error) { close(failed) })
	select {
	case <-failed:
	case <-ctx.Done():
	}
	return ctx.Err()
}

func (p *Publisher) disconnect() {
	if p.client != nil {
		p.client.Close()
		p.client = nil
	}
}
