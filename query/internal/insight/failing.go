package insight

import (
	"cmp"
	"context"
	"net/url"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/rollcall-telemetry/rollcall/internal/day"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
)

// FailingRelease is a release that is Worse.
type FailingRelease struct {
	App     string `json:"app"`
	Release string `json:"release"`
	Outcomes
	Baseline
}

// Failing describes r, a release of app that is Worse.
func (r *Release) Failing(app string) FailingRelease {
	return FailingRelease{app, r.Release, r.Outcomes, r.Baseline}
}

// FailingReleases answers /api/v1/omaha/failing: the releases that [Source.Releases] would mark as Worse,
// for all apps at once, with the most failures first. It takes the filters of counts.Users.
func (s *Source) FailingReleases(ctx context.Context, params url.Values) (Table[FailingRelease], error) {
	r, err := s.request(ctx, counts.Users, &form{params: params})
	if err != nil {
		return Table[FailingRelease]{}, err
	}
	inRange, ever := regroup(r, counts.Events, "release", "app"), regroup(r, counts.Events, "release", "app")
	inRange.Limit, ever.Limit, ever.From = counts.MaxLimit, counts.MaxLimit, day.Min

	var events, history *counts.Answer
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() (err error) { events, err = s.Reader.Ask(ctx, inRange); return err })
	group.Go(func() (err error) { history, err = s.Reader.Ask(ctx, ever); return err })
	if err := group.Wait(); err != nil {
		return Table[FailingRelease]{}, err
	}
	failing, histories := []FailingRelease{}, byApp(history.Rows)
	for app, rows := range byApp(events.Rows) {
		releases := joinReleases(nil, rows, nil, len(rows))
		compareReleases(releases, histories[app])
		for _, release := range releases {
			if release.Worse {
				failing = append(failing, release.Failing(app))
			}
		}
	}
	slices.SortFunc(failing, func(a, b FailingRelease) int {
		return cmp.Or(cmp.Compare(b.Failed, a.Failed), cmp.Compare(a.App, b.App), newestFirst(a.Release, b.Release))
	})
	return Table[FailingRelease]{NewRange(r, events.FirstDay), failing}, nil
}

func byApp(rows []counts.Row) map[string][]counts.Row {
	apps := map[string][]counts.Row{}
	for _, row := range rows {
		if !row.Other {
			apps[row.Key[1]] = append(apps[row.Key[1]], row)
		}
	}
	return apps
}
