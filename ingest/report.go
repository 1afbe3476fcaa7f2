package ingest

import (
	"github.com/valyala/fasthttp"

	"github.com/rollcall-telemetry/rollcall/ingest/internal/encode"
	"github.com/rollcall-telemetry/rollcall/ingest/internal/spool"
)

// MaxReportBytes is the size of the largest App-V report, and so the least Config.MaxBodyBytes.
const MaxReportBytes = 64 << 20

// admitReport checks a report's login. It comes first, so that a stranger's body takes none of the budget.
func (s *Server) admitReport(ctx *fasthttp.RequestCtx) *refusal {
	if !s.cfg.AppV.Reports {
		return nil
	}
	_, refused := s.authenticate(ctx)
	return refused
}

// readReport puts an App-V report's records in batch. Its answer is an empty 200.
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
