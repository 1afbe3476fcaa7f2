package ingest

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strconv"

	"github.com/valyala/fasthttp"

	"github.com/rollcall-telemetry/rollcall/ingest/internal/encode"
	"github.com/rollcall-telemetry/rollcall/ingest/internal/spool"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/proto/omaha"
	"github.com/rollcall-telemetry/rollcall/proto/vapr"
)

// refusal is why a request was not accepted.
type refusal struct {
	status int
	reason string // a fixed code, for metrics and the console
	detail string // the response's text
}

var (
	unknownPath = refusal{
		status: fasthttp.StatusNotFound,
		reason: "unknown_path",
		detail: "unknown path: Omaha requests go to /service/update2 or /v1/update/, and App-V reports to /appv/report",
	}
	timedOut = refusal{
		status: fasthttp.StatusRequestTimeout,
		reason: "timeout",
		detail: "the request stalled, or did not arrive within --read-timeout",
	}
	truncated = refusal{
		status: fasthttp.StatusBadRequest,
		reason: "truncated",
		detail: "the body broke off before its end",
	}
	badHTTP = refusal{
		status: fasthttp.StatusBadRequest,
		reason: "bad_http",
		detail: "the request is not valid HTTP",
	}
	overloaded = refusal{
		status: fasthttp.StatusServiceUnavailable,
		reason: "overloaded",
		detail: "too many large bodies at once; see --max-body-memory",
	}
	tooManyConnections = refusal{
		status: fasthttp.StatusServiceUnavailable,
		reason: "too_many_connections",
		detail: "too many connections; see --max-connections",
	}
	spoolFull = refusal{
		status: fasthttp.StatusServiceUnavailable,
		reason: "spool_full",
		detail: "the spool is full: Kafka is not taking records, or --max-spool is too small",
	}
	spoolBroken = refusal{
		status: fasthttp.StatusServiceUnavailable,
		reason: "spool_error",
		detail: "the spool cannot be written; the server's log has the cause",
	}
)

// unparsable returns the refusal for an error from a parser.
func unparsable(err error) *refusal {
	reason := "malformed"
	switch {
	case errors.Is(err, omaha.ErrEmpty) || errors.Is(err, vapr.ErrEmpty):
		reason = "empty"
	case errors.Is(err, omaha.ErrUnsupportedProtocol):
		reason = "unsupported_protocol"
	case errors.Is(err, omaha.ErrTooManyApps):
		reason = "too_many_apps"
	}
	return &refusal{
		status: fasthttp.StatusBadRequest,
		reason: reason,
		detail: err.Error(),
	}
}

func tooLarge(limit int) *refusal {
	return &refusal{
		status: fasthttp.StatusRequestEntityTooLarge,
		reason: "too_large",
		detail: fmt.Sprintf("the body is over the limit of %d MiB", limit>>20),
	}
}

func spoolRefusal(err error) *refusal {
	if errors.Is(err, spool.ErrFull) {
		return &spoolFull
	}
	return &spoolBroken
}

// refuse replaces any response in ctx with the refusal.
func (s *Server) refuse(ctx *fasthttp.RequestCtx, r *refusal) {
	s.metrics.refused.WithLabelValues(r.reason).Inc()
	ctx.Response.Header.Del(fasthttp.HeaderLocation)
	respondText(ctx, r.status, r.detail)
	if r.status == fasthttp.StatusServiceUnavailable {
		seconds := strconv.Itoa(retryAfterSeconds(r))
		ctx.Response.Header.Set(fasthttp.HeaderRetryAfter, seconds)
		ctx.Response.Header.Set("X-Retry-After", seconds)
	}
}

// encodeRefusal adds a record of the refusal to batch. Only some records get the detail and a sample of the body.
func (s *Server) encodeRefusal(batch *spool.Batch, protocol string, r *refusal, body []byte) {
	stored := record.Refusal{Protocol: protocol, Reason: r.reason, Status: uint32(r.status), Count: 1}
	if s.samples.Allow() {
		stored.Detail = r.detail
		if !bytes.HasPrefix(body, gzipMagic) {
			stored.Sample = encode.Sample(body)
		}
	}
	encode.Refusal(batch, s.cfg.Now(), &stored)
}

// refuseUnreadable handles a request that fasthttp could not read far enough to route.
func (s *Server) refuseUnreadable(ctx *fasthttp.RequestCtx, err error) {
	r := &badHTTP
	if _, ok := errors.AsType[*fasthttp.ErrSmallBuffer](err); ok {
		r = &refusal{
			status: fasthttp.StatusRequestHeaderFieldsTooLarge,
			reason: "too_large",
			detail: fmt.Sprintf("the headers are over %d KiB", s.http.ReadBufferSize>>10),
		}
	} else if isTimeout(err) {
		r = &timedOut
	} else if errors.Is(err, io.ErrUnexpectedEOF) {
		r = &truncated
	}
	// A bare socket error means that no request came, as from a probe or an idle connection, so none is counted.
	// fasthttp wraps the error if it interrupted a request.
	if _, noRequest := err.(*net.OpError); noRequest { //nolint:errorlint // A wrapped error must not match.
		respondText(ctx, r.status, r.detail)
		return
	}
	s.refuse(ctx, r)
	s.unspooled.add("", r, 1)
}

func isTimeout(err error) bool {
	return errors.Is(err, os.ErrDeadlineExceeded) || errors.Is(err, fasthttp.ErrTimeout)
}
