package schema

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/counting/dimension"
)

// Sum says in SQL how a summing aggregate follows from a table of rows. The processor computes the same sums in Go,
// and verify compares the two.
//
// The aggregate's key is [CommonKeys] followed by Keys.
type Sum struct {
	// From is the table whose rows are counted.
	From *Table
	// Where is the condition for the rows that count. If it is empty, all do.
	Where string
	// Join is an ARRAY JOIN clause, for a row that counts under more than one key.
	Join string
	// Slices are the sets of dimensions by which the sums are kept, narrowest first. A row counts once in each.
	// They must be among dimension.Slices.
	Slices []dimension.Slice
	// Keys are what the sums are kept by, besides the app, the day and the slice.
	Keys []Column
	// Measures are the numbers that are added up. The API ranks rows by the first.
	Measures []Column

	// Route, if set, serves the sums under /api/v1/. It takes Keys and every dimension as filters and breakdowns.
	// The Keys must then be strings.
	Route string
	// Summary is the route's line in the OpenAPI description.
	Summary string
}

// Column is a key or a measure of a summing aggregate.
type Column struct {
	Name string
	// FromRow is the SQL for its value in one row of Sum.From. If it is empty, that is the column of the same name.
	FromRow string
	// Description is its line in the OpenAPI description. Only an aggregate with a Route needs it.
	Description string
}

// CommonKeys are the columns with which the key of every summing aggregate starts.
const CommonKeys = "slice, app, day, testsource, value, value2"

// Expression returns the SQL for the column's value in one row of Sum.From.
func (c Column) Expression() string {
	return cmp.Or(c.FromRow, c.Name)
}

// Condition returns the SQL condition for the rows that count.
func (s *Sum) Condition() string {
	return "(" + cmp.Or(s.Where, "1") + ")"
}

// KeyColumns returns the aggregate's whole key, as a list for SQL.
func (s *Sum) KeyColumns() string {
	columns := []string{CommonKeys}
	for _, key := range s.Keys {
		columns = append(columns, key.Name)
	}
	return strings.Join(columns, ", ")
}

// MeasureColumns returns the names of the measures, as a list for SQL.
func (s *Sum) MeasureColumns() string {
	var columns []string
	for _, measure := range s.Measures {
		columns = append(columns, measure.Name)
	}
	return strings.Join(columns, ", ")
}

// Contributions returns a query for what the rows that meet condition add to the aggregate. It yields KeyColumns and
// then MeasureColumns, by position, once for each row in each slice. They are not yet added up.
func (s *Sum) Contributions(condition string) string {
	columns := []string{"part.1", "app", "day", "testsource", "part.2", "part.3"}
	for _, key := range s.Keys {
		columns = append(columns, key.Expression())
	}
	for _, measure := range s.Measures {
		columns = append(columns, "toInt64("+measure.Expression()+")")
	}
	return fmt.Sprintf("SELECT %s FROM %s %s ARRAY JOIN %s AS part WHERE %s AND %s",
		strings.Join(columns, ", "), s.From.Name, s.Join, s.SliceTuples(), condition, s.Condition())
}

// SliceTuples returns an SQL array that has, for one row of From, a tuple (slice, value, value2) for each slice.
func (s *Sum) SliceTuples() string {
	var tuples []string
	for _, slice := range s.Slices {
		values := []string{"''", "''"}
		for i, id := range slice {
			values[i] = "toString(" + id.String() + ")"
		}
		tuples = append(tuples, fmt.Sprintf("('%s', %s)", slice.Name(), strings.Join(values, ", ")))
	}
	return "[" + strings.Join(tuples, ", ") + "]"
}
