package processor

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/rollcall-telemetry/rollcall/internal/storage/kafka"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/processor/internal/decode"
)

const (
	// An insert's cost is mostly fixed, so a batch that is not full waits this long after the one before.
	batchInterval = 700 * time.Millisecond
	// After a batch of busyRecords or more, it waits as long as it can for a request to be counted within 3 seconds.
	busyBatchInterval = 2300 * time.Millisecond
	busyRecords       = 50

	// maxBatchWeight bounds a batch's memory. Its weight is about the number of rows that it makes.
	maxBatchWeight = 300_000
	// backlogWait is how long a batch that is due still waits for records that Kafka is known to have.
	backlogWait = 250 * time.Millisecond
)

// fetcher reads one partition from Kafka, and cuts it into batches.
type fetcher struct {
	client *kgo.Client
	topic  kadm.TopicID

	// buffered holds the records that have been fetched, and are not in a batch yet.
	buffered []*kgo.Record
	// nextOffset is the offset after the last record that went into a batch.
	nextOffset int64
	// logEnd is the partition's high watermark, as of the last fetch.
	logEnd int64

	// due is when the next batch ends, if it is not full by then.
	due           time.Time
	lastBatchSize int
}

func newFetcher(cfg kafka.Config, topic kadm.TopicID, partition int32, offset int64) (*fetcher, error) {
	start := map[string]map[int32]kgo.Offset{cfg.Topic: {partition: kgo.NewOffset().At(offset)}}
	client, err := cfg.Client(
		kgo.ConsumePartitions(start),
		kgo.ConsumeResetOffset(kgo.NewOffset().AtStart()), // Kafka may have deleted that offset.
		kgo.FetchMaxPartitionBytes(2<<20),
	)
	if err != nil {
		return nil, err
	}
	return &fetcher{client: client, topic: topic, nextOffset: offset}, nil
}

func (f *fetcher) close() {
	f.client.Close()
}

// readNew waits for a record, and then reads on until the batch is full or due. It adds at least one message.
func (f *fetcher) readNew(ctx context.Context, batch *decode.Batch) error {
	if err := f.awaitRecord(ctx); err != nil {
		return err
	}
	for batch.Weight < maxBatchWeight {
		if len(f.buffered) == 0 {
			if err := f.fetchUntilDue(ctx); err != nil {
				return err
			}
		}
		if len(f.buffered) == 0 {
			break
		}
		err := f.take(batch)
		if errors.Is(err, record.ErrNewerFormat) && len(batch.Messages) > 0 {
			break // The records before it can be stored.
		}
		if err != nil {
			return err
		}
	}
	f.scheduleNextBatch(len(batch.Messages))
	if batch.Weight >= maxBatchWeight {
		f.due = time.Now() // There is a backlog, whose last records should not wait.
	}
	return nil
}

// readUpTo reads all the records before the offset end, however long that takes.
func (f *fetcher) readUpTo(ctx context.Context, batch *decode.Batch, end int64) error {
	for f.nextOffset < end {
		if err := f.awaitRecord(ctx); err != nil {
			return err
		}
		if f.buffered[0].Offset >= end {
			break // Kafka has deleted the rest of the batch.
		}
		if err := f.take(batch); err != nil {
			return err
		}
	}
	f.scheduleNextBatch(len(batch.Messages))
	return nil
}

func (f *fetcher) scheduleNextBatch(batchSize int) {
	interval := batchInterval
	if batchSize >= busyRecords {
		interval = busyBatchInterval
	}
	f.due = time.Now().Add(interval)
	f.lastBatchSize = batchSize
}

// take moves the first buffered record into batch.
// A record in a newer format stays where it is, so the partition waits there until the processor is upgraded.
func (f *fetcher) take(batch *decode.Batch) error {
	first := f.buffered[0]
	if first.Offset < f.nextOffset {
		return errors.New("the partition's offsets went back")
	}
	if err := batch.Add(first.Offset, first.Timestamp, first.Value); err != nil {
		return fmt.Errorf("waiting at offset %d until this processor is upgraded: %w", first.Offset, err)
	}
	f.buffered = f.buffered[1:]
	f.nextOffset = first.Offset + 1
	return nil
}

// awaitRecord returns once a record is buffered.
func (f *fetcher) awaitRecord(ctx context.Context) error {
	for len(f.buffered) == 0 {
		if err := f.fetch(ctx); err != nil {
			return err
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
	}
	return nil
}

// fetchUntilDue returns once a record is buffered, or the batch is due.
func (f *fetcher) fetchUntilDue(ctx context.Context) error {
	wait := time.Until(f.due)
	if hasBacklog := f.nextOffset < f.logEnd; hasBacklog {
		wait = max(wait, backlogWait)
	}
	untilDue, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	for len(f.buffered) == 0 && untilDue.Err() == nil {
		if err := f.fetch(untilDue); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// fetch polls Kafka once. It is no error if ctx ends first.
func (f *fetcher) fetch(ctx context.Context) error {
	fetches := f.client.PollFetches(ctx)
	if err := fetches.Err(); err != nil && !errors.Is(err, ctx.Err()) {
		return err
	}
	for _, fetch := range fetches {
		for _, topic := range fetch.Topics {
			brokerNamesID := topic.TopicID != [16]byte{}
			if brokerNamesID && topic.TopicID != f.topic {
				return errors.New("the topic was deleted and created again")
			}
		}
	}
	f.buffered = fetches.Records()
	fetches.EachPartition(func(p kgo.FetchTopicPartition) {
		f.logEnd = max(f.logEnd, p.HighWatermark)
	})
	return nil
}
