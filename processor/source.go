package processor

import (
	"context"
	"errors"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/rollcall-telemetry/rollcall/internal/storage/kafka"
	"github.com/rollcall-telemetry/rollcall/processor/internal/rows"
)

const (
	// An insert's cost is mostly fixed, so batches that are not full keep this far apart.
	// Under load they keep as far apart as they can, for a request to be counted within 2 seconds.
	batchInterval, busyInterval = 700 * time.Millisecond, 1200 * time.Millisecond
	busyRecords                 = 500
	// maxBatchWeight bounds a batch's memory, in rows.
	maxBatchWeight = 150_000
	// backlogWait is how long a batch that is due waits for records that Kafka is known to have.
	backlogWait = 250 * time.Millisecond
)

// source cuts one partition into batches.
type source struct {
	client   *kgo.Client
	topic    kadm.TopicID
	position int64 // the next offset to hand out
	fetched  []*kgo.Record
	logEnd   int64
	due      time.Time

	lastLength int // of a batch
}

func openSource(cfg kafka.Config, topic kadm.TopicID, partition int32, offset int64) (*source, error) {
	client, err := cfg.Client(
		kgo.ConsumePartitions(map[string]map[int32]kgo.Offset{cfg.Topic: {partition: kgo.NewOffset().At(offset)}}),
		kgo.ConsumeResetOffset(kgo.NewOffset().AtStart()),
		kgo.FetchMaxPartitionBytes(2<<20),
	)
	if err != nil {
		return nil, err
	}
	return &source{client: client, topic: topic, position: offset}, nil
}

func (s *source) close() {
	s.client.Close()
}

// next returns a new batch or, if end is not 0, all the records before that offset.
func (s *source) next(ctx context.Context, end int64) ([]rows.Message, error) {
	messages := make([]rows.Message, 0, s.lastLength)
	defer func() {
		if s.lastLength, s.due = len(messages), time.Now().Add(batchInterval); s.lastLength >= busyRecords {
			s.due = time.Now().Add(busyInterval)
		}
	}()
	for weight := 0; end == 0 && weight < maxBatchWeight || s.position < end; {
		if len(s.fetched) == 0 {
			patient := len(messages) == 0 || end != 0
			if more, err := s.fetch(ctx, patient); err != nil || !more {
				return messages, err
			}
			continue
		}
		r := s.fetched[0]
		if end != 0 && r.Offset >= end {
			break
		}
		s.fetched = s.fetched[1:]
		if r.Offset < s.position {
			return nil, errors.New("the partition's offsets went back")
		}
		s.position = r.Offset + 1
		messages = append(messages, rows.Decode(r.Offset, r.Timestamp, r.Value))
		weight += messages[len(messages)-1].Weight()
	}
	return messages, nil
}

// fetch reports false when the batch is due. A patient fetch waits for records however long it takes.
func (s *source) fetch(ctx context.Context, patient bool) (bool, error) {
	waiting := ctx
	if !patient {
		wait := time.Until(s.due)
		if s.position < s.logEnd {
			wait = max(wait, backlogWait)
		}
		if wait <= 0 {
			return false, nil
		}
		var cancel context.CancelFunc
		waiting, cancel = context.WithTimeout(ctx, wait)
		defer cancel()
	}
	fetches := s.client.PollFetches(waiting)
	if err := fetches.Err(); ctx.Err() != nil || err != nil && !errors.Is(err, waiting.Err()) {
		return false, errors.Join(ctx.Err(), err)
	}
	for _, fetch := range fetches {
		for _, topic := range fetch.Topics {
			if topic.TopicID != [16]byte{} && topic.TopicID != s.topic { // Old brokers name no id.
				return false, errors.New("the topic was made anew")
			}
		}
	}
	s.fetched = fetches.Records()
	fetches.EachPartition(func(p kgo.FetchTopicPartition) { s.logEnd = max(s.logEnd, p.HighWatermark) })
	return len(s.fetched) > 0 || waiting.Err() == nil, nil
}
