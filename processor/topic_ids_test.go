package processor

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kversion"

	"github.com/rollcall-telemetry/rollcall/internal/storage/kafka"
)

func TestAProcessorStopsAtBrokersWithoutTopicIDs(t *testing.T) {
	broker, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.MaxVersions(kversion.V2_7_0()), kfake.SeedTopics(1, "t"))
	if err != nil {
		t.Fatal(err)
	}
	defer broker.Close()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	p := New(Config{Kafka: kafka.Config{Brokers: broker.ListenAddrs(), Topic: "t"}, Metrics: prometheus.NewRegistry()})
	if err := p.ensureTopic(ctx); !errors.Is(err, kafka.ErrNoTopicIDs) {
		t.Errorf("got %v", err)
	}
}
