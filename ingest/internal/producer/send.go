package producer

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/rollcall-telemetry/rollcall/internal/storage/kafka"
)

// sendTimeout is how long Kafka may take before the producer reconnects and tries again.
const sendTimeout = 15 * time.Second

// sendRound returns nil once Kafka has acknowledged the whole round. After an error it can be called again.
// It then connects anew and repeats the send that failed, so the partitions that had taken their share get a replay.
func (p *Producer) sendRound(ctx context.Context) error {
	for p.round.acknowledged < len(p.round.records) {
		err := p.connect(ctx)
		if err == nil {
			err = p.produce(ctx, p.round.nextEnd(p.layout))
		}
		if err != nil {
			p.disconnect()
			p.failures.Inc()
			return err
		}
	}
	return nil
}

// produce sends the round's unacknowledged records before the index end, and waits for Kafka to acknowledge them.
func (p *Producer) produce(ctx context.Context, end int) error {
	start := p.round.acknowledged
	var (
		inFlight     sync.WaitGroup
		firstFailure error
	)
	onResult := func(_ *kgo.Record, err error) { // franz-go makes these calls one at a time.
		if firstFailure == nil {
			firstFailure = err
		}
		inFlight.Done()
	}
	inFlight.Add(end - start)

	// Cancelling single records could leave a gap, so they are only ever given up together, by disconnecting.
	uncancellable := context.WithoutCancel(ctx)
	now := time.Now()
	for i := start; i < end; i++ {
		// The record is rebuilt, because franz-go writes to it during each attempt.
		p.round.records[i] = kgo.Record{
			Value:     p.round.records[i].Value,
			Partition: p.layout.partition(p.round.keys[i]),
			Timestamp: now,
		}
		p.client.Produce(uncancellable, &p.round.records[i], onResult)
	}

	ctx, cancel := context.WithTimeout(ctx, sendTimeout)
	defer cancel()
	flushErr := p.client.Flush(ctx)
	if flushErr != nil {
		p.disconnect() // Nothing else makes franz-go give up a record that is in flight.
	}
	inFlight.Wait()
	if kafka.IsRefusedCompression(firstFailure) {
		return fmt.Errorf("try another --kafka-compression, such as none: %w", firstFailure)
	}
	if err := errors.Join(flushErr, firstFailure); err != nil {
		return err
	}
	p.published.Add(float64(end - start))
	p.round.acknowledged = end
	return nil
}

// connect makes sure that there is a client, that the topic exists, and that the layout fits the topic.
func (p *Producer) connect(ctx context.Context) error {
	if p.client != nil {
		return nil
	}
	client, err := p.kafka.Client(
		kgo.DefaultProduceTopic(p.kafka.Topic),
		kgo.RequiredAcks(kgo.AllISRAcks()),
		kgo.RecordPartitioner(kgo.ManualPartitioner()),
		kgo.ManualFlushing(),
		kgo.MaxBufferedRecords(maxRoundBytes), // more records than a round can hold
	)
	if err != nil {
		return err
	}
	topic, err := p.kafka.Ensure(ctx, client)
	if err == nil {
		err = p.chooseLayout(ctx, client, topic)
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

// loadPartitions makes a new client fetch the topic's partitions before the first round. A client that does not
// know them yet sets records aside, and later sends them while it is still batching them, which splits a round.
//
// Only producing a record starts that fetch. So this produces a record for a partition that cannot exist, which the
// client fails, without sending it, as soon as it knows the partitions.
func loadPartitions(ctx context.Context, client *kgo.Client) error {
	ctx, cancel := context.WithTimeout(ctx, sendTimeout)
	defer cancel()
	failed := make(chan struct{})
	client.Produce(ctx, &kgo.Record{Partition: -1}, func(*kgo.Record, error) { close(failed) })
	select {
	case <-failed:
	case <-ctx.Done():
	}
	return ctx.Err()
}

func (p *Producer) disconnect() {
	if p.client != nil {
		p.client.Close()
		p.client = nil
	}
}
