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
	forbiddenEndpoint // an Omaha request without the secret
	reportEndpoint
	publishingEndpoint
	rootEndpoint
	liveEndpoint
	readyEndpoint
)

// nebraskaPath is Flatcar's path. Nebraska lets any text follow it, even without a slash.
const nebraskaPath = "/v1/update"

// omahaPaths may each be followed by the secret.
var omahaPaths = []string{"/service/update2/json", "/service/update2/crx", "/service/update2", nebraskaPath}

// endpointOf forgives what others would answer with a redirect, which costs App-V its data.
func (s *Server) endpointOf(path []byte) endpoint {
	path = bytes.TrimSuffix(path, []byte("/"))
	unmatched := noEndpoint
	for _, prefix := range omahaPaths {
		if len(path) < len(prefix) || !bytes.EqualFold(path[:len(prefix)], []byte(prefix)) {
			continue
		}
		suffix := path[len(prefix):]
		// With no secret to check, a fleet that comes from Nebraska keeps whatever suffix it has.
		if !s.secret.required && len(suffix) > 0 && prefix != nebraskaPath {
			continue
		}
		// A shorter prefix may yet match, with a secret that starts like a longer one.
		if unmatched = s.secret.guard(suffix); unmatched == omahaEndpoint {
			return omahaEndpoint
		}
	}
	switch {
	case len(path) == 0:
		return rootEndpoint
	case bytes.EqualFold(path, []byte("/appv/report")):
		return reportEndpoint
	case bytes.EqualFold(path, []byte("/appv/publishing")):
		return publishingEndpoint
	case bytes.EqualFold(path, []byte("/healthz")):
		return liveEndpoint
	case bytes.EqualFold(path, []byte("/readyz")):
		return readyEndpoint
	}
	return unmatched
}

func (s *Server) route(ctx *fasthttp.RequestCtx) {
	target := s.endpointOf(ctx.Path())
	if ctx.IsPost() {
		s.post(ctx, target)
		return
	}
	if target == rootEndpoint && isExtensionCheck(ctx) {
		target = s.secret.guard(nil)
	}
	if target == omahaEndpoint && isExtensionCheck(ctx) {
		target = extensionEndpoint
	}
	switch target {
	case extensionEndpoint:
		s.checkExtensions(ctx)
	case forbiddenEndpoint:
		ctx.Response.Header.Set(fasthttp.HeaderCacheControl, "no-store")
		s.post(ctx, target)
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
