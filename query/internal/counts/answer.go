package counts

import (
	"context"
	"fmt"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-telemetry/rollcall/internal/day"
)

const maxRows = 250_000

// ErrTooManyRows is the caller's to mend.
var ErrTooManyRows = &ParameterError{"limit", fmt.Errorf("the answer has over %d rows; lower it, or shorten the range", maxRows)}

// Answer is the counts that a Request asks for.
type Answer struct {
	Rows []Row
	// Partial says that the range starts before the data does, or needs rows that may have expired.
	Partial bool
}

// Row is the counts of one range and one combination of the Request's By.
type Row struct {
	Day day.Day // the last of the range
	// Other marks the row that stands for all combinations past the limit. It has no Key.
	Other    bool
	Key      []string
	Measures []int64
}

// Ask answers r.
func (rd *Reader) Ask(ctx context.Context, r *Request) (*Answer, error) {
	facts, fromRows := r.Subject.facts(r)
	ranges := 1
	if r.Window > 0 {
		ranges += int(r.To - r.From)
	}
	// One row more than can be within the limit shows that it is not.
	most := min(ranges*r.Limit, maxRows)
	rows, err := rd.fetch(ctx, r, r.sql(facts, false, most+1))
	if err == nil && (len(rows) > most || combinations(rows) > r.Limit) {
		rows, err = rd.fetch(ctx, r, r.sql(facts, true, maxRows+1))
	}
	if err != nil {
		return nil, err
	}
	if len(rows) > maxRows {
		return nil, ErrTooManyRows
	}
	if len(r.By) == 0 {
		rows = withZeros(rows, r.To-day.Day(ranges-1), r.To, len(r.Subject.Measures))
	}
	first, err := rd.FirstDay(ctx, r.Subject, fromRows)
	return &Answer{Rows: rows, Partial: r.Start() < first}, err
}

func (rd *Reader) fetch(ctx context.Context, r *Request, query string) ([]Row, error) {
	var rows []Row
	err := rd.Select(ctx, func(result driver.Rows) error {
		var (
			row     Row
			unixDay int64
		)
		err := result.Scan(&unixDay, &row.Key, &row.Measures)
		row.Day, row.Other = day.Min+day.Day(unixDay), len(row.Key) < len(r.By)
		rows = append(rows, row)
		return err
	}, query, r.Args()...)
	return rows, err
}

func combinations(rows []Row) int {
	keys := map[string]struct{}{}
	for _, row := range rows {
		keys[fmt.Sprintf("%q", row.Key)] = struct{}{}
	}
	return len(keys)
}

// withZeros gives each day from first to last a row.
func withZeros(rows []Row, first, last day.Day, measures int) []Row {
	all := make([]Row, last-first+1)
	for i := range all {
		all[i] = Row{Day: first + day.Day(i), Measures: make([]int64, measures)}
	}
	for _, row := range rows {
		all[row.Day-first] = row
	}
	return all
}
