package erase

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
	"github.com/rollcall-telemetry/rollcall/internal/storage/kafka"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

const (
	flushTimeout = 5 * time.Minute
	pollInterval = 200 * time.Millisecond

	// segmentBytesSetting is the size at which the embedded broker starts a new segment file.
	segmentBytesSetting = "log.segment.bytes"
)

// Queues are the spool and the Kafka topic of a running `rollcall up`.
type Queues struct {
	SpoolDir string
	Kafka    kafka.Config
	Cluster  *database.Cluster
}

// Flush returns once every request that was acknowledged before the call is in the database, and is gone from the
// spool's files and from those of an embedded Kafka. It deletes only what is stored. New requests may keep coming.
func (q Queues) Flush(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, flushTimeout)
	defer cancel()
	if err := q.awaitSpool(ctx); err != nil {
		return fmt.Errorf("wait for Kafka to take the spool's records: %w", err)
	}
	client, err := q.Kafka.Client()
	if err != nil {
		return err
	}
	defer client.Close()
	if q.Kafka.Embedded {
		return q.emptyKafka(ctx, client)
	}
	_, err = q.awaitStored(ctx, client)
	return err
}

// awaitSpool waits until ingest has deleted the segments that exist now. It does that soon after Kafka has them.
func (q Queues) awaitSpool(ctx context.Context) error {
	files, err := os.ReadDir(q.SpoolDir)
	if err != nil {
		return err
	}
	for _, file := range files {
		if !strings.HasPrefix(filepath.Ext(file.Name()), ".spool") {
			continue
		}
		err := poll(ctx, func() (bool, error) {
			_, err := os.Stat(filepath.Join(q.SpoolDir, file.Name()))
			if errors.Is(err, fs.ErrNotExist) {
				return true, nil
			}
			return false, err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// emptyKafka deletes the records that the embedded broker has now, once they are stored.
//
// The broker deletes only whole segment files, and a new record would keep the newest file alive. So until the
// deletion, each new batch starts a file of its own. The broker also forgets that setting when it restarts.
func (q Queues) emptyKafka(ctx context.Context, client *kgo.Client) (err error) {
	admin := kadm.NewClient(client)
	usual := strconv.Itoa(engine.KafkaSegmentBytes)
	if err := setSegmentBytes(ctx, admin, "1"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, setSegmentBytes(context.WithoutCancel(ctx), admin, usual)) }()

	ends, err := q.awaitStored(ctx, client)
	if err != nil {
		return err
	}
	deleted, err := admin.DeleteRecords(ctx, ends.Offsets())
	if err != nil {
		return fmt.Errorf("delete the stored records from Kafka: %w", err)
	}
	for _, result := range deleted.Sorted() {
		end, _ := ends.Lookup(result.Topic, result.Partition)
		switch {
		case errors.Is(result.Err, kerr.OffsetOutOfRange): // The processor has deleted even more.
		case result.Err != nil:
			return fmt.Errorf("delete the stored records from Kafka: %w", result.Err)
		case result.LowWatermark < end.Offset:
			return errors.New("the embedded Kafka has kept its newest record: is its disk full?")
		}
	}
	current, err := segmentBytes(ctx, admin)
	if err == nil && current != "1" {
		return errors.New("the embedded Kafka restarted meanwhile, and may have kept a file")
	}
	return err
}

func segmentBytes(ctx context.Context, admin *kadm.Client) (string, error) {
	described, err := admin.DescribeBrokerConfigs(ctx)
	if err != nil {
		return "", fmt.Errorf("read Kafka's settings: %w", err)
	}
	for _, broker := range described {
		for _, setting := range broker.Configs {
			if setting.Key == segmentBytesSetting {
				return setting.MaybeValue(), nil
			}
		}
	}
	return "", errors.New("the embedded Kafka does not show " + segmentBytesSetting)
}

func setSegmentBytes(ctx context.Context, admin *kadm.Client, value string) error {
	results, err := admin.AlterBrokerConfigs(ctx, []kadm.AlterConfig{{Name: segmentBytesSetting, Value: &value}})
	for _, result := range results {
		err = errors.Join(err, result.Err)
	}
	if err != nil {
		return fmt.Errorf("set Kafka's %s: %w", segmentBytesSetting, err)
	}
	return nil
}

// awaitStored waits until the database has the records that Kafka has now, and returns the offsets at which they end.
func (q Queues) awaitStored(ctx context.Context, client *kgo.Client) (kadm.ListedOffsets, error) {
	admin := kadm.NewClient(client)
	topic, topicErr := q.Kafka.Describe(ctx, client)
	starts, startsErr := admin.ListStartOffsets(ctx, q.Kafka.Topic)
	ends, endsErr := admin.ListEndOffsets(ctx, q.Kafka.Topic)
	if err := errors.Join(topicErr, startsErr, endsErr, starts.Error(), ends.Error()); err != nil {
		return nil, fmt.Errorf("read Kafka's offsets: %w", err)
	}
	err := poll(ctx, func() (bool, error) {
		stored, err := q.storedOffsets(ctx)
		if err != nil {
			return false, err
		}
		for partition, end := range ends[q.Kafka.Topic] {
			// After a restore, the database can be behind a partition that has nothing more to give.
			isEmpty := starts[q.Kafka.Topic][partition].Offset >= end.Offset
			if !isEmpty && stored[topic.Stream(partition)] < uint64(end.Offset) {
				return false, nil
			}
		}
		return true, nil
	})
	if err != nil {
		return nil, fmt.Errorf("wait for the processor to store Kafka's records: %w", err)
	}
	return ends, nil
}

// storedOffsets maps each stream to the offset before which all of its records are stored.
func (q Queues) storedOffsets(ctx context.Context) (map[uint64]uint64, error) {
	stored := map[uint64]uint64{}
	for _, shard := range q.Cluster.Shards {
		node, err := shard.Replica(ctx)
		if err != nil {
			return nil, err
		}
		var ofShard map[uint64]uint64
		if err := node.QueryRow(ctx, schema.NextOffsets).Scan(&ofShard); err != nil {
			return nil, err
		}
		maps.Copy(stored, ofShard)
	}
	return stored, nil
}

// poll calls isDone until it returns true or fails.
func poll(ctx context.Context, isDone func() (bool, error)) error {
	for {
		done, err := isDone()
		if done || err != nil {
			return err
		}
		if err := retry.Sleep(ctx, pollInterval); err != nil {
			return err
		}
	}
}
