package ingest

import "github.com/valyala/fasthttp"

// AppVLogin says how App-V clients prove who they are. With the zero value, none has to.
type AppVLogin struct{}

func (AppVLogin) required() bool { return false }

func (s *Server) publish(ctx *fasthttp.RequestCtx) {
	if endpointOf(ctx.Path()) == noEndpoint {
		answerText(ctx, fasthttp.StatusNotFound, unknownPath.detail)
		return
	}
	// Not an empty list: that would unpublish every package on the client.
	answerText(ctx, fasthttp.StatusServiceUnavailable, "this server has no App-V packages to publish")
}
