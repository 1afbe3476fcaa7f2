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
	busy = refusal{
		status: fasthttp.StatusServiceUnavailable,
		reason: shedReason,
		detail: "too many requests wait for the disk, so background ones must come back later; see --max-waiting",
	}
	nearlyFull = refusal{
		status: fasthttp.StatusServiceUnavailable,
		reason: shedReason,
		detail: "the spool is nearly full, so background requests must come back later; see --max-spool",
	}
)

// shed refuses background requests when the server is close to its limits, which keeps room for the requests that
// a person is waiting for. It returns nil if the request may go on.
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

// inBackground trusts the interactivity header. Without one, only a scheduled update check counts as background.
// A request with only events does not, because most clients never send an event again.
func inBackground(req *omaha.Request, interactivity string) bool {
	if interactivity != "" {
		return interactivity == "bg"
	}
	onDemand := func(source string) bool { return strings.HasPrefix(source, "ondemand") }
	scheduledCheck := func(app omaha.App) bool { return app.HasUpdateCheck && !onDemand(app.InstallSource) }
	return !onDemand(req.InstallSource) && slices.ContainsFunc(req.Apps, scheduledCheck)
}

// retryAfterSeconds gives shed clients a random delay, so that they do not all come back at once.
func retryAfterSeconds(r *refusal) int {
	if r.reason == shedReason {
		return 300 + rand.IntN(600)
	}
	return 60
}
