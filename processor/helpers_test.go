package processor

import (
	"context"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/rs/zerolog"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/kafka"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

func TestMain(m *testing.M) { testrig.Main(m) }

// site is a broker, a topic and a database of one test's own.
type site struct {
	*testing.T
	cfg     Config
	cluster *database.Cluster
	conn    driver.Conn
	admin   *kadm.Client
}

func newSite(t *testing.T, partitions int32) *site {
	t.Helper()
	t.Parallel()
	broker := testrig.Kafka(t)
	s := &site{T: t, cfg: Config{
		Kafka: kafka.Config{
			Brokers: []string{broker.Addr()}, User: broker.User(), Password: broker.Password(), Topic: "rollcall", Partitions: partitions,
		},
		Database: database.Config{DSN: testrig.ClickHouse(t), Zone: time.UTC},
		Window:   14 * 24 * time.Hour, Log: zerolog.New(zerolog.NewTestWriter(t)).Level(zerolog.InfoLevel),
	}}
	var err error
	s.cluster, err = database.OpenCluster(t.Context(), s.cfg.Database, s.cfg.Log)
	s.must(err)
	s.conn = s.cluster.Shards[0].Nodes[0].Conn
	t.Cleanup(func() { _ = s.cluster.Close() })
	s.must(s.newProcessor().ensureTopic(t.Context()))
	client, err := s.cfg.Kafka.Client()
	s.must(err)
	t.Cleanup(client.Close)
	s.admin = kadm.NewClient(client)
	return s
}

func (s *site) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func (s *site) await(what string, done func() bool) {
	s.Helper()
	for giveUp := time.Now().Add(2 * time.Minute); !done(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(giveUp) {
			s.Fatal("gave up waiting for " + what)
		}
	}
}

// produce sends values as one Kafka batch, which a fetch returns whole.
func (s *site) produce(partition int32, values ...[]byte) {
	s.Helper()
	client, err := s.cfg.Kafka.Client(kgo.RecordPartitioner(kgo.ManualPartitioner()), kgo.ManualFlushing())
	s.must(err)
	defer client.Close()
	sent := kgo.AbortingFirstErrPromise(client)
	for _, value := range values {
		client.Produce(s.Context(), &kgo.Record{Topic: s.cfg.Kafka.Topic, Partition: partition, Value: value}, sent.Promise())
	}
	s.must(client.Flush(s.Context()))
	s.must(sent.Err())
}

func (s *site) newProcessor() *Processor {
	cfg := s.cfg
	cfg.Metrics = prometheus.NewRegistry()
	return New(cfg)
}

// run starts a processor, which stops with the test at the latest.
func (s *site) run() (p *Processor, stop func()) {
	p = s.newProcessor()
	ctx, cancel := context.WithCancel(s.Context())
	result := make(chan error, 1)
	go func() { result <- p.Run(ctx) }()
	stop = sync.OnceFunc(func() {
		cancel()
		if err := <-result; err != nil {
			s.Error(err)
		}
	})
	s.Cleanup(stop)
	return p, stop
}

// byHand returns a group member's worker for partition 0, which moves only when the test calls step.
func (s *site) byHand() *worker {
	s.Helper()
	p := s.newProcessor()
	noWork, cancel := context.WithCancel(s.Context())
	cancel()
	p.cluster = s.cluster
	p.rejoin = cancel
	group, err := p.join(noWork, context.WithoutCancel(s.Context()))
	s.must(err)
	w := &worker{Processor: p, group: group, log: s.cfg.Log}
	s.Cleanup(func() { w.suspend(); w.closeIndex(); group.Close() })
	s.await("the group", p.joined.Load)
	return w
}

// halfStore has w store what Kafka holds in all but one table.
func (s *site) halfStore(w *worker) {
	s.Helper()
	s.must(s.conn.Exec(s.Context(), `ALTER TABLE omaha_event_counts ADD CONSTRAINT broken CHECK count < 0`))
	if err := w.step(s.Context()); err == nil || s.held()[0] == 0 {
		s.Fatalf("the batch is not half stored: %v", err)
	}
	w.suspend()
	s.must(s.conn.Exec(s.Context(), `ALTER TABLE omaha_event_counts DROP CONSTRAINT broken`))
}

func (s *site) committed() int64 {
	s.Helper()
	offsets, err := s.admin.FetchOffsets(s.Context(), s.cfg.Kafka.Group())
	s.must(err)
	offset, _ := offsets.Lookup(s.cfg.Kafka.Topic, 0)
	return offset.At
}

// held counts apps, events and refusals, the sums of both aggregates, and the requests stored.
func (s *site) held() (counts []int64) {
	s.Helper()
	s.must(s.conn.QueryRow(s.Context(), `SELECT arrayMap(n -> toInt64(assumeNotNull(n)), [
		(SELECT toInt64(count()) FROM omaha_apps), (SELECT toInt64(count()) FROM omaha_events), (SELECT toInt64(count()) FROM refusals),
		(SELECT sum(new) FROM omaha_ping_counts WHERE slice = ''), (SELECT sum(count) FROM omaha_event_counts WHERE slice = ''),
		(SELECT toInt64(sum(stored)) FROM progress FINAL)])`).Scan(&counts))
	return counts
}

// total sums a column of the progress table.
func (s *site) total(column string) (n uint64) {
	s.Helper()
	s.must(s.conn.QueryRow(s.Context(), "SELECT sum("+column+") FROM progress FINAL").Scan(&n))
	return n
}

func (s *site) awaitRecords(n int) {
	s.Helper()
	s.await("the records", func() bool { return s.total("next_offset") >= uint64(n) })
}

// expect checks that the tables hold recordtest.Traffic(n), once.
func (s *site) expect(n int) {
	s.Helper()
	s.awaitRecords(2 * n)
	if got := s.held(); slices.Min(got) != int64(n) || slices.Max(got) != int64(n) {
		s.Errorf("the tables hold %v, want %d each", got, n)
	}
}
