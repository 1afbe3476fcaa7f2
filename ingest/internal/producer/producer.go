// Package producer moves the entries of a spool to Kafka, in order and at least once.
//
// It repeats three steps: read a round of entries from the spool, send the round until Kafka has acknowledged all of
// it, and release the round from the spool. Nothing is released before it is acknowledged, so nothing is lost.
//
// # Why a replay is harmless
//
// An entry is sent again, or replayed, if an acknowledgement is lost or if ingest stops before the release. Every
// record therefore carries a receipt: the source and the sequence number that the spool gave its entry. For each
// partition and source, the processor remembers the highest sequence number, and drops any record that is not above
// it. That drops every replay and nothing else, as long as two rules hold:
//
//  1. A replay goes to the same partition as its first copy. The spool stores each entry's key, and the mapping from
//     keys to partitions is saved beside the spool. See layout.
//  2. No entry reaches its partition ahead of an earlier one, or the earlier one would be dropped as a replay. So a
//     round holds at most one Kafka batch for each partition, which Kafka stores whole or not at all, and a round
//     starts only after the previous one is acknowledged. Now and then franz-go splits a round's batch in two,
//     and its idempotent writes then keep those in order.
package producer

import (
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/rs/zerolog"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/rollcall-telemetry/rollcall/ingest/internal/spool"
	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/internal/storage/kafka"
)

// Entries may gather for a while before a round is read, because much of a round's cost is fixed.
// But a large round holds up the responses on the same core, so a busy producer lingers less.
const (
	quietLinger = 200 * time.Millisecond
	busyLinger  = 50 * time.Millisecond
	busyRecords = 200
)

// Producer drains one spool into Kafka.
type Producer struct {
	dir   string
	kafka kafka.Config
	log   zerolog.Logger

	published prometheus.Counter
	lost      prometheus.Counter
	failures  prometheus.Counter

	client *kgo.Client // nil while disconnected
	layout layout
	// replaying is set if an earlier run left entries in the spool. Kafka may already have some of them.
	replaying bool

	round round
	// overflow is the entry that was read but did not fit in the round, if any. It starts the next round.
	// Its payload stays valid because nothing more is read until then.
	overflow *spool.Entry
	// caughtUp is set if the round holds everything that was left in the spool.
	caughtUp bool
}

// New returns a producer for the spool in dir. It does no I/O.
func New(dir string, cfg kafka.Config, log zerolog.Logger, metrics prometheus.Registerer) *Producer {
	counter := func(name, help string) prometheus.Counter {
		return promauto.With(metrics).NewCounter(prometheus.CounterOpts{Name: name, Help: help})
	}
	cfg.Log = log
	return &Producer{
		dir:       dir,
		kafka:     cfg,
		log:       log,
		published: counter("rollcall_ingest_published_records_total", "Records that Kafka has acknowledged."),
		failures: counter("rollcall_ingest_publish_failures_total",
			"Attempts to publish that failed and were repeated."),
		lost: counter("rollcall_ingest_spool_lost_records_total", "Records that damage to the spool made unreadable."),
	}
}

// Run sends the spool's entries to Kafka until ctx ends. It retries every failure, so each error that it sees
// from retry means that ctx has ended.
func (p *Producer) Run(ctx context.Context, queue *spool.Spool) {
	reader := queue.Reader()
	defer reader.Close()
	defer p.disconnect()

	p.replaying = queue.Recovered() > 0
	if retry.Until(ctx, p.log, "reach Kafka", func() error { return p.connect(ctx) }) != nil {
		return
	}
	stopRenewing := p.kafka.KeepNote(ctx)
	defer stopRenewing()

	released := reader.Position
	for {
		if retry.Until(ctx, p.log, "read the spool", func() error { return p.readRound(reader) }) != nil {
			return
		}
		if retry.Until(ctx, p.log, "publish to Kafka", func() error { return p.sendRound(ctx) }) != nil {
			return
		}

		// Kafka now has everything that was read, except for an entry that did not fit.
		acknowledged := reader.Position
		if p.overflow != nil {
			acknowledged = p.overflow.Sequence - 1
		}
		if acknowledged > released {
			if err := queue.Release(acknowledged); err != nil {
				p.log.Warn().Err(err).Msg("cannot free the spool")
			}
			released = acknowledged
		}

		linger := quietLinger
		if len(p.round.records) >= busyRecords {
			linger = busyLinger
		}
		if p.caughtUp && waitForEntries(ctx, reader, linger) != nil {
			return
		}
	}
}

// waitForEntries returns a little after the spool has something new. It fails only if ctx ends.
func waitForEntries(ctx context.Context, reader *spool.Reader, linger time.Duration) error {
	select {
	case <-reader.Appended():
	case <-ctx.Done():
	}
	return retry.Sleep(ctx, linger)
}
