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
	reason string // a fixed code, for metrics
	detail string // for people
}

var (
	unknownPath = refusal{fasthttp.StatusNotFound, "unknown_path",
		"unknown path: Omaha requests go to /service/update2 or /v1/update/, and App-V reports to /appv/report"}
	timedOut    = refusal{fasthttp.StatusRequestTimeout, "timeout", "the request stalled, or did not arrive within --read-timeout"}
	truncated   = refusal{fasthttp.StatusBadRequest, "truncated", "the body broke off before its end"}
	badHTTP     = refusal{fasthttp.StatusBadRequest, "bad_http", "the request is not valid HTTP"}
	overloaded  = refusal{fasthttp.StatusServiceUnavailable, "overloaded", "too many large bodies at once; see --max-body-memory"}
	crowded     = refusal{fasthttp.StatusServiceUnavailable, "too_many_connections", "too many connections; see --max-connections"}
	spoolFull   = refusal{fasthttp.StatusServiceUnavailable, "spool_full", "the spool is full: Kafka is not taking records, or --max-spool is too small"}
	spoolBroken = refusal{fasthttp.StatusServiceUnavailable, "spool_error", "the spool cannot be written; the server's log has the cause"}
)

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
	return &refusal{fasthttp.StatusBadRequest, reason, err.Error()}
}

func tooLarge(limit int) *refusal {
	return &refusal{fasthttp.StatusRequestEntityTooLarge, "too_large", fmt.Sprintf("the body is over the limit of %d MiB", limit>>20)}
}

func spoolRefusal(err error) *refusal {
	if errors.Is(err, spool.ErrFull) {
		return &spoolFull
	}
	return &spoolBroken
}

// refuse answers, in place of any answer that ctx has.
func (s *Server) refuse(ctx *fasthttp.RequestCtx, r *refusal) {
	s.metrics.refused.WithLabelValues(r.reason).Inc()
	ctx.Response.Header.Del(fasthttp.HeaderLocation)
	answerText(ctx, r.status, r.detail)
	if r.status == fasthttp.StatusServiceUnavailable {
		seconds := strconv.Itoa(retryAfterSeconds(r))
		ctx.Response.Header.Set(fasthttp.HeaderRetryAfter, seconds)
		ctx.Response.Header.Set("X-Retry-After", seconds)
	}
}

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

// refuseUnreadable handles what fails before it can be routed.
func (s *Server) refuseUnreadable(ctx *fasthttp.RequestCtx, err error) {
	r := &badHTTP
	if _, ok := errors.AsType[*fasthttp.ErrSmallBuffer](err); ok {
		r = &refusal{fasthttp.StatusRequestHeaderFieldsTooLarge, "too_large", fmt.Sprintf("the headers are over %d KiB", s.http.ReadBufferSize>>10)}
	} else if isTimeout(err) {
		r = &timedOut
	} else if errors.Is(err, io.ErrUnexpectedEOF) {
		r = &truncated
	}
	// The socket's own error means that no byte of a body came: a probe, or an idle connection.
	if _, silent := err.(*net.OpError); silent { //nolint:errorlint // Wrapped, it broke off a request.
		answerText(ctx, r.status, r.detail)
		return
	}
	s.refuse(ctx, r)
	s.unspooled.add("", r, 1)
}

func isTimeout(err error) bool {
	return errors.Is(err, os.ErrDeadlineExceeded) || errors.Is(err, fasthttp.ErrTimeout)
}
