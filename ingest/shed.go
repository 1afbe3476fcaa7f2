package ingest

import (
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/valyala/fasthttp"

	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

const (
	shedReason        = "shed"
	defaultMaxWaiting = 4096
)

var (
	busy = refusal{fasthttp.StatusServiceUnavailable, shedReason,
		"too many requests wait for the disk, so background ones must come back later; see --max-waiting"}
	nearlyFull = refusal{fasthttp.StatusServiceUnavailable, shedReason,
		"the spool is nearly full, so background requests must come back later; see --max-spool"}
)

// shed turns background requests away early, which keeps room for those that a person waits for.
func (s *Server) shed(req *omaha.Request, interactivity string) *refusal {
	var refused *refusal
	if s.waiting.Load() >= int64(s.cfg.MaxWaiting) {
		refused = &busy
	} else if s.spool.Stats().Bytes > s.cfg.MaxSpoolBytes-s.cfg.MaxSpoolBytes/10 {
		refused = &nearlyFull
	}
	if refused == nil || !inBackground(req, interactivity) {
		return nil
	}
	return refused
}

// inBackground goes by the header. Without one it spares events, which most clients send only once.
func inBackground(req *omaha.Request, interactivity string) bool {
	if interactivity != "" {
		return interactivity == "bg"
	}
	onDemand := func(source string) bool { return strings.HasPrefix(source, "ondemand") }
	return !onDemand(req.InstallSource) &&
		slices.ContainsFunc(req.Apps, func(app omaha.App) bool { return app.HasUpdateCheck && !onDemand(app.InstallSource) })
}

// retryAfterSeconds spreads out those that were shed, so that they do not all come back at once.
func retryAfterSeconds(r *refusal) int {
	if r.reason == shedReason {
		return 300 + rand.IntN(600)
	}
	return 60
}
