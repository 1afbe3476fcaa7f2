package insight

import (
	"context"
	"net/url"
	"slices"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
)

// Status is the pipeline's totals, since the data began.
type Status struct {
	Stored     uint64 `json:"stored"`
	Duplicates uint64 `json:"duplicates"`
	Rejected   uint64 `json:"rejected"`
	Pending    uint64 `json:"pending"`
	// PendingExact is false when Kafka could not be asked.
	PendingExact bool   `json:"pending_exact"`
	Repaired     uint64 `json:"repaired"`
	Replayed     uint64 `json:"replayed"`
	SetAside     uint64 `json:"set_aside"`
	CutValues    uint64 `json:"cut_values"`
	// Warnings are only the recent ones.
	Warnings Warnings `json:"warnings"`
	// Incomplete says that a fault, which is among the warnings, leaves data out of the numbers.
	Incomplete bool `json:"incomplete"`
}

// CurrentStatus serves /api/v1/status.
func (s *Source) CurrentStatus(ctx context.Context, params url.Values) (Status, error) {
	if err := rejectParameters(params); err != nil {
		return Status{}, err
	}
	status, err := s.Status(ctx)
	if err != nil {
		return Status{}, err
	}
	status.Warnings, err = s.CurrentWarnings(ctx)
	status.Incomplete = slices.ContainsFunc(status.Warnings, Warning.MeansIncomplete)
	return status, err
}

const (
	trafficSteps   = 60
	defaultMinutes = 60
	maxMinutes     = 24 * 60
)

// Step is the requests that were received in a short time, and have been stored.
type Step struct {
	Start time.Time `json:"start"`
	// Seconds is the step's length. The last step is shorter, as it is not over.
	Seconds int64 `json:"seconds"`
	// Requests are Omaha's, without duplicates. Reports are App-V's that hold launches.
	Requests int64 `json:"requests"`
	Reports  int64 `json:"reports"`
	Refused  int64 `json:"refused"`
	// PerSecond is of those three together.
	PerSecond float64 `json:"per_second"`
	// The delays are from an Omaha request's receipt to the start of its insert, in whole seconds.
	DelayMedian *int64 `json:"delay_median_seconds"`
	DelayMax    *int64 `json:"delay_max_seconds"`
}

// Traffic serves /api/v1/pipeline/traffic: the last minutes (60, at most 1,440) in 60 steps, oldest first.
func (s *Source) Traffic(ctx context.Context, params url.Values) (List[Step], error) {
	f := &paramReader{params: params}
	minutes := f.number("minutes", defaultMinutes, 1, maxMinutes)
	if err := f.finish(); err != nil {
		return List[Step]{}, err
	}
	stepSeconds := int64(minutes) * 60 / trafficSteps
	now := s.Now.Unix()
	lastStepStart := now - now%stepSeconds
	since := lastStepStart - (trafficSteps-1)*stepSeconds

	type numberedStep struct {
		Step
		index int64
	}
	found, err := selectRows(ctx, s, statement[numberedStep]{
		sql: trafficSQL(),
		args: []any{
			clickhouse.Named("since", since),
			clickhouse.Named("now", now),
			clickhouse.Named("step_seconds", stepSeconds),
			clickhouse.Named("day", day.Of(time.Unix(since, 0), s.Zone)),
		},
		fields: func(n *numberedStep) []any {
			return []any{&n.index, &n.Requests, &n.Reports, &n.Refused, &n.DelayMedian, &n.DelayMax}
		},
	})
	if err != nil {
		return List[Step]{}, err
	}
	steps := make([]Step, trafficSteps)
	for _, row := range found {
		steps[row.index] = row.Step
	}
	for i := range steps {
		step := &steps[i]
		start := since + int64(i)*stepSeconds
		step.Start = time.Unix(start, 0).UTC()
		step.Seconds = min(stepSeconds, now+1-start)
		step.PerSecond = float64(step.Requests+step.Reports+step.Refused) / float64(step.Seconds)
	}
	return List[Step]{Rows: steps}, nil
}

// trafficSQL yields a row for each step that has traffic: its index, its Omaha requests, App-V reports and refusals,
// and the median and longest delay.
func trafficSQL() string {
	const (
		stepIndex = `intDiv(toInt64(received_at) - {since:Int64}, {step_seconds:Int64})`
		// The condition on stored_at, like that on day below, only lets ClickHouse skip old data.
		// Its extra hour allows for clocks that differ.
		isRecent = `received_at >= toDateTime({since:Int64}) AND received_at < toDateTime({now:Int64} + 1)
			AND stored_at >= toDateTime({since:Int64} - 3600)`

		omahaRequests = `
			WITH greatest(toInt64(stored_at) - toInt64(received_at), 0) AS delay
			SELECT ` + stepIndex + ` AS step, uniqExact(stream, kafka_offset) AS requests, 0 AS reports, 0 AS refused,
				toNullable(toInt64(quantileExactWeighted(0.5)(delay, 1))) AS median,
				toNullable(toInt64(max(delay))) AS longest
			FROM omaha_apps WHERE day >= {day:Date} AND ` + isRecent + ` GROUP BY step`
		appvReports = `
			SELECT ` + stepIndex + ` AS step, 0, uniqExact(host, received_at), 0, NULL, NULL
			FROM appv_launches WHERE ` + isRecent + ` GROUP BY step`
		refusedRequests = `
			SELECT ` + stepIndex + ` AS step, 0, 0, sum(count), NULL, NULL
			FROM refusals WHERE kind = 'request' AND ` + isRecent + ` GROUP BY step`
	)
	return `
		SELECT step, toInt64(sum(requests)), toInt64(sum(reports)), toInt64(sum(refused)), max(median), max(longest)
		FROM (` + omahaRequests + ` UNION ALL ` + appvReports + ` UNION ALL ` + refusedRequests + `)
		GROUP BY step`
}

// StoredTable is the size of one ClickHouse table.
type StoredTable struct {
	Table string `json:"table"`
	// Rows includes copies that a merge has yet to join.
	Rows              int64 `json:"rows"`
	Bytes             int64 `json:"bytes"` // on disk
	UncompressedBytes int64 `json:"uncompressed_bytes"`
}

// Storage serves /api/v1/pipeline/storage: the tables that have rows, largest first. It takes no parameters.
func (s *Source) Storage(ctx context.Context, params url.Values) (List[StoredTable], error) {
	if err := rejectParameters(params); err != nil {
		return List[StoredTable]{}, err
	}
	rows, err := selectRows(ctx, s, statement[StoredTable]{
		sql: `
			SELECT table, toInt64(sum(rows)), toInt64(sum(bytes_on_disk)) AS size, toInt64(sum(data_uncompressed_bytes))
			FROM ` + database.Parts(s.Sharded) + `
			WHERE active GROUP BY table ORDER BY size DESC, table`,
		fields: func(t *StoredTable) []any { return []any{&t.Table, &t.Rows, &t.Bytes, &t.UncompressedBytes} },
	})
	return List[StoredTable]{Rows: rows}, err
}
