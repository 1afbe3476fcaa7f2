package ingest

import (
	"context"
	"sync"
	"time"

	"github.com/rollcall-telemetry/rollcall/ingest/internal/encode"
	"github.com/rollcall-telemetry/rollcall/ingest/internal/spool"
	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
)

// tally counts the refusals that could not be spooled when they happened, until they can be.
type tally struct {
	mu     sync.Mutex
	counts map[tallyKey]uint64
}

type tallyKey struct {
	protocol, reason string
	status           int
}

func (t *tally) add(protocol string, r *refusal, n uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.counts == nil {
		t.counts = map[tallyKey]uint64{}
	}
	t.counts[tallyKey{protocol, r.reason, r.status}] += n
}

func (t *tally) take() map[tallyKey]uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	counts := t.counts
	t.counts = nil
	return counts
}

// spoolTallies also finds out when a failing disk works again, though no request may come to try it.
func (s *Server) spoolTallies(ctx context.Context) {
	for retry.Sleep(ctx, time.Second) == nil {
		s.spoolTally()
		s.spoolWarnings(false)
	}
}

func (s *Server) spoolTally() {
	s.tallying.Lock()
	defer s.tallying.Unlock()
	if total := s.peers.turnedAway.Load(); total != s.turnedAway {
		s.metrics.refused.WithLabelValues(crowded.reason).Add(float64(total - s.turnedAway))
		s.unspooled.add("", &crowded, uint64(total-s.turnedAway))
		s.turnedAway = total
	}
	counts := s.unspooled.take()
	if len(counts) == 0 {
		return
	}
	var batch spool.Batch
	for key, n := range counts {
		encode.Refusal(&batch, s.cfg.Now(), &record.Refusal{
			Protocol: key.protocol, Reason: key.reason, Status: uint32(key.status), Count: n,
		})
	}
	if s.spool.Append(&batch) != nil {
		for key, n := range counts {
			s.unspooled.add(key.protocol, &refusal{status: key.status, reason: key.reason}, n)
		}
	}
}
