package ingest

import (
	"bytes"
	"slices"
	"strconv"

	"github.com/valyala/fasthttp"

	"github.com/rollcall-telemetry/rollcall/ingest/internal/encode"
	"github.com/rollcall-telemetry/rollcall/ingest/internal/spool"
	"github.com/rollcall-telemetry/rollcall/internal/record"
	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

const maxOmahaBody = 1 << 20

// readOmaha puts a request's records in batch, and its answer in ctx.
func (s *Server) readOmaha(ctx *fasthttp.RequestCtx, work *workspace, batch *spool.Batch) (encode.Losses, *refusal) {
	if refused := work.body.read(ctx, maxOmahaBody, s.bodyBudget); refused != nil {
		return encode.Losses{}, refused
	}
	req, err := work.parser.Parse(work.body.bytes)
	if err != nil {
		return encode.Losses{}, unparsable(err)
	}
	now := s.cfg.Now()
	answer(&work.response, req, s.calendar.dayStart(now))
	work.answer = work.response.Append(work.answer[:0])
	ctx.SetContentType("text/xml; charset=utf-8")
	if work.body.reserved > 0 {
		ctx.Response.SetBodyRaw(work.answer) // The workspace is not reused, and the connection would keep a copy.
	} else {
		ctx.SetBody(work.answer)
	}

	readAdvisoryHeaders(&work.omaha.Headers, &ctx.Request.Header)
	return work.omaha.Encode(batch, now, req, &work.response), nil
}

// answer mirrors each app of req, and each of its children, in resp.
func answer(resp *omaha.Response, req *omaha.Request, dayStart omaha.DayStart) {
	*resp = omaha.Response{
		Format: req.Format, Protocol: req.Protocol, DayStart: dayStart,
		Server: "prod", // Chrome on iOS accepts no other.
		Apps:   slices.Grow(resp.Apps[:0], len(req.Apps))[:len(req.Apps)],
	}
	for i := range req.Apps {
		app, out := &req.Apps[i], &resp.Apps[i]
		*out = omaha.AppResponse{ID: app.ID, Status: omaha.StatusOK, Replies: out.Replies[:0]}
		if app.ID == "" {
			out.Status = omaha.StatusInvalidAppID
			continue
		}
		data := app.Data
		for _, action := range app.Actions {
			reply := omaha.Reply{Action: action, Status: omaha.StatusOK}
			switch action {
			case omaha.ActionPing, omaha.ActionEvent:
			case omaha.ActionUpdateCheck:
				reply.Status = omaha.StatusNoUpdate
			case omaha.ActionData:
				reply.Data = omaha.Data{Name: data[0].Name, Index: data[0].Index}
				if data[0].Name != "untrusted" {
					reply.Status = omaha.StatusNoData
				}
				data = data[1:]
			case omaha.ActionUnknown:
				reply.Status = omaha.StatusError
			}
			out.Replies = append(out.Replies, reply)
		}
	}
}

// readAdvisoryHeaders spells the names as fasthttp normalises them.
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

// headerNumber reads decimal, less any fraction, or hexadecimal after 0x. Anything else is 0: these headers only advise.
func headerNumber(value []byte) int64 {
	base := 10
	if len(value) > 2 && value[0] == '0' && value[1]|0x20 == 'x' {
		value, base = value[2:], 16
	}
	value, _, _ = bytes.Cut(value, []byte("."))
	n, err := strconv.ParseInt(string(value), base, 64)
	if err != nil {
		return 0
	}
	return n
}
