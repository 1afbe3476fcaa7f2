package engine

import (
	"context"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sasl/plain"
)

const kafkaName = "kafka"

// Kafka is a running embedded broker: franz-go's kfake, with every write synced.
//
// Records never expire in it, whatever a topic's retention says. DeleteRecords
// frees them, a segment file at a time.
type Kafka struct{ *supervisor }

// StartKafka returns once the broker has recovered its log and takes requests.
// The context bounds only that wait.
func StartKafka(ctx context.Context, cfg Config) (*Kafka, error) {
	s, err := startSupervisor(ctx, kafkaName, cfg, pingKafka)
	if err != nil {
		return nil, err
	}
	return &Kafka{supervisor: s}, nil
}

// Addr returns the broker's host and port.
func (k *Kafka) Addr() string { return loopbackAddr(k.spec.Port) }

// User returns the name for SASL PLAIN.
func (*Kafka) User() string { return userName }

// Password returns the password for SASL PLAIN.
func (k *Kafka) Password() string { return k.spec.Password }

func pingKafka(ctx context.Context, spec childSpec) error {
	client, err := kgo.NewClient(
		kgo.SeedBrokers(loopbackAddr(spec.Port)),
		kgo.SASL(plain.Auth{User: userName, Pass: spec.Password}.AsMechanism()),
		kgo.DisableClientMetrics(),
	)
	if err != nil {
		return err
	}
	defer client.Close()
	return client.Ping(ctx)
}
