package ingest

import (
	"bytes"

	"github.com/valyala/fasthttp"
)

const plainText = "text/plain; charset=utf-8"

type endpoint uint8

const (
	noEndpoint endpoint = iota
	omahaEndpoint
	extensionEndpoint // a GET with x=, on an Omaha path or on the root
	reportEndpoint
	publishingEndpoint
	rootEndpoint
	liveEndpoint
	readyEndpoint
)

// endpointOf forgives what others would answer with a redirect, which costs App-V its data.
func endpointOf(path []byte) endpoint {
	switch string(bytes.TrimSuffix(path, []byte("/"))) {
	case "/service/update2", "/service/update2/json", "/service/update2/crx", "/v1/update":
		return omahaEndpoint
	case "/appv/report":
		return reportEndpoint
	case "/appv/publishing":
		return publishingEndpoint
	case "":
		return rootEndpoint
	case "/healthz":
		return liveEndpoint
	case "/readyz":
		return readyEndpoint
	}
	if lower := bytes.ToLower(path); !bytes.Equal(lower, path) {
		return endpointOf(lower)
	}
	return noEndpoint
}

func (s *Server) route(ctx *fasthttp.RequestCtx) {
	target := endpointOf(ctx.Path())
	if ctx.IsPost() {
		s.post(ctx, target)
		return
	}
	if (target == omahaEndpoint || target == rootEndpoint) && isExtensionCheck(ctx) {
		target = extensionEndpoint
	}
	switch target {
	case extensionEndpoint:
		s.checkExtensions(ctx)
	case liveEndpoint:
		answerText(ctx, fasthttp.StatusOK, "ok")
	case readyEndpoint:
		if err := s.Ready(); err != nil {
			answerText(ctx, fasthttp.StatusServiceUnavailable, spoolRefusal(err).detail)
		} else {
			answerText(ctx, fasthttp.StatusOK, "ok")
		}
	case publishingEndpoint, rootEndpoint, noEndpoint: // The catalog names the paths of configuration files.
		s.publish(ctx)
	case omahaEndpoint:
		ctx.Response.Header.Set(fasthttp.HeaderAllow, fasthttp.MethodPost)
		answerText(ctx, fasthttp.StatusMethodNotAllowed, "this path takes only POST, or an extension's GET with x=")
	case reportEndpoint:
		ctx.Response.Header.Set(fasthttp.HeaderAllow, fasthttp.MethodPost)
		answerText(ctx, fasthttp.StatusMethodNotAllowed, "this path takes only POST")
	}
}

func answerText(ctx *fasthttp.RequestCtx, status int, text string) {
	ctx.SetStatusCode(status)
	ctx.SetContentType(plainText)
	ctx.Response.Header.Set("X-Content-Type-Options", "nosniff")
	ctx.SetBodyString(text + "\n")
}
