package insight

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/rollcall-telemetry/rollcall/internal/maintenance/rollup"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
)

// downloads returns each release's Downloaded and Times.
func (s *Source) downloads(ctx context.Context, r *counts.Request) (Table[Release], error) {
	downloads, err := s.Reader.Downloads(ctx, r)
	if err != nil {
		return Table[Release]{}, err
	}
	type releaseTimes struct {
		Release
		download, install durations
	}
	found, err := selectTable(ctx, s, r, statement[releaseTimes]{
		sql: fmt.Sprintf(`
			SELECT release, toInt64(sum(downloads)),
				sumMap(download_histogram), groupArrayArray(%[1]d)(download_times),
				sumMap(install_histogram), groupArrayArray(%[1]d)(install_times)
			FROM %[2]s GROUP BY release ORDER BY sum(requests) DESC LIMIT {row_limit:UInt32}`,
			rollup.ExactTimes, downloads),
		fields: func(t *releaseTimes) []any {
			return []any{
				&t.Release.Release, &t.Downloaded,
				&t.download.histogram, &t.download.exact, &t.install.histogram, &t.install.exact,
			}
		},
		fromRawRows: true,
	})
	releases := make([]Release, len(found.Rows))
	for i, row := range found.Rows {
		releases[i] = row.Release
		releases[i].Times = Times{
			DownloadMedian: row.download.percentile(50),
			DownloadP95:    row.download.percentile(95),
			InstallMedian:  row.install.percentile(50),
			InstallP95:     row.install.percentile(95),
		}
	}
	return Table[Release]{Range: found.Range, Rows: releases}, err
}

// durations are the times that clients reported for one step, in milliseconds.
type durations struct {
	// histogram counts all of them, by their rounded value.
	histogram map[int64]uint64
	// exact has all of them if there are at most rollup.ExactTimes, and otherwise only some.
	exact []int64
}

// percentile returns the shortest time that is longer than the given percentage of the times, or nil if there are none.
func (d durations) percentile(percent uint64) *int64 {
	var total uint64
	for _, count := range d.histogram {
		total += count
	}
	rank := total * percent / 100
	if total > 0 && total == uint64(len(d.exact)) {
		return &slices.Sorted(slices.Values(d.exact))[rank]
	}
	var soFar uint64
	for _, rounded := range slices.Sorted(maps.Keys(d.histogram)) {
		soFar += d.histogram[rounded]
		if soFar > rank {
			return &rounded
		}
	}
	return nil
}
