package producer

import (
	"context"
	"math/rand/v2"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/rs/zerolog"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
	"go.uber.org/goleak"

	"github.com/rollcall-telemetry/rollcall/ingest/internal/spool"
	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
	"github.com/rollcall-telemetry/rollcall/internal/storage/kafka"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

func TestMain(m *testing.M) {
	os.Setenv("GORACE", "atexit_sleep_ms=0") // Or each broker takes a second to stop.
	testrig.Main(m, func() error { return goleak.Find() })
}

// rig is a spool, and a broker of its own.
type rig struct {
	*testing.T
	broker *engine.Kafka
	cfg    kafka.Config
	dir    string
	queue  *spool.Spool
	added  int64
}

func newRig(t *testing.T, partitions int32) *rig {
	t.Parallel()
	r := &rig{T: t, broker: testrig.Kafka(t), dir: t.TempDir()}
	r.cfg = kafka.Config{
		Brokers: []string{r.broker.Addr()}, User: r.broker.User(), Password: r.broker.Password(), Topic: "t",
		Partitions: partitions,
	}
	r.open()
	t.Cleanup(func() { r.must(r.queue.Close()) })
	return r
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) open() {
	var err error
	r.queue, err = spool.Open(r.dir, 1<<30)
	r.must(err)
}

func (r *rig) reopen() {
	r.must(r.queue.Close())
	r.open()
}

// add spools n records of nearly size bytes that do not compress. They are numbered from 1,
// and the number is both key and ReceivedAt.
func (r *rig) add(n, size int) {
	const envelope = 14
	var batch spool.Batch
	noise := make([]byte, size-envelope)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	for range n {
		r.added++
		value, err := (&record.Record{Version: 1, ReceivedAt: r.added,
			Refusal: &record.Refusal{Sample: noise}}).MarshalVT()
		r.must(err)
		copy(batch.Add(uint64(r.added), len(value)), value)
	}
	r.must(r.queue.Append(&batch))
}

func (r *rig) producer() *Producer {
	return New(r.dir, r.cfg, zerolog.New(zerolog.NewTestWriter(r)), prometheus.NewRegistry())
}

func (r *rig) run(p *Producer) (stop func()) {
	ctx, cancel := context.WithCancel(r.Context())
	var running sync.WaitGroup
	running.Go(func() { p.Run(ctx, r.queue) })
	r.Cleanup(running.Wait)
	return func() {
		cancel()
		running.Wait()
	}
}

func (r *rig) eventually(what string, done func() bool) {
	r.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			r.Fatal("still waiting until " + what)
		}
	}
}

func (r *rig) awaitDrained() {
	r.Helper()
	r.eventually("the spool is drained", func() bool { return r.queue.Stats().Pending == 0 })
}

func (r *rig) drain() {
	r.Helper()
	defer r.run(r.producer())()
	r.awaitDrained()
}

func (r *rig) admin() *kadm.Client {
	client, err := r.cfg.Client()
	r.must(err)
	r.Cleanup(client.Close)
	return kadm.NewClient(client)
}

// topic is what Kafka holds, by partition.
type topic struct {
	records map[int32][]*record.Record
	mu      sync.Mutex
	batches map[int32][]kgo.FetchBatchMetrics
}

func (t *topic) OnFetchBatchRead(_ kgo.BrokerMetadata, _ string, partition int32, batch kgo.FetchBatchMetrics) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.batches[partition] = append(t.batches[partition], batch)
}

func (r *rig) read() *topic {
	ctx, cancel := context.WithTimeout(r.Context(), time.Minute)
	defer cancel()
	ends, err := r.admin().ListEndOffsets(ctx, r.cfg.Topic)
	r.must(err)
	var left int64
	ends.Each(func(end kadm.ListedOffset) { left += end.Offset })

	got := &topic{records: map[int32][]*record.Record{}, batches: map[int32][]kgo.FetchBatchMetrics{}}
	client, err := r.cfg.Client(kgo.ConsumeTopics(r.cfg.Topic), kgo.WithHooks(got),
		kgo.FetchMaxWait(50*time.Millisecond))
	r.must(err)
	defer client.Close()
	for left > 0 {
		fetches := client.PollFetches(ctx)
		r.must(fetches.Err())
		for _, fetched := range fetches.Records() {
			decoded, err := record.Decode(fetched.Value)
			r.must(err)
			got.records[fetched.Partition] = append(got.records[fetched.Partition], decoded)
			left--
		}
	}
	return got
}

// expectEachOnce reads as the processor does, dropping a record whose sequence does not rise
// in its partition. It returns how many it dropped.
func (r *rig) expectEachOnce(got *topic) (replays int) {
	r.Helper()
	kept := map[int64]int{}
	for _, records := range got.records {
		last := map[uint64]uint64{}
		for _, rec := range records {
			if rec.Sequence <= last[rec.Source] {
				replays++
				continue
			}
			last[rec.Source] = rec.Sequence
			kept[rec.ReceivedAt]++
		}
	}
	for n := int64(1); n <= r.added; n++ {
		if kept[n] != 1 {
			r.Fatalf("record %d counts %d times", n, kept[n])
		}
	}
	return replays
}
