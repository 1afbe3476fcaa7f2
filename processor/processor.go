package processor

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/kafka"
)

// Config sets up a Processor. Every field is required.
type Config struct {
	Kafka    kafka.Config
	Database database.Config
	// Window is the longest time between two copies of a request at which the second is still dropped.
	Window time.Duration

	Log     zerolog.Logger
	Metrics prometheus.Registerer
}

// Processor is the processor role: one member of the consumer group.
type Processor struct {
	cfg          Config
	metrics      metrics
	throttledLog zerolog.Logger
	cluster      *database.Cluster

	// joined is true while the processor is a member of the group.
	joined atomic.Bool
	// generation is the latest group generation in which partitions were assigned.
	generation atomic.Pointer[groupGeneration]
	// rejoin stops every worker, leaves the group, and joins it again with a new Kafka client.
	rejoin context.CancelFunc

	mu      sync.Mutex
	workers map[int32]*worker // by partition
}

// New returns a processor that is ready to Run. It does no I/O.
func New(cfg Config) *Processor {
	cfg.Kafka.Log = cfg.Log
	return &Processor{
		cfg:          cfg,
		metrics:      newMetrics(cfg.Metrics),
		throttledLog: retry.Throttle(cfg.Log),
		workers:      map[int32]*worker{},
	}
}

// Run waits for ClickHouse and Kafka, and stores records until ctx ends. It retries when either of them fails.
func (p *Processor) Run(ctx context.Context) error {
	cluster, err := database.OpenCluster(ctx, p.cfg.Database, p.cfg.Log)
	if err != nil {
		return retry.UnlessStopped(ctx, err)
	}
	defer cluster.Close()
	p.cluster = cluster

	for ctx.Err() == nil {
		if err := p.runAsMember(ctx); err != nil {
			return err
		}
	}
	return nil
}

// Ready returns why the processor is not storing records, or nil.
func (p *Processor) Ready() error {
	if !p.joined.Load() {
		return errors.New("waiting for ClickHouse, Kafka or the consumer group")
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	for partition, w := range p.workers {
		if !w.healthy.Load() {
			return fmt.Errorf("partition %d is starting or failing; the log says why", partition)
		}
	}
	return nil
}

// ensureTopic waits until the topic exists, and creates it if need be.
func (p *Processor) ensureTopic(ctx context.Context) error {
	client, err := p.cfg.Kafka.Client()
	if err != nil {
		return err
	}
	defer client.Close()
	return retry.Until(ctx, p.cfg.Log, "reach Kafka", func() error {
		_, err := p.cfg.Kafka.Ensure(ctx, client)
		if errors.Is(err, kafka.ErrNoTopicIDs) {
			return retry.Permanent(err)
		}
		return err
	})
}
