package ingest

import (
	"cmp"
	"time"

	"github.com/valyala/fasthttp"

	"github.com/rollcall-telemetry/rollcall/ingest/internal/encode"
	"github.com/rollcall-telemetry/rollcall/ingest/internal/spool"
)

// outcome is the result of reading a request.
type outcome struct {
	protocol protocolMetrics // zero if the path is unknown
	losses   encode.Losses
	refused  *refusal // nil if the request is accepted
}

// handleRequest handles every request that leaves a record: all POSTs, and the GETs of extension checks.
//
// fasthttp sends the response only after the handler returns, and this returns only after the spool has synced the
// records. That order is what makes a 200 mean that the request is on disk.
func (s *Server) handleRequest(ctx *fasthttp.RequestCtx, target endpoint) {
	work := s.workspaces.get()
	batch := s.batches.get()
	var proof proof

	// Turn the request into records in batch, and a response in ctx.
	result := s.readRequest(ctx, target, work, batch, &proof)
	if !work.body.complete {
		s.respondAndDrain(ctx)
	}

	// A refused request is stored as a record of the refusal. A shed one is not, as shedding must spare the disk.
	shed := result.refused != nil && result.refused.reason == shedReason
	if result.refused != nil && !shed {
		batch.Reset()
		s.encodeRefusal(batch, result.protocol.name, result.refused, work.body.bytes)
	}

	// The workspace is not needed during the wait for the disk. One that grew for a large body is not reused,
	// and its share of the budget is kept until the records, which are about as large, have been written.
	if reserved := work.body.reset(); reserved > 0 {
		defer s.bodyBudget.Release(reserved)
	} else {
		s.workspaces.Put(work)
	}

	// Wait until the records are on disk. If they cannot be written, the request is refused after all.
	spooled := false
	if !shed {
		if err := s.appendToSpool(batch); err != nil {
			result.refused = cmp.Or(result.refused, spoolRefusal(err))
		} else {
			spooled = true
		}
	}
	batch.Reset()
	s.batches.Put(batch)
	if !spooled {
		s.unspooled.add(result.protocol.name, result.refused, 1)
	}

	// Finish the response. The signature covers its body, so signing comes last.
	if result.refused != nil {
		s.refuse(ctx, result.refused)
	} else {
		s.metrics.countLosses(result.losses)
		result.protocol.accepted.Inc()
		result.protocol.duration.Observe(time.Since(ctx.Time()).Seconds())
	}
	s.sign(ctx, &proof)
}

// readRequest passes the request to the reader for its protocol.
func (s *Server) readRequest(
	ctx *fasthttp.RequestCtx, target endpoint, work *workspace, batch *spool.Batch, proof *proof,
) outcome {
	var result outcome
	// Two things come before the parsing: on "/" the body decides the protocol, and a report may need a login.
	switch target {
	case rootEndpoint:
		target, result.refused = s.readRoot(ctx, work)
	case reportEndpoint:
		result.refused = s.authenticateReport(ctx)
	}

	switch target {
	case omahaEndpoint:
		result.protocol = s.metrics.omaha
		result.losses, result.refused = s.readOmaha(ctx, work, batch, proof)
	case extensionEndpoint:
		result.protocol = s.metrics.omaha
		result.losses, result.refused = s.readExtensionCheck(ctx, work, batch)
	case forbiddenEndpoint:
		result.protocol = s.metrics.omaha
		result.refused = &wrongSecret
		work.body.discard()
		s.warn(wrongSecretWarning, "") // No example: the path may be the secret with one typing mistake.
	case reportEndpoint:
		result.protocol = s.metrics.appv
		if result.refused == nil {
			result.losses, result.refused = s.readReport(ctx, work, batch)
		}
	default:
		result.refused = &unknownPath
	}
	return result
}

// appendToSpool returns nil once the batch is synced to disk.
func (s *Server) appendToSpool(batch *spool.Batch) error {
	s.waiting.Add(1)
	defer s.waiting.Add(-1)
	err := s.spool.Append(batch)
	if err != nil {
		s.throttledLog.Error().Err(err).Msg("refusing requests: the spool cannot take them")
	}
	return err
}
