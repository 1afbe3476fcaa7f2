package processor

import (
	"errors"
	"strings"
	"testing"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-telemetry/rollcall/processor/internal/recordtest"
)

func TestTheNextOwnerFinishesAHalfStoredBatch(t *testing.T) {
	for name, loseIntent := range map[string]bool{"intent in Kafka": false, "intent lost": true} {
		t.Run(name, func(t *testing.T) {
			s, traffic := newSite(t, 1), recordtest.Traffic(5)
			s.produce(0, traffic[:6]...)
			w := s.byHand()
			s.halfStore(w)
			if in, err := w.committed(t.Context()); err != nil || in.start != 0 || in.end != 6 {
				t.Fatalf("Kafka holds the intent %+v: %v", in, err)
			}
			if loseIntent {
				s.must(w.commit(t.Context(), intent{}))
			}
			w.group.Close()
			s.produce(0, traffic[6:]...) // A batch that is cut afresh would take these too.
			s.run()
			s.expect(5)
		})
	}
}

// No table shows the batch yet, as its inserts are still on their way from a frozen owner.
func TestAnIntentAloneDecidesTheCut(t *testing.T) {
	s := newSite(t, 1)
	s.produce(0, recordtest.Traffic(5)...)
	w := s.byHand()
	s.must(w.resume(t.Context()))
	s.must(w.commit(t.Context(), intent{stream: w.store.Stream, end: 4, storedAt: 1 << 31}))
	w.suspend()
	s.must(w.step(t.Context()))
	s.expect(2)
}

// A member can lose a partition and get it back within one rejoin, and hear of neither.
func TestAWorkerResumesAfterARebalance(t *testing.T) {
	s, traffic := newSite(t, 1), recordtest.Traffic(5)
	stale := s.byHand()
	s.must(stale.resume(t.Context()))
	stale.group.ForceRebalance()
	s.await("a new generation", func() bool { return *stale.generation.Load() != stale.resumedIn })

	s.produce(0, traffic[:6]...)
	s.halfStore(&worker{Processor: stale.Processor, group: stale.group})
	s.produce(0, traffic[6:]...)
	if err := stale.step(t.Context()); !errors.Is(err, errMustResume) {
		t.Fatalf("the stale worker's batch ended with %v", err)
	}
	stale.suspend()
	for stale.progress.Next < 10 {
		s.must(stale.step(t.Context()))
	}
	s.expect(5)
}

func TestAWorkerOutsideTheGroupStoresNothing(t *testing.T) {
	s := newSite(t, 1)
	s.produce(0, recordtest.Traffic(1)...)
	w := s.byHand()
	s.must(w.resume(t.Context()))
	s.must(w.group.LeaveGroupContext(t.Context()))
	if err := w.step(t.Context()); err == nil {
		t.Error("the batch was taken")
	}
	s.expect(0)
}

func TestClickHouseAndNotKafkaSaysWhereToGoOn(t *testing.T) {
	s, traffic := newSite(t, 1), recordtest.Traffic(3)
	s.produce(0, traffic[:2]...)
	w := s.byHand()
	s.must(w.step(t.Context()))
	for i, wrong := range []int64{0, 6} { // behind, then ahead
		s.must(w.commit(t.Context(), intent{start: wrong}))
		w.suspend()
		s.must(w.resume(t.Context()))
		if got, want := s.committed(), int64(2*i+2); got != want {
			t.Errorf("Kafka's commit is left at %d, want %d", got, want)
		}
		s.produce(0, traffic[2*i+2:2*i+4]...)
		s.must(w.step(t.Context()))
		s.expect(i + 2)
	}
	if replayed := s.total("replayed"); replayed != 0 {
		t.Errorf("%d records were read twice", replayed)
	}
}

func TestALogShorterThanWhatIsStoredIsRefused(t *testing.T) {
	s := newSite(t, 1)
	w := s.byHand()
	s.must(w.resume(t.Context()))
	w.suspend()
	s.must(s.conn.Exec(t.Context(), `INSERT INTO progress (stream, next_offset) SELECT {stream:UInt64}, 9`, clickhouse.Named("stream", w.store.Stream)))
	if err := w.resume(t.Context()); err == nil || !strings.Contains(err.Error(), "Kafka has lost data") {
		t.Errorf("got %v", err)
	}
}
