package counts

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ClickHouse/clickhouse-go/v2"
)

// All SQL is put together from this package's own names. What a caller sent travels as parameters.

// InDays is the condition for the days that a Request reads.
const InDays = "day BETWEEN {start:Date} AND {to:Date}"

// Args are the parameters start, from, to, window and limit, and those that Where names.
func (r *Request) Args() []any {
	args := []any{
		clickhouse.Named("start", r.Start()), clickhouse.Named("from", r.From), clickhouse.Named("to", r.To),
		clickhouse.Named("window", r.Window), clickhouse.Named("limit", r.Limit),
	}
	for i, filter := range r.Filters {
		for j, value := range filter.Values {
			args = append(args, clickhouse.Named(valueParameter(i, j), value))
		}
	}
	return args
}

func valueParameter(filter, value int) string {
	return fmt.Sprintf("filter%d_%d", filter, value)
}

// condition is the SQL of r.Filters[i].
func (r *Request) condition(i int) string {
	filter := r.Filters[i]
	column, value := filter.Name, "{%s:String}"
	switch filter.Kind {
	case Number:
		value = "{%s:Int32}"
	case Name:
		column, value = "lowerUTF8("+column+")", "lowerUTF8({%s:String})"
	case Text, Folded, Week, Outcome, OS, CPU:
	}
	values := make([]string, len(filter.Values))
	for j := range values {
		values[j] = fmt.Sprintf(value, valueParameter(i, j))
	}
	return column + " IN (" + strings.Join(values, ", ") + ")"
}

// Where is the SQL of the filters on the given dimensions, or with none given, of all filters.
func (r *Request) Where(dimensions ...string) string {
	conditions := []string{"1"}
	for i, filter := range r.Filters {
		if len(dimensions) == 0 || slices.Contains(dimensions, filter.Name) {
			conditions = append(conditions, r.condition(i))
		}
	}
	return strings.Join(conditions, " AND ")
}

// previous is L, the day of the client's previous ping.
const previous = "toInt32(day) - gap"

// counted is the FROM and WHERE that yield each fact once for every range in which it counts.
// With a window, the last day of that range is range_end.
func (r *Request) counted(facts string) string {
	filters := r.Where()
	if r.Subject.filtersItself {
		filters = "1"
	}
	if r.Window == 0 {
		return fmt.Sprintf(`FROM (%s) WHERE %s < toInt32({from:Date}) AND %s`, facts, previous, filters)
	}
	// A window that ends on E holds the day if E < day + window, and starts after L if E >= L + window.
	return fmt.Sprintf(`FROM (%s) ARRAY JOIN range(
		toInt64(greatest(toInt32(day), %s + {window:Int32}, toInt32({from:Date}))),
		toInt64(least(toInt32(day) + {window:Int32}, toInt32({to:Date}) + 1))) AS range_end WHERE %s`,
		facts, previous, filters)
}

// sql selects the measures, the key, with merging whether it is past the limit, and with a window range_end.
// Merging is done in SQL since distinct users cannot be added up afterwards.
//
// On all but large tables, planning a query takes longer than running it. So it is flat, and leaves the order to Go.
func (r *Request) sql(facts string, merging bool, maxRows int) string {
	from := r.counted(facts)
	var columns, nonZero, keys, groups []string
	for i, m := range r.Subject.Measures {
		columns, nonZero = append(columns, fmt.Sprintf("toInt64(%s) AS measure%d", m.sql, i)), append(nonZero, fmt.Sprintf("measure%d != 0", i))
	}
	for _, d := range r.By {
		keys = append(keys, "toString("+d.Name+")")
	}
	for i, key := range keys {
		if merging {
			key = "if(is_other, '', " + key + ")"
		}
		columns, groups = append(columns, fmt.Sprintf("%s AS key%d", key, i)), append(groups, fmt.Sprint("key", i))
	}
	if merging {
		key := "CAST([" + strings.Join(keys, ", ") + "], 'Array(String)')"
		all := "*"
		if r.Window > 0 {
			all = "*, range_end"
		}
		from = fmt.Sprintf(`FROM (SELECT %[4]s,
			toBool(%[1]s NOT IN (SELECT %[1]s AS top %[2]s GROUP BY top ORDER BY %[3]s DESC, top LIMIT {limit:UInt32})) AS is_other %[2]s)`,
			key, from, r.Subject.Measures[0].sql, all)
		columns, groups = append(columns, "is_other"), append(groups, "is_other")
	}
	if r.Window > 0 {
		columns, groups = append(columns, "range_end"), append(groups, "range_end")
	}
	query := "SELECT " + strings.Join(columns, ", ") + " " + from
	if len(groups) == 0 {
		return query
	}
	return fmt.Sprintf("%s GROUP BY %s HAVING %s LIMIT %d", query, strings.Join(groups, ", "), strings.Join(nonZero, " OR "), maxRows)
}
