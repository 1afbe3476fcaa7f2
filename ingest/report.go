package ingest

import (
	"github.com/valyala/fasthttp"

	"github.com/rollcall-telemetry/rollcall/ingest/internal/encode"
	"github.com/rollcall-telemetry/rollcall/ingest/internal/spool"
)

// MaxReportBytes is the size of the largest App-V report, and so the smallest useful Config.MaxBodyBytes.
const MaxReportBytes = 64 << 20

// authenticateReport checks a report's login, if one is required. It runs before the body is read, so that
// a client without a login takes nothing from the memory budget.
func (s *Server) authenticateReport(ctx *fasthttp.RequestCtx) *refusal {
	if !s.cfg.AppV.Reports {
		return nil
	}
	_, refused := s.authenticate(ctx)
	return refused
}

// readReport puts an App-V report's records in batch. Its response is an empty 200.
func (s *Server) readReport(ctx *fasthttp.RequestCtx, work *workspace, batch *spool.Batch) (encode.Losses, *refusal) {
	if refused := work.body.read(ctx, MaxReportBytes, s.bodyBudget); refused != nil {
		return encode.Losses{}, refused
	}
	losses, err := work.report.Encode(batch, s.cfg.Now(), work.body.bytes)
	if err != nil {
		return encode.Losses{}, unparsable(err)
	}
	return losses, nil
}
