package insight

import (
	"context"
	"slices"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"golang.org/x/sync/errgroup"

	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
)

// statement is a SELECT, with what is needed to read its result into values of type Row.
type statement[Row any] struct {
	sql string
	// args are the named parameters of the SQL. selectTable and selectPage add those of their request.
	args []any
	// fields returns pointers to the fields of a row, in the order of the SQL's columns.
	fields func(*Row) []any
	// fromRawRows says that the SQL reads raw rows. Those expire, so their data may begin later than the aggregates'.
	fromRawRows bool
}

// selectRows runs a statement and returns its rows, which are never nil.
func selectRows[Row any](ctx context.Context, s *Source, stmt statement[Row]) ([]Row, error) {
	all := []Row{}
	scan := func(rows driver.Rows) error {
		var row Row
		err := rows.Scan(stmt.fields(&row)...)
		all = append(all, row)
		return err
	}
	err := s.Reader.Select(ctx, scan, stmt.sql, stmt.args...)
	return all, err
}

// selectTable runs a statement with the parameters of r, and returns its rows with the range that they cover.
func selectTable[Row any](ctx context.Context, s *Source, r *counts.Request, stmt statement[Row]) (Table[Row], error) {
	stmt.args = append(r.Args(), stmt.args...)
	var (
		table   Table[Row]
		queries errgroup.Group
	)
	queries.Go(func() (err error) {
		table.Rows, err = selectRows(ctx, s, stmt)
		return err
	})
	queries.Go(func() (err error) {
		table.Range, err = s.rangeOf(ctx, r, stmt.fromRawRows)
		return err
	})
	if err := queries.Wait(); err != nil {
		return Table[Row]{}, err
	}
	return table, nil
}

// selectPage is selectTable for one page of a long list. The SQL must have no LIMIT. After the columns that
// stmt.fields reads, it must have one more with the total number of rows.
func selectPage[Row any](
	ctx context.Context, s *Source, r *counts.Request, offset int, stmt statement[Row],
) (Page[Row], error) {
	var total int64
	selectFrom := func(offset int) (Table[Row], error) {
		return selectTable(ctx, s, r, statement[Row]{
			sql:         stmt.sql + " LIMIT {row_limit:UInt32} OFFSET {row_offset:UInt32}",
			args:        append(slices.Clone(stmt.args), clickhouse.Named("row_offset", offset)),
			fields:      func(row *Row) []any { return append(stmt.fields(row), &total) },
			fromRawRows: stmt.fromRawRows,
		})
	}
	table, err := selectFrom(offset)
	if err == nil && len(table.Rows) == 0 && offset > 0 {
		// The page is past the end, so no row carried the total. The first page has it.
		_, err = selectFrom(0)
	}
	return Page[Row]{Range: table.Range, Total: total, Rows: table.Rows}, err
}

// rangeOf describes the days that r asks about, and whether the data covers them.
func (s *Source) rangeOf(ctx context.Context, r *counts.Request, fromRawRows bool) (Range, error) {
	firstDay, err := s.Reader.FirstDay(ctx, r, fromRawRows)
	return NewRange(r, firstDay), err
}
