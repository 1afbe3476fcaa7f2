// Package processor consumes Rollcall's Kafka topic, drops duplicates, and stores the rest in ClickHouse.
package processor

import (
	"context"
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
	// Window is how far apart two copies of a request are still known as such.
	Window time.Duration

	Log     zerolog.Logger
	Metrics prometheus.Registerer
}

// Processor is the processor role: one member of the consumer group.
type Processor struct {
	cfg          Config
	metrics      metrics
	cluster      *database.Cluster
	joined       atomic.Bool
	granted      atomic.Pointer[term] // the latest in which partitions were handed out
	throttledLog zerolog.Logger
	// leave starts over with a new group client, as franz-go never commits to a topic that was made anew.
	leave context.CancelFunc

	mu      sync.Mutex
	workers map[int32]*worker
}

// New does no I/O.
func New(cfg Config) *Processor {
	return &Processor{
		cfg: cfg, metrics: newMetrics(cfg.Metrics), workers: map[int32]*worker{},
		throttledLog: retry.Throttle(cfg.Log),
	}
}

// Run waits for ClickHouse and Kafka, and processes until ctx ends. It outlasts their failures.
func (p *Processor) Run(ctx context.Context) error {
	cluster, err := database.OpenCluster(ctx, p.cfg.Database, p.cfg.Log)
	if err != nil {
		return retry.UnlessStopped(ctx, err)
	}
	defer cluster.Close()
	p.cluster = cluster

	for err == nil && ctx.Err() == nil {
		err = p.takePart(ctx)
	}
	return err
}

// takePart is a member of the group until ctx ends or a worker calls leave.
func (p *Processor) takePart(ctx context.Context) error {
	if err := p.ensureTopic(ctx); err != nil {
		return retry.UnlessStopped(ctx, err)
	}
	ctx, p.leave = context.WithCancel(ctx)
	var watcher sync.WaitGroup
	defer watcher.Wait()
	defer p.leave()
	watcher.Go(func() { p.leaveOnRestore(ctx, p.leave) })
	defer p.joined.Store(false)
	membership, endMembership := context.WithCancel(context.WithoutCancel(ctx))
	defer endMembership()
	group, err := p.join(ctx, membership)
	if err != nil {
		return err
	}
	for {
		fetches := group.PollFetches(ctx) // With the topic paused, only errors come.
		if ctx.Err() != nil {
			break
		}
		p.throttledLog.Warn().Err(fetches.Err()).Msg("cannot take part in the consumer group; retrying")
	}
	p.stopWorkers(func(int32) bool { return true })
	// If Kafka is away, the session times out instead.
	defer time.AfterFunc(time.Second, endMembership).Stop()
	group.Close()
	return nil
}

func (p *Processor) ensureTopic(ctx context.Context) error {
	client, err := p.cfg.Kafka.Client()
	if err != nil {
		return err
	}
	defer client.Close()
	return retry.Until(ctx, p.cfg.Log, "reach Kafka", func() error {
		_, err := p.cfg.Kafka.Ensure(ctx, client)
		return err
	})
}
