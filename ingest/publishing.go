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

// None of these may be an empty list: that would unpublish every package on the client.
var (
	noCatalog     = refusal{fasthttp.StatusServiceUnavailable, "no_catalog", "this server has no App-V packages to publish: it has no --catalog"}
	noAppVSection = refusal{fasthttp.StatusServiceUnavailable, "no_catalog", "this server has no App-V packages to publish: its catalog has no appv section"}
	noSuchConfig  = refusal{fasthttp.StatusNotFound, "unknown_config", "there is no such configuration file for this caller; refresh the list of packages"}
)

// publish answers GetPackage, and serves the configuration files that its answer points to.
func (s *Server) publish(ctx *fasthttp.RequestCtx) {
	var (
		result  string
		refused *refusal
	)
	// The client appends a file's path to the server's URL, whichever of the two that is.
	path := strings.TrimPrefix(strings.ToLower(string(ctx.Path())), "/appv/publishing")
	switch {
	case path == "" || path == "/":
		result, refused = s.listPackages(ctx)
	case strings.HasPrefix(path, appv.ConfigPrefix):
		result, refused = "config", s.serveConfig(ctx, path)
	default:
		answerText(ctx, unknownPath.status, unknownPath.detail)
		return
	}
	ctx.Response.Header.Set(fasthttp.HeaderCacheControl, vapr.CacheControl)
	if refused == nil {
		ctx.SetContentType(vapr.ContentType)
	} else {
		result = refused.reason
		answerText(ctx, refused.status, refused.detail)
	}
	if answers := s.cfg.AppV.Answers; answers != nil {
		answers.WithLabelValues(result).Inc()
	}
}

func (s *Server) listPackages(ctx *fasthttp.RequestCtx) (result string, refused *refusal) {
	section, caller, refused := s.admit(ctx)
	if refused != nil {
		return "", refused
	}
	query, err := vapr.ParseQuery(string(ctx.URI().QueryString()))
	if err != nil {
		return "", &refusal{fasthttp.StatusBadRequest, "bad_query", err.Error()}
	}
	list := section.Publish(query, caller)
	ctx.Response.SwapBody(list.Append(ctx.Response.SwapBody(nil)[:0]))
	if len(list.Packages) == 0 {
		return "empty_list", nil
	}
	return "list", nil
}

func (s *Server) serveConfig(ctx *fasthttp.RequestCtx, path string) *refusal {
	section, caller, refused := s.admit(ctx)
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

// admit returns the section to answer from, and all that it needs to know of the caller.
func (s *Server) admit(ctx *fasthttp.RequestCtx) (*appv.Section, *account.Caller, *refusal) {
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
	// The directory has a timeout of its own, and other requests may share this one's question.
	err := current.AppV.Prepare(context.Background(), caller, s.cfg.AppV.Directory)
	if err == nil {
		return current.AppV, caller, nil
	}
	s.throttledLog.Error().Err(err).Msg("refusing to publish App-V packages")
	switch {
	case errors.Is(err, ldap.ErrUnknownAccount):
		return nil, nil, &refusal{fasthttp.StatusServiceUnavailable, "not_in_directory", err.Error()}
	case errors.Is(err, appv.ErrDirectory):
		return nil, nil, &directoryDown
	}
	return nil, nil, &refusal{fasthttp.StatusServiceUnavailable, "misconfigured", err.Error()}
}
