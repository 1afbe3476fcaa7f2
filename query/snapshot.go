package query

import (
	"cmp"
	"context"
	"net/url"
	"slices"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
)

// Anyone can make up an app id or a version, so one that the catalog lacks must earn its label.
const (
	maxLabelledApps     = 100
	maxLabelledReleases = 10 // of each app
	minClients          = 10 // on one day; or finished installs
)

// snapshot is what the metrics say of the data. It comes from the console's own questions.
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
	shot := &snapshot{taken: source.Now, pending: pending}
	for _, app := range apps.Rows {
		earned := app.Name != "" || slices.Max(app.Trend) >= minClients || app.Succeeded+app.Failed >= minClients
		if !earned || !isLabel(app.ID) {
			continue
		}
		var releases insight.Table[insight.Release]
		if app.FailureRate != nil {
			releases, err = source.Releases(ctx, url.Values{"app": {app.ID}, "from": {(source.Today() - 1).String()}})
			if err != nil {
				return nil, err
			}
		}
		shot.apps = append(shot.apps, labelledApp{app, labelledReleases(releases.Rows)})
	}
	return shot, nil
}

// labelledReleases keeps those that the catalog offered, and then the busiest.
func labelledReleases(releases []insight.Release) []insight.Release {
	releases = slices.DeleteFunc(releases, func(r insight.Release) bool {
		return !isLabel(r.Release) || r.FailureRate == nil || r.Offered == 0 && r.Succeeded+r.Failed < minClients
	})
	slices.SortStableFunc(releases, func(a, b insight.Release) int {
		return cmp.Or(cmp.Compare(min(b.Offered, 1), min(a.Offered, 1)), cmp.Compare(b.Succeeded+b.Failed, a.Succeeded+a.Failed))
	})
	return releases[:min(len(releases), maxLabelledReleases)]
}

// isLabel is false for what Prometheus would drop or refuse.
func isLabel(value string) bool {
	return value != "" && utf8.ValidString(value)
}
