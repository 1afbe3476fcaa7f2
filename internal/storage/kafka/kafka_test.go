package kafka

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/rs/zerolog"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"golang.org/x/sync/errgroup"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

func TestMain(m *testing.M) { testrig.Main(m) }

// Rows carry their stream, so it must stay XXH64 of the topic's id, plus the partition.
func TestStreamNeverChanges(t *testing.T) {
	topic := Topic{ID: kadm.TopicID([]byte("0123456789abcdef"))}
	if got, want := topic.Stream(3), uint64(0x5c5b90c34e376d0b+3); got != want {
		t.Errorf("got %#x, want %#x", got, want)
	}
}

func TestRolesThatStartTogetherAgreeOnTheTopic(t *testing.T) {
	broker := testrig.Kafka(t)
	cfg := Config{Brokers: []string{broker.Addr()}, User: broker.User(), Password: broker.Password(), Topic: "t", Partitions: 3}
	client, err := cfg.Client()
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	if _, err := cfg.Describe(t.Context(), client); !errors.Is(err, kerr.UnknownTopicOrPartition) {
		t.Fatalf("before the topic exists: %v", err)
	}

	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	topics := make([]Topic, 4)
	var roles errgroup.Group
	for i := range topics {
		roles.Go(func() error {
			client, err := cfg.Client()
			if err != nil {
				return err
			}
			defer client.Close()
			return retry.Until(ctx, zerolog.Nop(), "find the topic", func() (err error) {
				topics[i], err = cfg.Ensure(ctx, client)
				return err
			})
		})
	}
	if err := roles.Wait(); err != nil {
		t.Fatal(err)
	}
	for _, topic := range topics {
		if topic != topics[0] || topic.Partitions != 3 || topic.ID == (kadm.TopicID{}) {
			t.Fatalf("got %v, want one topic of 3 partitions", topics)
		}
	}
}
