package ingest

import (
	"context"
	"errors"
	"strings"

	"github.com/valyala/fasthttp"

	"github.com/rollcall-telemetry/rollcall/internal/auth/account"
	"github.com/rollcall-telemetry/rollcall/internal/auth/ldap"
	"github.com/rollcall-telemetry/rollcall/internal/catalog/appv"
	"github.com/rollcall-telemetry/rollcall/proto/vapr"
)

// A failure must always be an error status. An empty list would unpublish every package on the client.
var (
	noCatalog = refusal{
		status: fasthttp.StatusServiceUnavailable,
		reason: "no_catalog",
		detail: "this server has no App-V packages to publish: it has no --catalog",
	}
	noAppVSection = refusal{
		status: fasthttp.StatusServiceUnavailable,
		reason: "no_catalog",
		detail: "this server has no App-V packages to publish: its catalog has no appv section",
	}
	noSuchConfig = refusal{
		status: fasthttp.StatusNotFound,
		reason: "unknown_config",
		detail: "there is no such configuration file for this caller; refresh the list of packages",
	}
)

// servePublishing is the App-V publishing server. It lists a caller's packages, and serves the configuration files
// that the list points to.
func (s *Server) servePublishing(ctx *fasthttp.RequestCtx) {
	var (
		result  string // the label under which the response is counted
		refused *refusal
	)
	// The client appends a file's path to the server's URL, which is either "/" or "/appv/publishing".
	path := strings.TrimPrefix(strings.ToLower(string(ctx.Path())), "/appv/publishing")
	switch {
	case path == "" || path == "/":
		result, refused = s.listPackages(ctx)
	case strings.HasPrefix(path, appv.ConfigPrefix):
		result = "config"
		refused = s.serveConfig(ctx, path)
	default:
		respondText(ctx, unknownPath.status, unknownPath.detail)
		return
	}
	ctx.Response.Header.Set(fasthttp.HeaderCacheControl, vapr.CacheControl)
	if refused == nil {
		ctx.SetContentType(vapr.ContentType)
	} else {
		result = refused.reason
		respondText(ctx, refused.status, refused.detail)
	}
	if answers := s.cfg.AppV.Answers; answers != nil {
		answers.WithLabelValues(result).Inc()
	}
}

func (s *Server) listPackages(ctx *fasthttp.RequestCtx) (result string, refused *refusal) {
	section, caller, refused := s.authorizePublishing(ctx)
	if refused != nil {
		return "", refused
	}
	query, err := vapr.ParseQuery(string(ctx.URI().QueryString()))
	if err != nil {
		return "", &refusal{
			status: fasthttp.StatusBadRequest,
			reason: "bad_query",
			detail: err.Error(),
		}
	}
	list := section.Publish(query, caller)
	buffer := ctx.Response.SwapBody(nil) // The list is written straight into the response's own buffer.
	ctx.Response.SwapBody(list.Append(buffer[:0]))
	if len(list.Packages) == 0 {
		return "empty_list", nil
	}
	return "list", nil
}

func (s *Server) serveConfig(ctx *fasthttp.RequestCtx, path string) *refusal {
	section, caller, refused := s.authorizePublishing(ctx)
	if refused != nil {
		return refused
	}
	content := section.Config(path, caller)
	if content == nil {
		return &noSuchConfig
	}
	ctx.Response.SetBodyRaw(content)
	return nil
}

// authorizePublishing returns the catalog's App-V section, and the caller with the groups that the section needs.
func (s *Server) authorizePublishing(ctx *fasthttp.RequestCtx) (*appv.Section, *account.Caller, *refusal) {
	current := s.catalog()
	if current == nil {
		return nil, nil, &noCatalog
	}
	if current.AppV == nil {
		return nil, nil, &noAppVSection
	}
	caller, refused := s.authenticate(ctx)
	if refused != nil {
		return nil, nil, refused
	}
	// The directory has a timeout of its own, and other requests may be waiting for the same look-up.
	err := current.AppV.Prepare(context.Background(), caller, s.cfg.AppV.Directory)
	if err == nil {
		return current.AppV, caller, nil
	}
	s.throttledLog.Error().Err(err).Msg("refusing to publish App-V packages")
	switch {
	case errors.Is(err, ldap.ErrUnknownAccount):
		return nil, nil, &refusal{
			status: fasthttp.StatusServiceUnavailable,
			reason: "not_in_directory",
			detail: err.Error(),
		}
	case errors.Is(err, appv.ErrDirectory):
		return nil, nil, &directoryDown
	}
	return nil, nil, &refusal{
		status: fasthttp.StatusServiceUnavailable,
		reason: "misconfigured",
		detail: err.Error(),
	}
}
