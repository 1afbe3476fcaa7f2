package ingest

import (
	"cmp"
	"sync"
	"time"

	"github.com/valyala/fasthttp"

	"github.com/rollcall-telemetry/rollcall/ingest/internal/encode"
	"github.com/rollcall-telemetry/rollcall/ingest/internal/spool"
	"github.com/rollcall-telemetry/rollcall/internal/catalog/updates"
	"github.com/rollcall-telemetry/rollcall/internal/xmlscan"
	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

// workspace is the memory that turns a body into records and an answer. A request gives it back
// before it waits for the disk, so the next one finds it still in the CPU's cache.
type workspace struct {
	body    body
	scanner xmlscan.Scanner // tells the protocols apart on the root path
	parser  omaha.Parser
	answer  updates.Answer
	text    []byte // of the answer
	omaha   encode.Omaha
	report  encode.Report
}

// pool is a typed sync.Pool.
type pool[T any] struct{ sync.Pool }

func (p *pool[T]) get() *T {
	if reused, ok := p.Get().(*T); ok {
		return reused
	}
	return new(T)
}

// post takes every POST and extension check, accepted or refused, to the spool, and only then lets its answer go.
func (s *Server) post(ctx *fasthttp.RequestCtx, target endpoint) {
	work, batch := s.workspaces.get(), s.batches.get()
	var (
		protocol protocolMetrics
		losses   encode.Losses
		proof    proof
		refused  *refusal
	)
	switch target {
	case rootEndpoint:
		target, refused = s.readRoot(ctx, work)
	case reportEndpoint:
		refused = s.admitReport(ctx)
	default:
	}
	switch target {
	case omahaEndpoint:
		protocol = s.metrics.omaha
		losses, refused = s.readOmaha(ctx, work, batch, &proof)
	case extensionEndpoint:
		protocol = s.metrics.omaha
		losses, refused = s.readExtensionCheck(ctx, work, batch)
	case forbiddenEndpoint:
		protocol = s.metrics.omaha
		refused = &wrongSecret
		work.body.bytes = work.body.bytes[:0] // A stranger's body is not kept as a sample.
	case reportEndpoint:
		protocol = s.metrics.appv
		if refused == nil {
			losses, refused = s.readReport(ctx, work, batch)
		}
	default:
		refused = &unknownPath
	}
	if !work.body.complete {
		s.answerBeforeClosing(ctx)
	}
	// Shedding must not add to what the disk has to do.
	spooled := refused == nil || refused.reason != shedReason
	if refused != nil && spooled {
		batch.Reset()
		s.encodeRefusal(batch, protocol.name, refused, work.body.bytes)
	}
	// A workspace that has grown with a large body is left to the collector.
	if reserved := work.body.reset(); reserved > 0 {
		defer s.bodyBudget.Release(reserved)
	} else {
		s.workspaces.Put(work)
	}

	if spooled {
		if err := s.store(batch); err != nil {
			spooled, refused = false, cmp.Or(refused, spoolRefusal(err))
		}
	}
	batch.Reset()
	s.batches.Put(batch)

	if !spooled {
		s.unspooled.add(protocol.name, refused, 1)
	}
	if refused != nil {
		s.refuse(ctx, refused)
	} else {
		s.metrics.countLosses(losses)
		protocol.accepted.Inc()
		protocol.duration.Observe(time.Since(ctx.Time()).Seconds())
	}
	s.sign(ctx, &proof)
}

func (s *Server) store(batch *spool.Batch) error {
	s.waiting.Add(1)
	defer s.waiting.Add(-1)
	err := s.spool.Append(batch)
	if err != nil {
		s.throttledLog.Error().Err(err).Msg("refusing requests: the spool cannot take them")
	}
	return err
}
