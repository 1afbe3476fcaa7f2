package counts

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
)

const (
	maxRows = 250_000
	// fewRows are quicker to merge here than with a second query.
	fewRows = 5000
)

// ErrTooManyRows is the caller's to mend.
var ErrTooManyRows = &ParameterError{"limit", fmt.Errorf("the answer has over %d rows; lower it, or shorten the range", maxRows)}

// Answer is the counts that a Request asks for.
type Answer struct {
	Rows []Row
	// Partial says that the range starts before the data does, or needs rows that may have expired.
	Partial bool
	// FirstDay is the day from which the data is whole, or day.Max if there is none.
	FirstDay day.Day
	// FromRows says that the counts come from rows, which expire, and not from aggregates.
	FromRows bool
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
	facts, err := rd.facts(ctx, r)
	if err != nil {
		return nil, err
	}
	ranges := 1
	if r.Window > 0 {
		ranges += int(r.To - r.From)
	}
	// One row more than can be within the limit shows that it is not.
	most := min(ranges*r.Limit, maxRows)
	if !r.Subject.distinct {
		most = max(most, fewRows)
		if facts.slow {
			most = maxRows
		}
	}
	rows, err := rd.fetch(ctx, r, facts.sql, false, most+1)
	switch ranking := rank(rows); {
	case err != nil || len(rows) <= most && len(ranking) <= r.Limit:
	case len(rows) <= most && !r.Subject.distinct:
		rows = mergeRest(rows, ranking[r.Limit:])
	default:
		rows, err = rd.fetch(ctx, r, facts.sql, true, maxRows+1)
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
	first, err := rd.FirstDay(ctx, r, facts.fromRows)
	return &Answer{Rows: rows, Partial: r.Start() < first, FirstDay: first, FromRows: facts.fromRows}, err
}

// fetch returns the rows by day, the largest first, and the one that stands for the rest last.
func (rd *Reader) fetch(ctx context.Context, r *Request, facts string, merging bool, most int) ([]Row, error) {
	var rows []Row
	err := rd.Select(ctx, func(result driver.Rows) error {
		var (
			row     = Row{Day: r.To, Key: make([]string, len(r.By)), Measures: make([]int64, len(r.Subject.Measures))}
			unixDay int64
			into    []any
		)
		for i := range row.Measures {
			into = append(into, &row.Measures[i])
		}
		for i := range row.Key {
			into = append(into, &row.Key[i])
		}
		if merging {
			into = append(into, &row.Other)
		}
		if r.Window > 0 {
			into = append(into, &unixDay)
		}
		err := result.Scan(into...)
		if r.Window > 0 {
			row.Day = day.FromUnix(unixDay)
		}
		if row.Other {
			row.Key = nil
		}
		rows = append(rows, row)
		return err
	}, r.sql(facts, merging, most), r.Args()...)
	slices.SortFunc(rows, func(a, b Row) int {
		return cmp.Or(cmp.Compare(a.Day, b.Day), len(b.Key)-len(a.Key), cmp.Compare(b.Measures[0], a.Measures[0]), slices.Compare(a.Key, b.Key))
	})
	return rows, err
}

// combination is the rows that have one key.
type combination struct {
	key    []string
	weight int64
	rows   []int
}

// rank orders the combinations as the SQL does when it merges.
func rank(rows []Row) []combination {
	byKey := map[string]combination{}
	for i, row := range rows {
		name := fmt.Sprintf("%q", row.Key)
		byKey[name] = combination{row.Key, byKey[name].weight + row.Measures[0], append(byKey[name].rows, i)}
	}
	return slices.SortedFunc(maps.Values(byKey), func(a, b combination) int {
		return cmp.Or(cmp.Compare(b.weight, a.weight), slices.Compare(a.key, b.key))
	})
}

// mergeRest adds up the rows of the given combinations, into a last row for each day.
func mergeRest(rows []Row, rest []combination) []Row {
	others := map[day.Day]Row{}
	for _, c := range rest {
		for _, i := range c.rows {
			row := &rows[i]
			for j, sum := range others[row.Day].Measures {
				row.Measures[j] += sum
			}
			row.Other, row.Key = true, nil
			others[row.Day] = *row
		}
	}
	rows = slices.AppendSeq(slices.DeleteFunc(rows, func(row Row) bool { return row.Other }), maps.Values(others))
	slices.SortStableFunc(rows, func(a, b Row) int { return cmp.Compare(a.Day, b.Day) })
	return rows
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
