package ingest

import (
	"errors"

	"github.com/valyala/fasthttp"

	"github.com/rollcall-telemetry/rollcall/proto/vapr"
)

// MaxReportBytes is the size of the largest App-V report, and so the least Config.MaxBodyBytes.
const MaxReportBytes = 64 << 20

func (s *Server) serveReport(ctx *fasthttp.RequestCtx, x *exchange) *refusal {
	if refused := x.body.read(ctx, MaxReportBytes, s.bodyBudget); refused != nil {
		return refused
	}
	summary, err := x.report.Encode(&x.batch, s.cfg.Now(), x.body.bytes)
	switch {
	case errors.Is(err, vapr.ErrEmpty):
		return badRequest("empty", err)
	case err != nil:
		return badRequest("malformed", err)
	}
	if err := s.spool.Append(&x.batch); err != nil {
		return s.spoolFailed(err)
	}
	s.metrics.countCut(summary.CutValues)
	s.metrics.badRecords.Add(float64(summary.BadRecords))
	return nil
}
