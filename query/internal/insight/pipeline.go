package insight

import (
	"context"
	"net/url"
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
}

// CurrentStatus answers /api/v1/status.
func (s *Source) CurrentStatus(ctx context.Context, params url.Values) (Status, error) {
	if err := takesNone(params); err != nil {
		return Status{}, err
	}
	status, err := s.Status(ctx)
	if err != nil {
		return Status{}, err
	}
	status.Warnings, err = s.RecentWarnings(ctx)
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

// Traffic answers /api/v1/pipeline/traffic: the last minutes (60, at most 1,440) in 60 steps, oldest first.
func (s *Source) Traffic(ctx context.Context, params url.Values) (List[Step], error) {
	f := &form{params: params}
	length := int64(f.number("minutes", defaultMinutes, 1, maxMinutes)) * 60 / trafficSteps
	if err := f.done(); err != nil {
		return List[Step]{}, err
	}
	now := s.Now.Unix()
	since := now - now%length - (trafficSteps-1)*length
	// The conditions on day and stored_at only let ClickHouse skip what is old. The hour allows for clocks that differ.
	const (
		step   = `intDiv(toInt64(received_at) - {since:Int64}, {length:Int64})`
		recent = `received_at >= toDateTime({since:Int64}) AND received_at < toDateTime({now:Int64} + 1) AND stored_at >= toDateTime({since:Int64} - 3600)`
	)
	type stored struct {
		Step
		index int64
	}
	found, err := collect(ctx, s, func(s *stored) []any {
		return []any{&s.index, &s.Requests, &s.Reports, &s.Refused, &s.DelayMedian, &s.DelayMax}
	}, `
		SELECT step, toInt64(sum(requests)), toInt64(sum(reports)), toInt64(sum(refused)), max(median), max(longest) FROM (
			WITH greatest(toInt64(stored_at) - toInt64(received_at), 0) AS delay
			SELECT `+step+` AS step, uniqExact(stream, kafka_offset) AS requests, 0 AS reports, 0 AS refused,
				toNullable(toInt64(quantileExactWeighted(0.5)(delay, 1))) AS median, toNullable(toInt64(max(delay))) AS longest
			FROM omaha_apps WHERE day >= {day:Date} AND `+recent+` GROUP BY step
			UNION ALL SELECT `+step+` AS step, 0, uniqExact(host, received_at), 0, NULL, NULL FROM appv_launches WHERE `+recent+` GROUP BY step
			UNION ALL SELECT `+step+` AS step, 0, 0, sum(count), NULL, NULL FROM refusals WHERE kind = 'request' AND `+recent+` GROUP BY step)
		GROUP BY step`,
		clickhouse.Named("since", since), clickhouse.Named("now", now), clickhouse.Named("length", length),
		clickhouse.Named("day", day.Of(time.Unix(since, 0), s.Zone)))
	if err != nil {
		return List[Step]{}, err
	}
	steps := make([]Step, trafficSteps)
	for _, row := range found {
		steps[row.index] = row.Step
	}
	for i := range steps {
		step, start := &steps[i], since+int64(i)*length
		step.Start, step.Seconds = time.Unix(start, 0).UTC(), min(length, now+1-start)
		step.PerSecond = float64(step.Requests+step.Reports+step.Refused) / float64(step.Seconds)
	}
	return List[Step]{steps}, nil
}

// StoredTable is the size of one ClickHouse table.
type StoredTable struct {
	Table string `json:"table"`
	// Rows includes copies that a merge has yet to join.
	Rows              int64 `json:"rows"`
	Bytes             int64 `json:"bytes"` // on disk
	UncompressedBytes int64 `json:"uncompressed_bytes"`
}

// Storage answers /api/v1/pipeline/storage: the tables that have rows, largest first. It takes no parameters.
func (s *Source) Storage(ctx context.Context, params url.Values) (List[StoredTable], error) {
	if err := takesNone(params); err != nil {
		return List[StoredTable]{}, err
	}
	rows, err := collect(ctx, s, func(t *StoredTable) []any { return []any{&t.Table, &t.Rows, &t.Bytes, &t.UncompressedBytes} }, `
		SELECT table, toInt64(sum(rows)), toInt64(sum(bytes_on_disk)) AS size, toInt64(sum(data_uncompressed_bytes))
		FROM `+database.Parts(s.Sharded)+` WHERE active GROUP BY table ORDER BY size DESC, table`)
	return List[StoredTable]{rows}, err
}
