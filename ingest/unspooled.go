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

// refusalCounts holds the refusals that have no record yet: those of a full or failing spool, shed requests,
// rejected connections and invalid HTTP. They reach the spool later, as one record for each kind.
type refusalCounts struct {
	mu     sync.Mutex
	counts map[refusalKind]uint64
}

type refusalKind struct {
	protocol string
	reason   string
	status   int
}

func (c *refusalCounts) add(protocol string, r *refusal, n uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.counts == nil {
		c.counts = map[refusalKind]uint64{}
	}
	c.counts[refusalKind{protocol: protocol, reason: r.reason, status: r.status}] += n
}

// take returns the counts and resets them.
func (c *refusalCounts) take() map[refusalKind]uint64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	counts := c.counts
	c.counts = nil
	return counts
}

// spoolCountsPeriodically spools the counts of refusals and warnings until ctx ends. Its writes also reveal that a
// failing disk works again, when a load balancer has stopped sending the requests that would show it.
func (s *Server) spoolCountsPeriodically(ctx context.Context) {
	for retry.Sleep(ctx, time.Second) == nil {
		s.spoolRefusalCounts()
		s.spoolWarnings(false)
	}
}

// spoolRefusalCounts writes the counts to the spool. If that fails, it keeps them for the next call.
func (s *Server) spoolRefusalCounts() {
	s.spoolingCounts.Lock()
	defer s.spoolingCounts.Unlock()
	if rejected := s.connections.TakeRejected(); rejected > 0 {
		s.metrics.refused.WithLabelValues(tooManyConnections.reason).Add(float64(rejected))
		s.unspooled.add("", &tooManyConnections, rejected)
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
