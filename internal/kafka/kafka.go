// Package kafka connects the roles to their topic.
package kafka

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sasl/plain"
)

// Config names the brokers and the topic.
type Config struct {
	Brokers []string
	Topic   string

	// User and Password switch on SASL PLAIN.
	User, Password string

	// Partitions is used only if the topic has to be created.
	Partitions int32

	// Embedded says that the broker keeps records until the processor deletes them.
	Embedded bool
}

// Group is the processors' consumer group.
func (c Config) Group() string {
	return c.Topic + ".processor"
}

// Client returns a client that connects on first use.
func (c Config) Client(opts ...kgo.Opt) (*kgo.Client, error) {
	common := []kgo.Opt{
		kgo.SeedBrokers(c.Brokers...),
		kgo.ClientID("rollcall"),
		kgo.DialTimeout(5 * time.Second),
		// The defaults would keep a client idle for seconds after a broker is back.
		kgo.MetadataMinAge(250 * time.Millisecond),
		kgo.RetryBackoffFn(func(tries int) time.Duration {
			return min(time.Duration(tries)*100*time.Millisecond, time.Second)
		}),
		kgo.DisableClientMetrics(),
	}
	if c.User != "" {
		common = append(common, kgo.SASL(plain.Auth{User: c.User, Pass: c.Password}.AsMechanism()))
	}
	client, err := kgo.NewClient(append(common, opts...)...)
	if err != nil {
		return nil, fmt.Errorf("--kafka: %w", err)
	}
	return client, nil
}

// Topic is what the brokers say of the topic.
type Topic struct {
	ID         kadm.TopicID
	Partitions int32
}

// Stream identifies one partition's run of offsets. A topic that is made anew starts its offsets
// again, so the number alone would let a new batch pass for one that is already stored.
func (t Topic) Stream(partition int32) uint64 {
	return xxhash.Sum64(t.ID[:]) + uint64(partition)
}

// Describe looks the topic up.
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
	return Topic{ID: topic.ID, Partitions: int32(len(topic.Partitions))}, nil
}

// Ensure looks the topic up, and creates it if it is missing. Callers must retry:
// a topic that another role has just created takes a moment to show.
func (c Config) Ensure(ctx context.Context, client *kgo.Client) (Topic, error) {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	topic, err := c.Describe(ctx, client)
	if !errors.Is(err, kerr.UnknownTopicOrPartition) {
		return topic, err
	}
	const brokerDefault = -1
	created, err := kadm.NewClient(client).CreateTopic(ctx, c.Partitions, brokerDefault, nil, c.Topic)
	if errors.Is(err, kerr.TopicAlreadyExists) {
		return c.Describe(ctx, client)
	}
	if err != nil {
		return Topic{}, fmt.Errorf("create topic %s: %w", c.Topic, err)
	}
	return Topic{ID: created.ID, Partitions: c.Partitions}, nil
}
