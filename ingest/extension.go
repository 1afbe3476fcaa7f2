package ingest

import (
	"errors"
	"fmt"

	"github.com/valyala/fasthttp"

	"github.com/rollcall-telemetry/rollcall/ingest/internal/encode"
	"github.com/rollcall-telemetry/rollcall/ingest/internal/spool"
)

// isExtensionCheck recognises the GET with which Chromium asks about self-hosted extensions.
func isExtensionCheck(ctx *fasthttp.RequestCtx) bool {
	return (ctx.IsGet() || ctx.IsHead()) && ctx.QueryArgs().Has("x")
}

// checkExtensions handles an extension check. A HEAD comes from a probe and not from a browser, so it is not stored.
func (s *Server) checkExtensions(ctx *fasthttp.RequestCtx) {
	// A cached response would hide checks from the counts, and go on offering a paused release.
	ctx.Response.Header.Set(fasthttp.HeaderCacheControl, "no-store")
	if ctx.IsGet() {
		s.handleRequest(ctx, extensionEndpoint)
		return
	}
	if _, refused := s.readExtensionCheck(ctx, new(workspace), new(spool.Batch)); refused != nil {
		respondText(ctx, refused.status, refused.detail)
	}
}

var errRedirectToSeveral = errors.New("response=redirect leads to one package, so it takes only one parameter x")

// readExtensionCheck puts the check's records in batch, and its response in ctx.
func (s *Server) readExtensionCheck(
	ctx *fasthttp.RequestCtx, work *workspace, batch *spool.Batch,
) (encode.Losses, *refusal) {
	// No browser sends a body, but one that is left unread would pass for the connection's next request.
	if refused := work.body.read(ctx, maxOmahaBody, s.bodyBudget); refused != nil {
		return encode.Losses{}, refused
	}
	req, err := work.parser.ParseQuery(string(ctx.URI().QueryString()))
	if err != nil {
		return encode.Losses{}, unparsable(err)
	}
	redirect := string(ctx.QueryArgs().Peek("response")) == "redirect"
	if redirect && len(req.Apps) > 1 {
		return encode.Losses{}, unparsable(errRedirectToSeveral)
	}
	readAdvisoryHeaders(&work.omaha.Headers, &ctx.Request.Header)
	if redirect && work.omaha.Headers.Interactivity == "" {
		work.omaha.Headers.Interactivity = "fg" // Someone has followed a link, and waits for the file.
	}
	losses, refused := s.respondOmaha(ctx, work, batch, req)
	if redirect && refused == nil {
		redirectToPackage(ctx, work)
	}
	return losses, refused
}

// redirectToPackage replaces the XML response, for a client that saves what it gets as the CRX file.
func redirectToPackage(ctx *fasthttp.RequestCtx, work *workspace) {
	app := &work.answer.Response.Apps[0]
	for i := range app.Replies {
		if update := app.Replies[i].Update; update != nil {
			address := update.PackageURL()
			ctx.Response.Header.Set(fasthttp.HeaderLocation, address)
			respondText(ctx, fasthttp.StatusFound, address)
			return
		}
	}
	reason := work.answer.Verdicts[0].Reason
	text := fmt.Sprintf("there is no package for the extension %.80q: %s", app.ID, reason)
	respondText(ctx, fasthttp.StatusNotFound, text)
}
