package ingest

import (
	"bytes"
	"cmp"
	"strconv"

	"github.com/valyala/fasthttp"

	"github.com/rollcall-telemetry/rollcall/ingest/internal/encode"
	"github.com/rollcall-telemetry/rollcall/ingest/internal/spool"
	"github.com/rollcall-telemetry/rollcall/internal/catalog/updates"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

const maxOmahaBody = 1 << 20

// readOmaha puts a request's records in batch, and its response in ctx.
func (s *Server) readOmaha(
	ctx *fasthttp.RequestCtx, work *workspace, batch *spool.Batch, proof *proof,
) (encode.Losses, *refusal) {
	readRefusal := work.body.read(ctx, maxOmahaBody, s.bodyBudget)
	// The proof is prepared even if the body was refused, because refusals are signed too.
	proofRefusal := s.prepareProof(ctx, &work.body, proof)
	if refused := cmp.Or(readRefusal, proofRefusal); refused != nil {
		return encode.Losses{}, refused
	}
	req, err := work.parser.Parse(work.body.bytes)
	if err != nil {
		return encode.Losses{}, unparsable(err)
	}
	readAdvisoryHeaders(&work.omaha.Headers, &ctx.Request.Header)
	return s.respondOmaha(ctx, work, batch, req)
}

// respondOmaha answers a parsed request from the catalog. It puts the response in ctx and the records in batch.
// The request's advisory headers must already be in work.
func (s *Server) respondOmaha(
	ctx *fasthttp.RequestCtx, work *workspace, batch *spool.Batch, req *omaha.Request,
) (encode.Losses, *refusal) {
	if refused := s.shed(req, work.omaha.Headers.Interactivity); refused != nil {
		return encode.Losses{}, refused
	}

	at := updates.Moment{Now: s.cfg.Now(), DealingSince: s.startDay}
	at.DayStart = s.calendar.dayStart(at.Now)
	work.answer.Build(s.catalog().Updates(), req, &at)
	work.response = work.answer.Response.Append(work.response[:0])
	ctx.SetContentType(req.Format.ContentType())
	if work.body.reserved > 0 {
		// This workspace will not be reused, so no copy is needed. The connection would keep a large copy's memory.
		ctx.Response.SetBodyRaw(work.response)
	} else {
		ctx.SetBody(work.response)
	}
	return work.omaha.Encode(batch, at.Now, req, &work.answer), nil
}

// readAdvisoryHeaders reads the optional headers in which a client reports its retries, and whether a person is
// waiting. The names are spelled as fasthttp normalises them.
func readAdvisoryHeaders(out *record.Headers, header *fasthttp.RequestHeader) {
	*out = record.Headers{}
	for name, value := range header.All() {
		switch string(name) {
		case "X-Requestage":
			out.RequestAge = headerNumber(value)
		case "X-Retry-Count":
			out.RetryCount = headerNumber(value)
		case "X-Http-Attempts":
			out.HttpAttempts = headerNumber(value)
		case "X-Last-Hr":
			out.LastHr = int64(int32(headerNumber(value))) // signed, like an event's error code
		case "X-Last-Http-Status-Code":
			out.LastHttpStatusCode = headerNumber(value)
		case "X-Proxy-Retry-Count":
			out.ProxyRetryCount = headerNumber(value)
		case "X-Proxy-Manual-Auth":
			out.ProxyManualAuth = headerNumber(value)
		case "X-Goog-Update-Interactivity", "X-Googleupdate-Interactivity":
			if bytes.EqualFold(value, []byte("fg")) {
				out.Interactivity = "fg"
			} else if bytes.EqualFold(value, []byte("bg")) {
				out.Interactivity = "bg"
			}
		}
	}
}

// headerNumber reads a decimal number without its fraction, or a hexadecimal one after 0x. Anything else gives 0,
// because an advisory header is no reason to refuse a request.
func headerNumber(value []byte) int64 {
	base := 10
	if len(value) > 2 && value[0] == '0' && (value[1] == 'x' || value[1] == 'X') {
		value = value[2:]
		base = 16
	}
	value, _, _ = bytes.Cut(value, []byte("."))
	n, err := strconv.ParseInt(string(value), base, 64)
	if err != nil {
		return 0
	}
	return n
}
