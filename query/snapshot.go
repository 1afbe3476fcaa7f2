package query

import (
	"cmp"
	"context"
	"net/url"
	"slices"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/rollcall-telemetry/rollcall/internal/counting/ident"
	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
)

// Anyone can make up an app id or a version, so one that the catalog lacks gets a label only with enough clients.
const (
	maxLabelledApps     = 100
	maxLabelledReleases = 10 // of each app
	minClients          = 10 // on one day; or finished installs
)

// snapshot is what the metrics say of the data. It comes from the console's own queries.
type snapshot struct {
	taken   time.Time
	pending uint64
	apps    []labelledApp
}

type labelledApp struct {
	insight.App
	releases []insight.Release // of yesterday and today
}

func (s *Server) takeSnapshot(ctx context.Context) (*snapshot, error) {
	source, err := s.source(ctx)
	if err != nil {
		return nil, err
	}
	pending, err := s.Pending(ctx)
	if err != nil {
		return nil, err
	}
	apps, err := source.Apps(ctx, url.Values{"limit": {strconv.Itoa(maxLabelledApps)}})
	if err != nil {
		return nil, err
	}
	snap := &snapshot{taken: source.Now, pending: pending}
	for _, app := range apps.Rows {
		isSignificant := app.Name != "" || slices.Max(app.Trend) >= minClients || app.Succeeded+app.Failed >= minClients
		if !isSignificant || !isLabel(app.ID) {
			continue
		}
		var releases insight.Table[insight.Release]
		if app.FailureRate != nil {
			params := url.Values{"app": {ident.EscapeCommas(app.ID)}, "from": {(source.Today() - 1).String()}}
			releases, err = source.Releases(ctx, params)
			if err != nil {
				return nil, err
			}
		}
		snap.apps = append(snap.apps, labelledApp{App: app, releases: labelledReleases(releases.Rows)})
	}
	return snap, nil
}

// labelledReleases picks the releases that get metrics: first those that the catalog offered, and then the busiest.
func labelledReleases(releases []insight.Release) []insight.Release {
	finished := func(r insight.Release) int64 { return r.Succeeded + r.Failed }
	releases = slices.DeleteFunc(releases, func(r insight.Release) bool {
		mayBeMadeUp := r.Offered == 0 && finished(r) < minClients
		return !isLabel(r.Release) || r.FailureRate == nil || mayBeMadeUp
	})
	slices.SortStableFunc(releases, func(a, b insight.Release) int {
		offeredFirst := cmp.Compare(oneIf(b.Offered > 0), oneIf(a.Offered > 0))
		return cmp.Or(offeredFirst, cmp.Compare(finished(b), finished(a)))
	})
	return releases[:min(len(releases), maxLabelledReleases)]
}

// isLabel is false for what Prometheus would drop or refuse.
func isLabel(value string) bool {
	return value != "" && utf8.ValidString(value)
}
