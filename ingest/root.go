package ingest

import (
	"strings"

	"github.com/valyala/fasthttp"

	"github.com/rollcall-telemetry/rollcall/internal/xmlscan"
)

// sniffBytes is how much of a body is searched for its root element. A report may be far too large to decode twice.
const sniffBytes = 4 << 10

// readRoot reads a POST to "/", which both App-V and Omaha clients use when they are given an address
// with no path. It returns the endpoint that the body is meant for. If that is App-V's, the login has been checked.
func (s *Server) readRoot(ctx *fasthttp.RequestCtx, work *workspace) (endpoint, *refusal) {
	limit := MaxReportBytes
	loginRefusal := s.authenticateReport(ctx)
	if loginRefusal != nil {
		limit = smallBodyBytes // Omaha needs no login, but without one a body may not use the memory budget.
	}
	readRefusal := work.body.read(ctx, limit, s.bodyBudget)
	if readRefusal == nil && startsOmahaRequest(&work.scanner, work.body.bytes) {
		ctx.Response.Header.Del(fasthttp.HeaderWWWAuthenticate)
		return s.secret.endpointFor(nil), nil
	}
	if loginRefusal != nil {
		work.body.discard()
		return reportEndpoint, loginRefusal
	}
	return reportEndpoint, readRefusal
}

// startsOmahaRequest tells the protocols apart in any encoding. Only Omaha has a JSON form.
func startsOmahaRequest(scanner *xmlscan.Scanner, body []byte) bool {
	defer scanner.Release()
	scanner.Reset(body[:min(len(body), sniffBytes)])
	if text := scanner.Unread(); strings.HasPrefix(text, "{") || strings.HasPrefix(text, ")]}'") {
		return true
	}
	return scanner.Root() && isOmahaRoot(scanner.Key())
}

func isOmahaRoot(name string) bool {
	return name == "request" || name == "gupdate"
}
