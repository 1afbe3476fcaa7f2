package kafka

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
)

// adminTimeout bounds an admin request to the brokers. The caller retries after a timeout.
const adminTimeout = 10 * time.Second

// Topic is what the brokers say of the topic.
type Topic struct {
	ID         kadm.TopicID
	Partitions int32
}

// Stream identifies one partition of this very topic. ClickHouse keeps its progress by stream.
//
// A topic that is deleted and created again has a new id, and its offsets start again at 0.
// By the partition number alone, its first batches would seem to be stored already.
func (t Topic) Stream(partition int32) uint64 {
	return xxhash.Sum64(t.ID[:]) + uint64(partition)
}

// ErrNoTopicIDs refuses brokers that give topics no id. Without one, a topic that was deleted and created again looks
// like the old one, and requests would be lost or counted twice. See [Topic.Stream].
var ErrNoTopicIDs = errors.New("the brokers have no topic ids, which Rollcall needs to count each request once: " +
	"use Kafka 2.8 or later with an inter.broker.protocol.version to match, or another broker that has topic ids")

// Describe looks the topic up. It returns ErrNoTopicIDs for a topic without an id.
func (c Config) Describe(ctx context.Context, client *kgo.Client) (Topic, error) {
	topics, err := kadm.NewClient(client).ListTopics(ctx, c.Topic)
	if err != nil {
		return Topic{}, err
	}
	topic, found := topics[c.Topic]
	if !found {
		topic.Err = kerr.UnknownTopicOrPartition
	}
	if topic.Err != nil {
		return Topic{}, fmt.Errorf("topic %s: %w", c.Topic, topic.Err)
	}
	if topic.ID == (kadm.TopicID{}) {
		return Topic{}, ErrNoTopicIDs
	}
	return Topic{ID: topic.ID, Partitions: int32(len(topic.Partitions))}, nil
}

// Ensure looks the topic up, and creates it if it is missing. Callers must retry:
// a topic that another role has just created takes a moment to show.
func (c Config) Ensure(ctx context.Context, client *kgo.Client) (Topic, error) {
	ctx, cancel := context.WithTimeout(ctx, adminTimeout)
	defer cancel()
	topic, err := c.Describe(ctx, client)
	if !errors.Is(err, kerr.UnknownTopicOrPartition) {
		return topic, err
	}
	if err := requireTopicIDs(ctx, client); err != nil {
		return Topic{}, err
	}
	id, err := c.create(ctx, client)
	switch {
	case errors.Is(err, kerr.TopicAlreadyExists):
		return c.Describe(ctx, client)
	case errors.Is(err, kerr.TopicAuthorizationFailed), errors.Is(err, kerr.ClusterAuthorizationFailed):
		return Topic{}, fmt.Errorf("topic %s does not exist, and this user may not create it: have an admin do so", c.Topic)
	case err != nil:
		return Topic{}, fmt.Errorf("create topic %s: %w", c.Topic, err)
	}
	if c.Embedded {
		return Topic{ID: id, Partitions: c.Partitions}, nil
	}
	// The client has cached that there is no such topic. Wait until its metadata shows the new one.
	// The id is taken from there, as some brokers leave it out of their response to the creation.
	for retry.Sleep(ctx, 50*time.Millisecond) == nil {
		topic, err = c.Describe(ctx, client)
		if err == nil || errors.Is(err, ErrNoTopicIDs) {
			return topic, err
		}
	}
	return Topic{}, fmt.Errorf("topic %s was created, but does not show yet: %w", c.Topic, ctx.Err())
}

// requireTopicIDs refuses brokers whose protocol is too old for topic ids, before a topic is created on them.
func requireTopicIDs(ctx context.Context, client *kgo.Client) error {
	const firstVersionWithIDs = 10 // of the Metadata response, by KIP-516
	request := kmsg.NewPtrMetadataRequest()
	request.Topics = []kmsg.MetadataRequestTopic{} // nil would ask for every topic.
	response, err := request.RequestWith(ctx, client)
	if err != nil {
		return err
	}
	if response.Version < firstVersionWithIDs {
		return ErrNoTopicIDs
	}
	return nil
}

// Settings returns the topic's settings by name, including those that it has from the brokers.
func (c Config) Settings(ctx context.Context, client *kgo.Client) (map[string]string, error) {
	described, err := kadm.NewClient(client).DescribeTopicConfigs(ctx, c.Topic)
	settings := map[string]string{}
	for _, topic := range described {
		err = cmp.Or(err, topic.Err)
		for _, setting := range topic.Configs {
			settings[setting.Key] = setting.MaybeValue()
		}
	}
	return settings, err
}

// ErrCompacted refuses a topic that keeps only the last record of each key.
var ErrCompacted = errors.New("is compacted, and Rollcall's records have no key: set its cleanup.policy to delete")

// Inspect fails for a topic that cannot hold Rollcall's records, and returns the settings that put data at risk.
// Each risk ends with a colon and its fix.
func (c Config) Inspect(ctx context.Context, client *kgo.Client, batchBytes int) (risks []string, err error) {
	ctx, cancel := context.WithTimeout(ctx, adminTimeout)
	defer cancel()
	settings, err := c.Settings(ctx, client)
	if kerr.IsRetriable(err) {
		return nil, fmt.Errorf("read the settings of topic %s: %w", c.Topic, err)
	}
	if err != nil { // Producing needs no permission to read the settings.
		return []string{fmt.Sprintf("the topic's settings cannot be read (%v), and so are unchecked: "+
			"allow this user DescribeConfigs on the topic", err)}, nil
	}
	if limit, err := strconv.Atoi(settings["max.message.bytes"]); err == nil && limit < batchBytes {
		risks = append(risks, fmt.Sprintf("the topic's max.message.bytes is under %d, "+
			"so a large batch would hold up all the rest: raise it to 1048588, which is Kafka's default", batchBytes))
	}
	if settings["unclean.leader.election.enable"] == "true" {
		risks = append(risks, "the topic allows unclean leader election, which can lose acknowledged requests: "+
			"set its unclean.leader.election.enable to false")
	}
	metadata, err := kadm.NewClient(client).Metadata(ctx, c.Topic)
	if err != nil {
		return nil, err
	}
	replicas := metadata.Topics[c.Topic].Partitions.NumReplicas()
	if len(metadata.Brokers) > 1 && (replicas == 1 || settings["min.insync.replicas"] == "1") {
		risks = append(risks, "one broker alone can acknowledge a record: "+
			"give the topic 3 replicas and min.insync.replicas=2")
	}
	if strings.Contains(settings["cleanup.policy"], "compact") {
		return risks, fmt.Errorf("topic %s %w", c.Topic, ErrCompacted)
	}
	return risks, nil
}
