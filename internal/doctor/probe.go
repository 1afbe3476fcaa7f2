package doctor

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/rollcall-telemetry/rollcall/internal/storage/kafka"
)

// scratchPrefix begins the name of every topic and group that doctor creates, so that one ACL can allow them all.
func (d *doctor) scratchPrefix() string {
	return d.Kafka.Topic + ".doctor-"
}

// scratchTopic names a topic that does not exist yet, with the real one's number of replicas.
func (d *doctor) scratchTopic(shape topicShape) kafka.Config {
	scratch := d.Kafka
	scratch.Topic = d.scratchPrefix() + strings.ToLower(rand.Text()[:8])
	scratch.Partitions = shape.partitions
	scratch.Replication = shape.replication
	return scratch
}

// removeTopic deletes a scratch topic and some groups, even after an interrupt. It reports what it has to leave.
func (d *doctor) removeTopic(ctx context.Context, client *kgo.Client, topic string, groups ...string) (removed bool) {
	ctx = context.WithoutCancel(ctx)
	admin := kadm.NewClient(client)
	removed = true
	remove := func(what string, deleteIt func(context.Context) error) {
		err := doWithin(ctx, d.Timeout, deleteIt)
		if err == nil || errors.Is(err, kerr.UnknownTopicOrPartition) || errors.Is(err, kerr.GroupIDNotFound) {
			return
		}
		removed = false
		d.addEvenIfStopped(warn(because("The scratch "+what+" is left behind", err),
			"Have an administrator delete it."))
	}
	for _, group := range groups {
		remove("group "+group, func(ctx context.Context) error {
			deleted, err := admin.DeleteGroup(ctx, group)
			return cmp.Or(err, deleted.Err)
		})
	}
	remove("topic "+topic, func(ctx context.Context) error {
		_, err := admin.DeleteTopic(ctx, topic)
		return err
	})
	return removed
}

// checkLeftovers deletes nothing, as another doctor may be using those topics.
func (d *doctor) checkLeftovers(ctx context.Context, client *kgo.Client) (found []finding, err error) {
	// This lists the topics that the user may see. kadm would fail if it has heard of one that the user may not.
	metadata, err := kmsg.NewPtrMetadataRequest().RequestWith(ctx, client)
	if err != nil {
		return nil, err
	}
	for _, topic := range metadata.Topics {
		if topic.Topic != nil && strings.HasPrefix(*topic.Topic, d.scratchPrefix()) {
			found = append(found, warn("The topic "+*topic.Topic+" is from another run of doctor.",
				"Delete it, unless that is still running."))
		}
	}
	return found, nil
}

// probeBrokers finds out two things that only a record can show: whether the brokers take the compression, and what
// their clocks say. It reports whether the test requests can go ahead.
func (d *doctor) probeBrokers(ctx context.Context, client *kgo.Client, shape topicShape) (usable bool) {
	const unchecked = "The compression and the brokers' clocks are unchecked, "
	if d.ReadOnly || d.diskIsFull || ctx.Err() != nil {
		d.add(skip(unchecked + "as that takes a write."))
		return true
	}
	probe := d.scratchTopic(shape)
	partitions, err := within(ctx, d.Timeout, func(ctx context.Context) (int32, error) {
		return createProbeTopic(ctx, client, probe)
	})
	if isForbidden(err) {
		d.add(skip(unchecked + "as this user may not create a scratch topic."))
		return true
	}
	defer d.removeTopic(ctx, client, probe.Topic)
	var prober *kgo.Client
	if err == nil {
		prober, err = probe.Client(
			kgo.DefaultProduceTopic(probe.Topic),
			kgo.RecordPartitioner(kgo.ManualPartitioner()),
			kgo.ConsumeTopics(probe.Topic),
		)
	}
	if err != nil {
		d.add(failure("Cannot create the scratch topic "+probe.Topic, err))
		return false
	}
	defer prober.Close()
	found := d.check(ctx, "that the brokers take a record", func(ctx context.Context) ([]finding, error) {
		return d.roundTrip(ctx, prober, partitions)
	})
	d.add(found...)
	return found[0].level != problem // A wrong clock, which comes second, does not stop the test.
}

// createProbeTopic makes as many partitions as there are brokers, so that as a rule each broker leads one.
// If they allow it, the brokers stamp its records with their own time.
func createProbeTopic(ctx context.Context, client *kgo.Client, probe kafka.Config) (partitions int32, err error) {
	admin := kadm.NewClient(client)
	brokers, err := admin.ListBrokers(ctx)
	if err != nil {
		return 0, err
	}
	partitions = int32(len(brokers))
	stamped := map[string]*string{"message.timestamp.type": new("LogAppendTime")}
	_, err = admin.CreateTopic(ctx, partitions, probe.ReplicationFactor(), stamped, probe.Topic)
	if kafka.IsForbiddenSetting(err) {
		_, err = admin.CreateTopic(ctx, partitions, probe.ReplicationFactor(), nil, probe.Topic)
	}
	return partitions, err
}

// roundTrip writes a record to each partition, and reads it back.
func (d *doctor) roundTrip(ctx context.Context, prober *kgo.Client, partitions int32) ([]finding, error) {
	compression := cmp.Or(strings.ToLower(d.Kafka.Compression), "snappy")
	var records []*kgo.Record
	for partition := range partitions {
		// The client compresses only what gets smaller by it.
		records = append(records, &kgo.Record{Partition: partition, Value: bytes.Repeat([]byte("doctor"), 1000)})
	}
	before := d.Now()
	err := prober.ProduceSync(ctx, records...).FirstErr()
	after := d.Now()
	if kafka.IsRefusedCompression(err) {
		return []finding{fail("The brokers refuse "+compression+" compression, so requests would wait in the spools.",
			"Pass another --kafka-compression, such as lz4 or none.")}, nil
	}
	if isForbidden(err) {
		return []finding{skip("The compression and the clocks are unchecked, as this user may not write there.")}, nil
	}
	if err != nil {
		return nil, err
	}

	const logAppendTime = 1
	var worst time.Duration
	stamped := true
	for unread := len(records); unread > 0; {
		fetches := prober.PollFetches(ctx)
		if err := fetches.Err(); err != nil && !kerr.IsRetriable(err) {
			return nil, err
		}
		for record := range fetches.RecordsAll() {
			unread--
			stamped = stamped && record.Attrs.TimestampType() == logAppendTime
			if skew := clockSkew(before, record.Timestamp, after); skew.Abs() > worst.Abs() {
				worst = skew
			}
		}
	}
	taken := pass("A record went to a scratch topic and back, with the compression " + compression + ".")
	if d.Kafka.Embedded { // It runs on this machine.
		return []finding{taken}, nil
	}
	if !stamped {
		return []finding{taken, skip("The brokers' clocks are unchecked, as they do not stamp records.")}, nil
	}
	return []finding{taken, judgeClock("Kafka's clock", worst)}, nil
}
