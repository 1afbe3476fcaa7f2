package kafka

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"
)

// startBroker starts the embedded broker in this process, where a test can limit it.
func startBroker(t *testing.T, opts ...kfake.Opt) (*kfake.Cluster, Config, *kgo.Client) {
	t.Helper()
	broker, err := kfake.NewCluster(append(opts, kfake.NumBrokers(1))...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(broker.Close)
	cfg := Config{Brokers: broker.ListenAddrs(), Topic: "t", Partitions: 2, Replication: 1, Retention: time.Hour}
	client, err := cfg.Client()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(client.Close)
	return broker, cfg, client
}

func TestBrokersWithoutTopicIDsAreRefused(t *testing.T) {
	for name, seeded := range map[string][]kfake.Opt{"no topic": nil, "a topic": {kfake.SeedTopics(1, "t")}} {
		_, cfg, client := startBroker(t, append(seeded, kfake.MaxVersions(kversion.V2_7_0()))...)
		if _, err := cfg.Ensure(t.Context(), client); !errors.Is(err, ErrNoTopicIDs) {
			t.Errorf("Kafka 2.7 with %s: got %v", name, err)
		}
	}
}

func TestANewTopicHasItsIDThoughTheCreationDoesNotTellIt(t *testing.T) {
	versions := kversion.V2_8_0()
	versions.SetMaxKeyVersion(kmsg.CreateTopics.Int16(), 6) // The id came with version 7.
	broker, cfg, client := startBroker(t, kfake.MaxVersions(versions))
	topic, err := cfg.Ensure(t.Context(), client)
	if err != nil || topic.ID != broker.TopicInfo("t").TopicID {
		t.Errorf("got %v, %v", topic, err)
	}
}

// forbid makes the broker refuse to create a topic that isForbidden picks.
func forbid(broker *kfake.Cluster, refusal *kerr.Error, isForbidden func(kmsg.CreateTopicsRequestTopic) bool) {
	broker.ControlKey(kmsg.CreateTopics.Int16(), func(request kmsg.Request) (kmsg.Response, error, bool) {
		broker.KeepControl()
		creation := request.(*kmsg.CreateTopicsRequest)
		if !isForbidden(creation.Topics[0]) {
			return nil, nil, false
		}
		response := creation.ResponseKind().(*kmsg.CreateTopicsResponse)
		response.Topics = []kmsg.CreateTopicsResponseTopic{
			{Topic: creation.Topics[0].Topic, ErrorCode: refusal.Code, ErrorMessage: new("not on this plan")},
		}
		return response, nil, true
	})
}

func TestANewTopicDoesWithoutForbiddenSettings(t *testing.T) {
	forbidden := []string{"min.insync.replicas", "unclean.leader.election.enable"}
	for _, refusal := range []*kerr.Error{kerr.PolicyViolation, kerr.InvalidConfig} {
		broker, cfg, client := startBroker(t)
		forbid(broker, refusal, func(topic kmsg.CreateTopicsRequestTopic) bool {
			return slices.ContainsFunc(topic.Configs, func(setting kmsg.CreateTopicsRequestTopicConfig) bool {
				return slices.Contains(forbidden, setting.Name)
			})
		})
		var log strings.Builder
		cfg.Log = zerolog.New(&log)
		if _, err := cfg.Ensure(t.Context(), client); err != nil {
			t.Fatal(err)
		}
		if !strings.Contains(log.String(), `"left_out":["min.insync.replicas","unclean.leader.election.enable"]`) {
			t.Errorf("the log has %s", log.String())
		}
		described, err := kadm.NewClient(client).DescribeTopicConfigs(t.Context(), "t")
		if err != nil {
			t.Fatal(err)
		}
		if !slices.ContainsFunc(described[0].Configs, func(setting kadm.Config) bool {
			return setting.Key == "retention.ms" && setting.MaybeValue() == "3600000"
		}) {
			t.Error("the retention is allowed, and was left out")
		}
	}
}

func TestAForbiddenTopicGivesTheBrokersReason(t *testing.T) {
	broker, cfg, client := startBroker(t)
	forbid(broker, kerr.PolicyViolation, func(topic kmsg.CreateTopicsRequestTopic) bool {
		return topic.ReplicationFactor != 3
	})
	_, err := cfg.Ensure(t.Context(), client)
	if err == nil || !strings.Contains(err.Error(), "not on this plan") {
		t.Errorf("got %v", err)
	}
}

func TestAnUnknownCompressionIsRefused(t *testing.T) {
	err := Config{Compression: "brotli"}.Check()
	if err == nil || !strings.Contains(err.Error(), "--kafka-compression") {
		t.Errorf("got %v", err)
	}
}
