package processor

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/processor/internal/recordtest"
)

func (p *Processor) partitions() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.workers)
}

// resent is the requests of traffic, as a proxy would send them again through another ingest.
func resent(s *site, traffic [][]byte) (values [][]byte) {
	for _, value := range traffic {
		r, err := record.Decode(value)
		if s.must(err); r.Omaha != nil {
			r.Source = 2
			values = append(values, recordtest.Encode(r)...)
		}
	}
	return values
}

func TestProcessorsShareAndHandOverPartitions(t *testing.T) {
	const partitions, rounds, each = 2, 4, 5
	s := newSite(t, partitions)
	chunks := slices.Collect(slices.Chunk(recordtest.Traffic(partitions*rounds*each), 2*each))
	sent := 0
	round := func() {
		for partition := range int32(partitions) {
			s.produce(partition, chunks[sent]...)
			sent++
		}
	}
	first, stopFirst := s.run()
	round()
	s.expect(partitions * each)
	second, _ := s.run()
	round()
	s.await("a share each", func() bool { return first.partitions() == 1 && second.partitions() == 1 })
	round()
	stopFirst()
	round()
	s.expect(partitions * rounds * each)

	// What the first processor stored comes again: from its spool, and from a proxy.
	for partition := range int32(partitions) {
		s.produce(partition, slices.Concat(chunks[partition], resent(s, chunks[partition]))...)
	}
	s.awaitRecords(partitions * (2*rounds + 3) * each)
	s.expect(partitions * rounds * each)
	if duplicates, replayed := s.total("duplicates"), s.total("replayed"); duplicates != partitions*each || replayed != 2*partitions*each {
		t.Errorf("%d duplicates and %d replays", duplicates, replayed)
	}
	s.await("readiness", func() bool { return second.Ready() == nil })
}

func TestATopicThatIsMadeAnewStartsFromZero(t *testing.T) {
	s, traffic := newSite(t, 1), recordtest.Traffic(5)
	s.produce(0, traffic[:4]...)
	s.run()
	s.expect(2)
	_, err := s.admin.DeleteTopic(t.Context(), s.cfg.Kafka.Topic)
	s.must(err)
	if _, err := s.admin.CreateTopic(t.Context(), 1, 1, nil, s.cfg.Kafka.Topic); !errors.Is(err, kerr.TopicAlreadyExists) {
		s.must(err)
	}
	s.produce(0, slices.Concat(traffic[4:], resent(s, traffic[:4]))...)
	s.awaitRecords(12)
	s.expect(5)
}

func TestRecordsThatKafkaDeletedBlockNothing(t *testing.T) {
	s := newSite(t, 1)
	s.produce(0, recordtest.Traffic(2)[:2]...)
	s.produce(0, recordtest.Traffic(2)[2:]...)
	var expired kadm.Offsets
	expired.AddOffset(s.cfg.Kafka.Topic, 0, 2, -1)
	_, err := s.admin.DeleteRecords(t.Context(), expired)
	s.must(err)
	w := s.byHand()
	s.halfStore(w)
	s.must(w.step(t.Context()))
	s.expect(1)
	if lost := testutil.ToFloat64(w.metrics.lost); lost != 2 {
		t.Errorf("%v records are counted as lost, want 2", lost)
	}
}

func TestPoisonBlocksNothing(t *testing.T) {
	s := newSite(t, 1)
	extremes := recordtest.Encode(recordtest.Extremes()...)
	w := s.byHand()
	// The second round finds the first's ids in ClickHouse.
	for _, values := range [][][]byte{append(extremes, nil, []byte("junk")), resent(s, extremes)} {
		s.produce(0, values...)
		for end := w.progress.Next + int64(len(values)); w.progress.Next < end; {
			s.must(w.step(t.Context()))
		}
	}
	each := uint64(len(extremes) / 3)
	if stored, duplicates := s.total("stored"), s.total("duplicates"); stored != 2*each || duplicates != each {
		t.Errorf("%d stored and %d duplicates, want %d and %d", stored, duplicates, 2*each, each)
	}
}

// countingConn counts the statements that it passes on to ClickHouse.
type countingConn struct {
	driver.Conn
	statements atomic.Int64
}

func (c *countingConn) Query(ctx context.Context, query string, args ...any) (driver.Rows, error) {
	c.statements.Add(1)
	return c.Conn.Query(ctx, query, args...)
}

func (c *countingConn) QueryRow(ctx context.Context, query string, args ...any) driver.Row {
	c.statements.Add(1)
	return c.Conn.QueryRow(ctx, query, args...)
}

func (c *countingConn) PrepareBatch(ctx context.Context, query string, opts ...driver.PrepareBatchOption) (driver.Batch, error) {
	c.statements.Add(1)
	return c.Conn.PrepareBatch(ctx, query, opts...)
}

func TestABatchCostsAFewStatements(t *testing.T) {
	s, traffic := newSite(t, 1), recordtest.Traffic(1000)
	w, conn := s.byHand(), &countingConn{Conn: s.cluster.Shards[0].Nodes[0].Conn}
	s.cluster.Shards[0].Nodes[0].Conn = conn
	s.produce(0, traffic[:1000]...)
	s.must(w.step(t.Context()))
	s.produce(0, slices.Concat(traffic[1000:], resent(s, traffic))...)
	conn.statements.Store(0)
	s.must(w.step(t.Context()))
	s.expect(1000)
	// Four questions, and an insert into each of eight tables.
	if got := conn.statements.Load(); got > 12 {
		t.Errorf("%d statements", got)
	}
}

func TestAPartitionWaitsAtARecordOfALaterRelease(t *testing.T) {
	s := newSite(t, 1)
	traffic := recordtest.Traffic(3)
	const setVersionTo2 = "\x08\x02"
	traffic[4] = append(traffic[4], setVersionTo2...)
	s.produce(0, traffic...)
	w := s.byHand()
	for w.progress.Next < 4 {
		s.must(w.step(t.Context()))
	}
	for range 2 { // It stays there when it resumes.
		if err := w.step(t.Context()); !errors.Is(err, record.ErrNewerFormat) || !strings.Contains(err.Error(), "upgraded") {
			t.Fatalf("got %v", err)
		}
		w.suspend()
	}
	s.expect(2)
	if next, setAside := s.total("next_offset"), s.total("set_aside"); next != 4 || setAside != 0 {
		t.Errorf("it went on to offset %d, and set aside %d records", next, setAside)
	}
}
