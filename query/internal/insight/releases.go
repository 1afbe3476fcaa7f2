package insight

import (
	"cmp"
	"context"
	"maps"
	"net/url"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/rollcall-telemetry/rollcall/internal/counting/version"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
)

// Release is how one version fared. Its funnel is Offered, Downloaded and Succeeded, which is "installed".
type Release struct {
	// Release is empty in the last row, if there are events that do not say which version they tried to reach.
	Release string `json:"release"`
	// Offered counts responses, not machines. It is 0 for an update that another server offered.
	Offered    int64 `json:"offered"`
	Downloaded int64 `json:"downloaded"`
	Outcomes
	Baseline
	// Worse says that it fails clearly more often than Previous.
	Worse bool `json:"worse"`

	Times
	Verdict
}

// Baseline is the version that a release is compared with. Its figures are from
// the first day of data to the end of the range, since few install a version once the next is out.
type Baseline struct {
	// Previous is empty if there is no such version.
	Previous            string   `json:"previous"`
	PreviousSucceeded   int64    `json:"previous_succeeded"`
	PreviousFailed      int64    `json:"previous_failed"`
	PreviousFailureRate *float64 `json:"previous_failure_rate"`
}

// Times are in milliseconds, of what succeeded. Each is nil if no client sent one.
// They are exact up to rollup.ExactTimes reports, and within 1% beyond.
type Times struct {
	DownloadMedian *int64 `json:"download_median_ms"`
	DownloadP95    *int64 `json:"download_p95_ms"`
	InstallMedian  *int64 `json:"install_median_ms"`
	InstallP95     *int64 `json:"install_p95_ms"`
}

// Releases serves /api/v1/omaha/releases: the versions of one app that were offered or tried in the range,
// newest first. It needs app, and takes the other filters of counts.Users. Past the limit it keeps the busiest.
// [Source.Errors] and [Source.Systems] with release= say why one fails, and where.
func (s *Source) Releases(ctx context.Context, params url.Values) (Table[Release], error) {
	r, err := s.parseRequest(ctx, counts.Users, &paramReader{params: params}, "limit")
	if err != nil {
		return Table[Release]{}, err
	}
	if err := requireOneApp(r); err != nil {
		return Table[Release]{}, err
	}
	eventsByRelease := regroup(r, counts.Events, "release")
	eventsByRelease.Limit = counts.MaxLimit
	checksByRelease := regroup(eventsByRelease, counts.Checks, "release")

	var (
		apps      map[string]appHealth
		checks    *counts.Result
		downloads Table[Release]
	)
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() (err error) {
		apps, _, err = s.healthByApp(ctx, r)
		return err
	})
	group.Go(func() (err error) {
		checks, err = s.Reader.CountRows(ctx, checksByRelease)
		return err
	})
	group.Go(func() (err error) {
		downloads, err = s.downloads(ctx, eventsByRelease)
		return err
	})
	if err := group.Wait(); err != nil {
		return Table[Release]{}, err
	}
	health := apps[r.Apps()[0]]
	releases := joinReleases(downloads.Rows, health.inRange, checks.Rows, r.Limit)
	health.setVerdicts(releases)
	return Table[Release]{Range: downloads.Range, Rows: releases}, nil
}

// joinReleases merges downloads, outcomes and offers into one row for each release.
// It keeps the busiest releases up to the limit, and returns them newest first.
func joinReleases(downloads []Release, tried []releaseHealth, checks []counts.Row, limit int) []Release {
	byName := map[string]Release{}
	for _, release := range downloads {
		byName[release.Release] = release
	}
	for _, health := range tried {
		release := byName[health.release]
		release.Release = health.release
		release.Outcomes = health.attempts
		byName[release.Release] = release
	}
	for _, row := range checks {
		offers := row.Measures[counts.ChecksOffers]
		if row.Other || offers == 0 {
			continue
		}
		release := byName[row.Value()]
		release.Release = row.Value()
		release.Offered = offers
		byName[release.Release] = release
	}
	releases := slices.AppendSeq([]Release{}, maps.Values(byName))
	slices.SortFunc(releases, func(a, b Release) int {
		return cmp.Or(cmp.Compare(b.Offered+b.finished(), a.Offered+a.finished()), newestFirst(a.Release, b.Release))
	})
	releases = releases[:min(limit, len(releases))]
	slices.SortFunc(releases, func(a, b Release) int { return newestFirst(a.Release, b.Release) })
	return releases
}

// newestFirst orders versions from the newest to the oldest, with the empty version last.
func newestFirst(a, b string) int {
	return cmp.Or(emptyLast(a, b), version.Compare(b, a), cmp.Compare(b, a))
}

// emptyLast orders the empty string after all others, which it treats as equal.
func emptyLast(a, b string) int {
	switch {
	case a == "" && b != "":
		return 1
	case a != "" && b == "":
		return -1
	}
	return 0
}
