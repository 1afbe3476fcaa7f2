package kafka

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
)

// A record's partition is its key modulo the number of partitions. Copies of a request reach the same
// partition only while that number stays the same, so the ingests must ignore partitions that are added later.
//
// They share the number in a "partition note". The note is the commit metadata of a consumer group that has
// no members. That is the one place in Kafka where a client can store a value without permission to alter the topic.

// noteFormat is a stored format.
const noteFormat = "rollcall/1 topic=%d partitions=%d"

// ErrNoNote says that the note could not be used. PartitionsInUse still returns a number with it.
var ErrNoNote = errors.New("this user may not read both the topic and the group TOPIC.layout, " +
	"so an ingest with a new data folder would take up added partitions unasked")

// NoteGroup is the consumer group that holds the note.
func (c Config) NoteGroup() string {
	return c.Topic + ".layout"
}

// PartitionsInUse returns how many partitions every ingest must spread its records over.
// known is the number that this one used before, or 0.
func (c Config) PartitionsInUse(ctx context.Context, client *kgo.Client, topic Topic, known int32) (int32, error) {
	if c.Embedded || c.UseAddedPartitions {
		known = topic.Partitions
	}
	if c.Embedded {
		return known, nil
	}
	ctx, cancel := context.WithTimeout(ctx, adminTimeout)
	defer cancel()
	admin := kadm.NewClient(client)
	noted, err := c.readNote(ctx, admin, topic)
	inUse := max(noted, known)
	if inUse == 0 || inUse > topic.Partitions {
		inUse = topic.Partitions
	}
	if err == nil {
		err = c.writeNote(ctx, admin, topic, max(inUse, noted))
	}
	switch {
	case errors.Is(err, kerr.GroupAuthorizationFailed), errors.Is(err, kerr.TopicAuthorizationFailed):
		return inUse, ErrNoNote
	case err != nil:
		return 0, fmt.Errorf("agree on the partitions in use: %w", err)
	}
	return inUse, nil
}

// KeepNote renews the note until stop is called, as Kafka forgets a commit after a week.
func (c Config) KeepNote(ctx context.Context) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var keeping sync.WaitGroup
	keeping.Go(func() {
		for !c.Embedded && retry.Sleep(ctx, time.Hour) == nil {
			_ = c.renewNote(ctx) // A failure does no harm, as the next try comes long before the week is over.
		}
	})
	return func() {
		cancel()
		keeping.Wait()
	}
}

func (c Config) renewNote(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, adminTimeout)
	defer cancel()
	client, err := c.Client()
	if err != nil {
		return err
	}
	defer client.Close()
	topic, err := c.Describe(ctx, client)
	if err != nil {
		return err
	}
	admin := kadm.NewClient(client)
	noted, err := c.readNote(ctx, admin, topic)
	if noted == 0 {
		return err
	}
	return c.writeNote(ctx, admin, topic, noted)
}

// NotedPartitions returns the number that the ingests have agreed on, or 0. Unlike PartitionsInUse, it writes nothing.
func (c Config) NotedPartitions(ctx context.Context, client *kgo.Client, topic Topic) (int32, error) {
	return c.readNote(ctx, kadm.NewClient(client), topic)
}

// readNote returns 0 if there is none for this topic.
func (c Config) readNote(ctx context.Context, admin *kadm.Client, topic Topic) (partitions int32, err error) {
	offsets, err := admin.FetchOffsets(ctx, c.NoteGroup())
	err = cmp.Or(err, offsets.Error())
	if err != nil && !errors.Is(err, kerr.GroupIDNotFound) {
		return 0, err
	}
	var id uint64
	note, _ := offsets.Lookup(c.Topic, 0)
	if n, _ := fmt.Sscanf(note.Metadata, noteFormat, &id, &partitions); n < 2 || id != topic.Stream(0) {
		return 0, nil
	}
	return partitions, nil
}

func (c Config) writeNote(ctx context.Context, admin *kadm.Client, topic Topic, partitions int32) error {
	var note kadm.Offsets
	metadata := fmt.Sprintf(noteFormat, topic.Stream(0), partitions)
	note.Add(kadm.Offset{Topic: c.Topic, LeaderEpoch: -1, Metadata: metadata})
	committed, err := admin.CommitOffsets(ctx, c.NoteGroup(), note)
	return cmp.Or(err, committed.Error())
}
