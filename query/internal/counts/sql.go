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
	case Text, Folded, Week, Outcome:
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

// counted is a FROM clause that yields each fact once for every range in which it counts,
// with the last day of that range as range_end.
func (r *Request) counted(facts string) string {
	if r.Window == 0 {
		return fmt.Sprintf(`FROM (SELECT *, toInt64(toInt32({to:Date})) AS range_end FROM (%s) WHERE %s < toInt32({from:Date}) AND %s)`,
			facts, previous, r.Where())
	}
	// A window that ends on E holds the day if E < day + window, and starts after L if E >= L + window.
	return fmt.Sprintf(`FROM (SELECT *, range_end FROM (SELECT * FROM (%s) WHERE %s) ARRAY JOIN range(
		toInt64(greatest(toInt32(day), %s + {window:Int32}, toInt32({from:Date}))),
		toInt64(least(toInt32(day) + {window:Int32}, toInt32({to:Date}) + 1))) AS range_end)`,
		facts, r.Where(), previous)
}

// sql selects range_end, the key and the measures. With merging, the keys past the limit
// become one empty key, in SQL, since distinct users cannot be added up afterwards.
func (r *Request) sql(facts string, merging bool, maxRows int) string {
	from := r.counted(facts)
	keys := make([]string, len(r.By))
	for i, d := range r.By {
		keys[i] = "toString(" + d.Name + ")"
	}
	key := "CAST([" + strings.Join(keys, ", ") + "], 'Array(String)')"
	if merging {
		key = fmt.Sprintf("if(%[1]s IN (SELECT %[1]s AS top %[2]s GROUP BY top ORDER BY %[3]s DESC, top LIMIT {limit:UInt32}), %[1]s, [])",
			key, from, r.Subject.Measures[0].sql)
	}
	measures := make([]string, len(r.Subject.Measures))
	for i, m := range r.Subject.Measures {
		measures[i] = "toInt64(" + m.sql + ")"
	}
	return fmt.Sprintf(`
		SELECT range_end, key, [%[2]s] AS measures FROM (SELECT *, %[1]s AS key %[3]s)
		GROUP BY range_end, key HAVING arrayExists(n -> n != 0, measures)
		ORDER BY range_end, empty(key), measures[1] DESC, key LIMIT %[4]d`,
		key, strings.Join(measures, ", "), from, maxRows)
}
